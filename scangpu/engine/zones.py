"""Zones as paths: circles around each centroid, and the operations that all paths share.

A *path* adds one region at each *step*, and its zones are its prefixes. A step *closes* a zone unless the next region
must enter with it. A step's *level* encodes its zone's share of the weight.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.host.circles import RADIX
from ..kernels.layout import ABOVE_EVERY_LEVEL, DISTANCE_TOLERANCE, Paths
from ..typing import ZoneRule
from .geometry import (
    CENTRES_PER_BLOCK,
    EARTH_RADIUS_METERS,
    FEW_POINTS,
    arc_lengths,
    compact_blocks,
    even_sample,
    in_blocks,
    radius_beyond,
    squared_chords,
    unit_vectors,
)

CAP_SLACK = 1 + 1e-12  # Caps are multiplied by this, so that rounding does not rule out a zone that is just at its cap.
_EMPTY_SHARE_TO_DROP = 0.02  # Empty regions are dropped if they are more than this share of all regions.
# The position at which each centre's neighbours start, then the neighbours and their distances, nearest first.
Neighbours = tuple[np.ndarray, np.ndarray, np.ndarray]
Block = tuple[np.ndarray, Neighbours]  # some centres, and their neighbours
# Each step's region and whether it closes a zone, then each centre's number of steps.
Steps = tuple[np.ndarray, np.ndarray, np.ndarray]

EARTH_RADIUS_KM = EARTH_RADIUS_METERS / 1000


def _distances(centres: np.ndarray, points: np.ndarray, spherical: bool) -> np.ndarray:
    if not spherical:
        across, up = (centres[:, None, axis] - points[:, axis] for axis in range(2))
        return np.sqrt(across * across + up * up)
    return arc_lengths(squared_chords(on_unit_sphere(centres), on_unit_sphere(points)), EARTH_RADIUS_KM)


def on_unit_sphere(points: np.ndarray) -> np.ndarray:
    return unit_vectors(points[:, 1], points[:, 0])


def by_distance(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each row's order, and the sorted distances.

    Ties are ordered by region, so that every machine adds the weights in the same order.
    """
    index = np.argsort(distance, axis=1)  # This is several times as fast as a stable sort.
    ordered = np.take_along_axis(distance, index, axis=1)
    tied = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    index[tied] = np.argsort(distance[tied], axis=1, kind="stable")
    return index, ordered.ravel()


class Caps(NamedTuple):
    """The most weight and the largest radius that a zone may have, and the rule by which regions enter it."""

    weight: float
    radius: float | None
    rule: ZoneRule

    @property
    def limits(self) -> tuple[float, float]:
        """The most weight and the largest radius, each with its tolerance for rounding."""
        radius = np.inf if self.radius is None else self.radius * (1 + DISTANCE_TOLERANCE)
        return self.weight * CAP_SLACK, radius

    @property
    def weight_to_list(self) -> float:
        """A list of neighbours may end once it holds more than this weight. treeSS's rule goes on past the cap."""
        return np.inf if self.rule == "treess" else self.weight * (1 + 1e-9)


def _cut(neighbours: Neighbours, weight: np.ndarray, caps: Caps, out: Steps) -> int:
    """Cuts each list of neighbours at the caps, writes the steps to `out`, and returns their number.

    `out` must have room for all the neighbours.
    """
    return compiled().cut_paths(*neighbours, weight, caps.limits, caps.rule == "treess", out)


def _room_for(n_steps: int, n_centres: int) -> Steps:
    return np.empty(n_steps, np.uint32), np.empty(n_steps, np.uint8), np.empty(n_centres, np.int64)


def within(neighbours: Neighbours, weight: np.ndarray, caps: Caps) -> Paths:
    """One path for each centre, from its own list of neighbours. All levels are 0, which is safe for any weights."""
    region, closes, lengths = out = _room_for(len(neighbours[1]), len(neighbours[0]) - 1)
    n_steps = _cut(neighbours, weight, caps, out)
    return centre_paths(region[:n_steps].copy(), closes[:n_steps].copy(), lengths)


def _neighbours(points: np.ndarray, spherical: bool, centres: np.ndarray, candidates: np.ndarray) -> Neighbours:
    """Sorts all the `candidates` by their distance from each of the `centres`, which are points.

    It uses NumPy, which for few candidates is quicker than compiling a sort.
    """
    index, distance = by_distance(_distances(centres, points[candidates], spherical))
    return np.arange(len(centres) + 1) * len(candidates), candidates[index.ravel()], distance


