"""Groups of nearby centres. Each group has one path that bounds all the zones of its members.

Groups nest in *tiers*. Tier 0 holds the centres themselves, and the members of a group lie one tier below it. A group's
*looseness* says how far its bound overshoots. A group that is too loose is not walked.
"""

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import ABOVE_EVERY_LEVEL, FAMILY, GROUP_STRIDE, LEVEL_SCALE, Cells, Paths
from .geometry import compact_sets, light_cells

_GROUP_SIZE, _MAX_TIERS = 4, 4
_SIGNED_TIERS = 3
_REGIONS_A_CELL = 3
# With no groups, the centres are scanned in passes over the map. Each pass takes every 16th centre from one of these.
_PASS_OFFSETS = (0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15)

_GroupSteps = tuple[np.ndarray, np.ndarray]  # a path's steps, and their levels
# It takes the members' centres, the group's tier and the members' steps.
# It returns the group's steps, their levels and the group's looseness.
_MakeGroup = Callable[[list[np.ndarray], int, list[_GroupSteps]], tuple[np.ndarray, np.ndarray, float]]


def _share_at(level: np.ndarray) -> np.ndarray:
    return (level / LEVEL_SCALE) ** 4


def _nested(circles: Paths, points: np.ndarray, sizes: Sequence[int], make_group: _MakeGroup) -> Paths:
    """Puts the `circles`, whose centres lie at the `points`, under tiers of groups.

    `sizes` holds the most centres that a group has in each tier, from tier 1 up.
    """
    if not sizes:
        return circles
    rows: list[list[float]] = []
    regions: list[np.ndarray] = []
    levels: list[np.ndarray] = []
    n_steps = 0
    sizes, n_shapes = [1, *sizes], len(circles.begin) // len(points)
    if n_shapes > 1:  # One more axis sets the shapes far apart, so that a group holds ellipses of one shape.
        apart = np.arange(n_shapes).repeat(len(points)) * (np.ptp(points) + 1) * 2
        points = np.column_stack([np.tile(points, (n_shapes, 1)), apart])

    def add(members: np.ndarray, tier: int) -> _GroupSteps:
        nonlocal n_steps
        if tier == 0:
            begin, end = circles.begin[members[0]], circles.end[members[0]]
            rows.append([begin, end, 0, len(rows) + 1, members[0], 0.0])
            return circles.region[begin:end], circles.level[begin:end]
        row: list[float] = []
        rows.append(row)
        parts = list(compact_sets(members, points, sizes[tier - 1]))
        region, level, looseness = make_group(parts, tier, [add(part, tier - 1) for part in parts])
        row.extend([n_steps, n_steps + len(level), tier, len(rows), -1, looseness])
        regions.append(region)
        levels.append(level)
        n_steps += len(level)
        return region, level

    for members in compact_sets(np.arange(len(points)), points, sizes[-1]):
        add(members, len(sizes) - 1)
    begin, end, tier, after, centre, looseness = (np.array(column) for column in zip(*rows, strict=True))
    steps = circles.region, circles.level, circles.closes, np.concatenate(regions), np.concatenate(levels)
    return Paths(begin, end, tier, after, centre, looseness.astype(np.float32), *steps, circles.penalty)


