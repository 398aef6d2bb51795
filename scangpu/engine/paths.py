"""Zones as paths, and the operations that all kinds of path share.

A *path* adds one region at each *step*, and its zones are its prefixes. A step *closes* a zone unless the next region
must enter with it. A step's *level* encodes its zone's share of the weight.
"""

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import ABOVE_EVERY_LEVEL, Paths

CAP_SLACK = 1 + 1e-12  # Caps are multiplied by this, so that rounding does not rule out a zone that is just at its cap.
_EMPTY_SHARE_TO_DROP = 0.02  # Empty regions are dropped if they are more than this share of all regions.
# Each step's region and whether it closes a zone, then each centre's number of steps.
Steps = tuple[np.ndarray, np.ndarray, np.ndarray]


def room_for_steps(n_steps: int, n_centres: int) -> Steps:
    return np.empty(n_steps, np.uint32), np.empty(n_steps, np.uint8), np.empty(n_centres, np.int64)


def without_regions(paths: Paths, is_dropped: np.ndarray) -> Paths:
    """A copy with no steps for the dropped regions, which must be unable to hold a case.

    The copy's zones have the same scores, but other sizes.
    """
    spans = paths.begin.copy(), paths.end.copy()
    region, closes, _ = room_for_steps(len(paths.region), 0)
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


def spread_out(first: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Concatenates the ranges that start at each `first` and have these `sizes`."""
    return np.repeat(first - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
