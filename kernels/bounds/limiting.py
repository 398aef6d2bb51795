"""The bound by counts. Before a layer is scanned, it finds how far each path needs walking, for one pack of lanes.

A path's *limit* is a level from which none of its zones can reach the floor. A group finds a limit for many centres at
once.
"""

import numpy as np

from ..casts import i64, u64
from ..lanes import IS_LOW, add_row, any_beyond, zero_pack
from ..layout import ABOVE_EVERY_LEVEL, LEVEL_BITS, Bounds, Paths, Place

NEAR = 16
# After a group's first `SINGLE_STEPS`, each `STRIDE` steps share one check, against the bound of the first of them. By
# then a few more steps add little to the count.
SINGLE_STEPS, STRIDE = 24, 4


def steps_below(level: np.ndarray, low: int, high: int, limit: int) -> int:
    """The end of the steps from `low` to `high` whose level is below `limit`."""
    if low == high or level[u64(low)] >= limit:
        return low
    if limit == ABOVE_EVERY_LEVEL:
        return high
    # Most limits are low, and a path's far steps are in no cache: look near its start first.
    size = NEAR
    while low + size < high and level[u64(low + size)] < limit:
        low, size = low + size, size * 2
    size = min(size, high - low)
    while size > 1:
        half = size >> 1
        low += half if level[u64(low + half)] < limit else 0
        size -= half
    return low + 1


def record_limit(paths: Paths, path: int, limit: int, limits: np.ndarray) -> int:
    """Stores a path's limit, and returns the next path to look at.

    A group has no zones of its own, so it stores 0. If its limit is 0, its members get 0 too and are skipped.
    """
    limits[u64(path)] = limit if paths.tier[u64(path)] == 0 else 0
    after = path + 1 if limit > 0 else paths.after[u64(path)]
    for member in range(path + 1, after):
        limits[u64(member)] = 0
    return after


def bound_group(counts: np.ndarray, place: Place, paths: Paths, bounds: Bounds, path: int, limit: int) -> int:
    """Returns a group's limit for excesses. `limit` is that of the group above it.

    A zone's regions are all among the group's steps up to the zone's level. So if the zone reaches the floor, the
    group's count at the last of those steps exceeds the bound.
    """
    first_row, lane, layer, _ = place
    matrix = counts[u64(first_row) :]
    table = bounds.harmless[u64(bounds.offset[u64(layer)]) :]
    shift = u64(bounds.shift[u64(layer)])
    at = u64(paths.begin[u64(path)])
    end = u64(steps_below(paths.group_level, paths.begin[u64(path)], paths.end[u64(path)], limit))
    single_end = end - (end - min(at + u64(SINGLE_STEPS), end)) // u64(STRIDE) * u64(STRIDE)
    pack, after_last_hit = zero_pack(counts), u64(0)
    while at < single_end:
        pack = add_row(pack, matrix, u64(paths.group_region[at]), lane)
        hit = any_beyond(pack, table[u64(paths.group_level[at]) >> shift])
        at += u64(1)
        after_last_hit = at if hit else after_last_hit
    while at < end:
        for k in range(STRIDE):
            pack = add_row(pack, matrix, u64(paths.group_region[at + u64(k)]), lane)
        hit = any_beyond(pack, table[u64(paths.group_level[at]) >> shift])
        at += u64(STRIDE)
        after_last_hit = at if hit else after_last_hit
    if after_last_hit == 0:
        return 0
    return limit if after_last_hit == end else i64(paths.group_level[after_last_hit])


def may_hold_a_deficit(counts: np.ndarray, place: Place, paths: Paths, bounds: Bounds, path: int) -> bool:
    """Whether any zone of a group may have a deficit that reaches the floor.

    For deficits, a group's steps are the regions that all its members hold. So a zone holds all the steps below its
    level. The last step stands for the largest zone, and its region is not added.
    """
    first_row, lane, layer, _ = place
    matrix, table = counts[u64(first_row) :], bounds.harmless[u64(bounds.offset[u64(layer)]) :]
    at, end, shift = u64(paths.begin[u64(path)]), u64(paths.end[u64(path)]), u64(bounds.shift[u64(layer)])
    pack = zero_pack(counts)
    while at + u64(STRIDE) < end:
        if any_beyond(pack, table[u64(paths.group_level[at + u64(STRIDE - 1)]) >> shift]):
            return True
        for k in range(STRIDE):
            pack = add_row(pack, matrix, u64(paths.group_region[at + u64(k)]), lane)
        at += u64(STRIDE)
    return at < end and any_beyond(pack, table[u64(paths.group_level[end - u64(1)]) >> shift])


def limit_of_group(counts: np.ndarray, place: Place, paths: Paths, bounds: Bounds, path: int, limit: int) -> int:
    """Returns a group's limit, given that of the group above it. A group that is too loose to pay is not walked."""
    if limit == 0 or paths.looseness[u64(path)] > bounds.max_looseness[u64(place[2])]:
        return limit
    if IS_LOW:
        return limit if may_hold_a_deficit(counts, place, paths, bounds, path) else 0
    return bound_group(counts, place, paths, bounds, path, limit)


def limit_by_counts(
    counts: np.ndarray,
    place: Place,
    paths: Paths,
    bounds: Bounds,
    span: tuple[int, int],
    limits: np.ndarray,
) -> None:
    """Fills in the paths' `limits`, over a `span` of whole groups."""
    layer = place[2]
    # This one register holds the limit that each tier inherits from the group above it, in 16 bits per tier.
    inherited = i64(-1)
    path = span[0]
    while path < span[1]:
        tier, limit = paths.tier[u64(path)], bounds.limit[u64(layer)]
        if tier * LEVEL_BITS < 64:
            limit = min(limit, (inherited >> (tier * LEVEL_BITS)) & ABOVE_EVERY_LEVEL)
        if tier > 0:
            limit = limit_of_group(counts, place, paths, bounds, path, limit)
            below = (tier - 1) * LEVEL_BITS
            inherited ^= (((inherited >> below) & ABOVE_EVERY_LEVEL) ^ limit) << below
        path = record_limit(paths, path, limit, limits)