def grouped(circles: Paths, points: np.ndarray, weight: np.ndarray) -> Paths:
    """Groups for excesses in sparse layers. A group's path is the union of its members' zones, level by level."""
    lowest, seen = np.full(len(weight), ABOVE_EVERY_LEVEL, np.uint16), np.empty(len(weight), np.uint32)

    def union(members: list[np.ndarray], tier: int, parts: list[_GroupSteps]) -> tuple[np.ndarray, np.ndarray, float]:
        steps = (np.concatenate(part) for part in zip(*parts, strict=True))
        region = seen[: compiled().lowest_levels(*steps, lowest, seen)]
        region = region[np.argsort(lowest[region], kind="stable")]
        level = lowest[region]
        lowest[region] = ABOVE_EVERY_LEVEL
        share = _share_at(level)
        held = np.cumsum(weight[region]) / weight.sum()
        overshoot = (held - share) / np.sqrt(share + 1e-12) if level.any() else np.sqrt(2 * held)
        return region, level, overshoot[len(region) // 2] if len(region) else 0.0

    return _nested(circles, points, _group_sizes(len(points)), union)


def _group_sizes(n_regions: int) -> list[int]:
    return [size for size in (_GROUP_SIZE**tier for tier in range(1, _MAX_TIERS + 1)) if size < n_regions]


def grouped_from_inside(circles: Paths, points: np.ndarray, weight: np.ndarray) -> Paths:
    """Groups for deficits in sparse layers. A group's path has the regions that all its members hold.

    It ends with one more step, which stands for the largest zone. `may_hold_a_deficit` walks such a path.
    """
    highest, held, share_of = np.zeros(len(weight), np.uint16), np.zeros(len(weight), np.int64), weight / weight.sum()

    def common(members: list[np.ndarray], tier: int, parts: list[_GroupSteps]) -> tuple[np.ndarray, np.ndarray, float]:
        if not (parts := [part for part in parts if len(part[0])]):
            return circles.region[:0], circles.level[:0], 0.0
        top, steps = max(level[-1] for _, level in parts), slice(-1 if tier > 1 else None)
        for region, level in parts:
            highest[region[steps]] = np.maximum(highest[region[steps]], level[steps])
            held[region[steps]] += 1
        inside = parts[0][0][steps][held[parts[0][0][steps]] == len(parts)]
        inside = inside[np.argsort(highest[inside], kind="stable")]
        levels = np.append(highest[inside], top)
        for region, _ in parts:
            highest[region], held[region] = 0, 0
        share, within = _share_at(levels), np.append(0, np.cumsum(share_of[inside]))
        shortfall = (share - within) / np.sqrt(share + 1e-12)
        return np.append(inside, np.uint32(0)), levels, shortfall[len(levels) // 2 :].max()

    return _nested(circles, points, _group_sizes(len(points)), common)


def signed_alone(circles: Paths, n_regions: int) -> tuple[Paths, Cells]:
    """Paths for the signed bound with no groups. A few dense layers would not repay the making of groups.

    Centres from all over the map go first, so that each replicate soon comes near its maximum.
    """
    by_place = np.argsort(circles.begin, kind="stable")
    order = np.concatenate([by_place[offset :: len(_PASS_OFFSETS)] for offset in _PASS_OFFSETS])
    no_cells = Cells(
        np.zeros(1, np.int64), np.empty(0, np.int64), n_regions + 2, np.empty((0, GROUP_STRIDE), np.uint16)
    )
    return circles._replace(begin=circles.begin[order], end=circles.end[order], centre=order), no_cells


def signed_groups(
    circles: Paths, points: np.ndarray, centres_at: np.ndarray, weight: np.ndarray
) -> tuple[Paths, Cells]:
    """Groups and cells for the signed bound, where many layers are dense.

    For a set of centres, a cell's positive parts enter at the lowest level at which any centre holds any of the cell.
    Its negative parts enter just above the level at which every centre holds all of the cell.
    """
    # A region's positive part is about the square root of its expected cases.
    cell_of = light_cells(points, np.sqrt(weight), len(points) // _REGIONS_A_CELL)
    sizes = np.bincount(cell_of)
    padding = len(points) + 2 * len(sizes)
    row = len(points) + 2 * np.arange(len(sizes))
    first, last, held, seen = np.zeros((4, len(sizes)), np.int64)
    rows = np.empty((FAMILY, len(sizes) + 1, GROUP_STRIDE), np.uint16 if padding < 2**16 else np.uint32)
    levels = np.empty(rows.shape[:2], np.uint16)

    def lay_member(turn: int, centres: np.ndarray) -> int:
        spans = circles.begin[centres], circles.end[centres]
        met = seen[: compiled().meet_cells(*spans, circles.region, circles.level, cell_of, (first, last, held, seen))]
        settled = met[held[met] == len(centres) * sizes[met]]
        held[met] = 0
        met, settled = met[np.argsort(first[met])], settled[np.argsort(last[settled])]
        parts = (row[met], first[met]), (row[settled] + 1, last[settled] + 1)
        return compiled().lay_strides(*parts, padding, rows[turn], levels[turn])

    def in_turns(members: list[np.ndarray], tier: int, _: list[_GroupSteps]) -> tuple[np.ndarray, np.ndarray, float]:
        lengths = [lay_member(turn, centres) for turn, centres in enumerate(members)]
        rounds = max(lengths) + 1
        for turn, length in zip_longest(range(FAMILY), lengths, fillvalue=0):
            rows[turn, length:rounds], levels[turn, length:rounds] = padding, ABOVE_EVERY_LEVEL
        return rows[:, :rounds].swapaxes(0, 1).copy().reshape(-1, GROUP_STRIDE), levels[:, :rounds].T.flatten(), 0.0

    paths = _nested(circles, centres_at, [FAMILY ** (tier + 1) for tier in range(_SIGNED_TIERS)], in_turns)
    cells = Cells(np.append(0, np.cumsum(sizes)), np.argsort(cell_of, kind="stable"), padding + 2, paths.group_region)
    return paths._replace(group_region=circles.group_region), cells