def room_to_sort(n_points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arrays that the compiled sorts of neighbours work in."""
    return np.empty(n_points), np.empty((2, n_points + 1), np.uint64), np.empty(RADIX, np.int64)


class _NearestFirst:
    """Yields blocks of centres with their neighbours. A compiled sort orders only those that the caps can admit."""

    def __init__(
        self, points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, centres: np.ndarray
    ) -> None:
        self._points, self._spherical, self._weight, self._centres = points, spherical, weight, centres
        self._in_space, self._centres_in_space = (
            on_unit_sphere(some) if spherical else np.column_stack([some, np.zeros(len(some))])
            for some in (points, centres)
        )
        self._axes = np.ascontiguousarray(self._in_space.T)
        self._cap = caps.weight_to_list
        # No chord is longer than its arc, so the radius also bounds the straight distance.
        self._radius = None if caps.radius is None else caps.radius / (EARTH_RADIUS_KM if spherical else 1)
        size = len(points)
        self._work = room_to_sort(size)
        self._index, self._distance = np.empty(CENTRES_PER_BLOCK * size, np.int64), np.empty(CENTRES_PER_BLOCK * size)

    def __iter__(self) -> Iterator[Block]:
        for centres, candidates in compact_blocks(self._in_space, self._radius, self._centres_in_space):
            yield centres, self._sorted(centres, candidates)

    def _sorted(self, centres: np.ndarray, candidates: np.ndarray) -> Neighbours:
        if not len(candidates):
            return np.zeros(len(centres) + 1, np.int64), candidates, np.empty(0)
        own, is_all = self._centres_in_space[centres], len(candidates) == len(self._weight)
        axes, weight = (self._axes, self._weight) if is_all else (self._axes[:, candidates], self._weight[candidates])
        middle = own.mean(axis=0)
        from_middle = np.sqrt(sum((axis - at) ** 2 for axis, at in zip(axes, middle, strict=True)))
        off_middle = np.linalg.norm(own - middle, axis=1)
        # This reach of a centre covers a circle around the middle that passes the cap, so it covers the centre's zones.
        reach = np.minimum(radius_beyond(from_middle, weight, self._cap) + off_middle, self._radius or np.inf)
        reach = reach * (1 + 1e-6) + 1e-12 * (np.abs(own).max() + 1e-200)
        near = np.flatnonzero(from_middle <= (reach + off_middle).max() * (1 + 1e-6))
        out = np.empty(len(centres) + 1, np.int64), self._index, self._distance
        nearby = candidates[near], axes.take(near, axis=1), weight[near]
        if compiled().sort_neighbours(
            own, reach, *nearby, self._cap, EARTH_RADIUS_KM * self._spherical, self._work, out
        ):
            return out[0], self._index[: out[0][-1]], self._distance[: out[0][-1]]
        return _neighbours(self._points, self._spherical, self._centres[centres], candidates[near])


def circle_blocks(
    points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, centres: np.ndarray | None = None
) -> Iterable[Block]:
    """`points` are (x, y) or (longitude, latitude). By default, the points are also the `centres`."""
    centres = points if centres is None else centres
    if len(points) > FEW_POINTS:
        return _NearestFirst(points, spherical, weight, caps, centres)
    everyone, blocks = np.arange(len(points)), in_blocks(np.arange(len(centres)), len(points))
    return ((some, _neighbours(points, spherical, centres[some], everyone)) for some in blocks)


def cut_blocks(blocks: Iterable[Block], n_paths: int, weight: np.ndarray, caps: Caps, about_steps: float = 0) -> Paths:
    """One path for each centre, in the order of the centres' numbers. `about_steps` sizes the first allocation."""
    region, closes, lengths = _room_for(int(1.2 * about_steps), n_paths)
    order, n_steps, n_centres = [], 0, 0
    for centres, neighbours in blocks:
        if (needed := n_steps + len(neighbours[1])) > len(region):
            room = _room_for(max(needed, len(region) * 5 // 4), 0)
            room[0][:n_steps], room[1][:n_steps] = region[:n_steps], closes[:n_steps]
            region, closes = room[:2]
        out = region[n_steps:], closes[n_steps:], lengths[n_centres:]
        n_steps += _cut(neighbours, weight, caps, out)
        n_centres += len(centres)
        order.append(centres)
    paths = centre_paths(region[:n_steps], closes[:n_steps], lengths)
    path_of_centre = np.argsort(np.concatenate(order))
    return paths._replace(begin=paths.begin[path_of_centre], end=paths.end[path_of_centre])


def circles(points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, about_steps: float = 0) -> Paths:
    return cut_blocks(circle_blocks(points, spherical, weight, caps), len(points), weight, caps, about_steps)


def without_regions(paths: Paths, is_dropped: np.ndarray) -> Paths:
    """A copy with no steps for the dropped regions, which must be unable to hold a case.

    The copy's zones have the same scores, but other sizes.
    """
    spans = paths.begin.copy(), paths.end.copy()
    region, closes, _ = _room_for(len(paths.region), 0)
    n_steps = compiled().drop_regions(~is_dropped, spans, (paths.region, paths.closes), (region, closes))
    steps = {"region": region[:n_steps], "closes": closes[:n_steps], "level": np.zeros(n_steps, np.uint16)}
    return paths._replace(begin=spans[0], end=spans[1], **steps)


def without_empty_regions(paths: Paths, is_empty: np.ndarray) -> Paths:
    """Drops the empty regions, unless they are too few to repay a copy of the zones."""
    return without_regions(paths, is_empty) if is_empty.mean() > _EMPTY_SHARE_TO_DROP else paths


def in_order_of_centres(paths: Paths) -> Paths:
    """A copy whose steps are stored centre by centre."""
    return without_regions(paths, np.zeros(int(paths.region.max(initial=0)) + 1, bool))


def ends_within(paths: Paths, weight: np.ndarray, share: float) -> np.ndarray:
    """The paths' ends under a smaller cap, which is a `share` of the `weight`. The groups' ends do not change."""
    is_zone, ends = paths.tier == 0, paths.end.copy()
    begin, end, cap = paths.begin[is_zone], ends[is_zone], share * weight.sum() * CAP_SLACK
    compiled().lower_ends(begin, end, paths.region, paths.closes, weight, cap)
    ends[is_zone] = end
    return ends


def estimate_steps(
    points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, centres: np.ndarray | None = None
) -> float:
    """Estimates, from a sample of centres, how many steps the circles would store."""
    centres, everyone = points if centres is None else centres, np.arange(len(points))
    if len(centres) * len(points) <= FEW_POINTS**2:
        return len(centres) * len(points)
    blocks = in_blocks(even_sample(len(centres)), len(points))
    sampled = ((some, _neighbours(points, spherical, centres[some], everyone)) for some in blocks)
    return len(centres) * steps_a_centre(sampled, weight, caps)


def steps_a_centre(blocks: Iterable[Block], weight: np.ndarray, caps: Caps) -> float:
    """The mean number of steps in the paths of the blocks' centres."""
    n_steps = n_centres = 0
    for some, neighbours in blocks:
        n_steps += _cut(neighbours, weight, caps, _room_for(len(neighbours[1]), len(some)))
        n_centres += len(some)
    return n_steps / n_centres


def centre_paths(region: np.ndarray, closes: np.ndarray, lengths: np.ndarray) -> Paths:
    n, start, level = len(lengths), np.append(0, np.cumsum(lengths)), np.zeros(len(region), np.uint16)
    tier, centre, looseness = np.zeros(n, np.int64), np.arange(n), np.zeros(n, np.float32)
    return Paths(
        begin=start[:-1],
        end=start[1:],
        tier=tier,
        after=centre + 1,
        centre=centre,
        looseness=looseness,
        region=region,
        level=level,
        closes=closes,
        group_region=region[:0],
        group_level=level[:0],
        penalty=np.empty(0),
    )


def set_levels(paths: Paths, weights: np.ndarray, slack: float = 1) -> np.ndarray:
    """Sets each step's level from its zone's least share under any row of `weights`, or any mix of the rows.

    Shares are first multiplied by `slack`. Returns each row's largest share in a zone.
    """
    paths.level.fill(ABOVE_EVERY_LEVEL)
    steps = paths.begin, paths.end, paths.region, paths.closes
    running = np.empty((paths.end - paths.begin).max(), np.float32)
    largest = [
        compiled().lower_levels(*steps, row / row.sum() * slack, running, paths.level) / slack for row in weights
    ]
    return np.minimum(np.array(largest) * (1 + 1e-9), 1)


def with_highest_levels(paths: Paths, weights: np.ndarray | None) -> Paths:
    """A copy whose levels come from the zones' largest shares. Without `weights`, every level is the highest."""
    level = np.full(len(paths.level), ABOVE_EVERY_LEVEL - 1 if weights is None else 0, np.uint16)
    scratch = paths._replace(level=np.empty_like(level))
    for row in () if weights is None else weights:
        set_levels(scratch, row[None])
        np.maximum(level, scratch.level, out=level)
    return paths._replace(level=level)


def runs(last: np.ndarray, lengths: np.ndarray, n_regions: int) -> Paths:
    """Zones of `lengths` consecutive regions, each counted back from its `last` region.

    The zones with the same last region form one path.
    """
    sizes = np.zeros(n_regions, np.int64)
    np.maximum.at(sizes, last, lengths)
    begin = np.cumsum(sizes) - sizes
    region = np.repeat(np.arange(n_regions) + begin, sizes) - np.arange(sizes.sum())
    closes = np.zeros(len(region), np.uint8)
    closes[begin[last] + lengths - 1] = 1
    return centre_paths(region.astype(np.uint32), closes, sizes)


def chains(path: np.ndarray, region: np.ndarray, closing: list[int], n_paths: int) -> Paths:
    """Paths from interleaved steps, in which each path's own steps are in order.

    `closing` lists the steps that close a zone. Each path ends with its last such step.
    """
    closes, last = np.zeros(len(path), np.uint8), np.full(n_paths, -1)
    closes[closing] = 1
    np.maximum.at(last, path[closing], np.array(closing, np.int64))
    kept = np.flatnonzero(np.arange(len(path)) <= last[path])
    kept = kept[np.argsort(path[kept], kind="stable")]
    return centre_paths(region[kept], closes[kept], np.bincount(path[kept], minlength=n_paths))
