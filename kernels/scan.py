"""Maximising a layer over zones, for one pack of lanes.

A step costs one add and one integer comparison with the largest harmless count. Only the rare lanes that
exceed it are scored, so the maxima are exact wherever they reach the floor that the bounds were made for.
"""

import math

import numpy as np

from .casts import f32, f64, i64, u32, u64
from .excess import bound_centre_excess, bound_members, fetch_start, parts_fit
from .lanes import Pack, add_row, any_above, lane_count, lanes_above, lowest_lane, zero_pack
from .layout import ABOVE_EVERY_LEVEL, FIXED_POINT_ONE, LEVEL_BITS, LEVEL_SCALE, Bounds, Layers, Paths, Place
from .score import cannot_beat, score

# Shrunk by more than float32's rounding, so that a level is never overstated.
FIXED_POINT_TO_LEVEL = np.float32(LEVEL_SCALE / FIXED_POINT_ONE**0.25 * (1 - 1e-6))
ONE = np.uint64(1)
STRIDE = 4  # steps that share one branch
NEAR = 16


def steps_below(level: np.ndarray, low: int, high: int, limit: int) -> int:
    """The end of the steps from `low` to `high` whose level is below `limit`."""
    if low == high or level[low] >= limit:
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


def advance(
    counts: np.ndarray, place: Place, paths: Paths, bounds: Bounds, pack: Pack, step: int, stop: int
) -> tuple[Pack, int]:
    """The hot loop: add steps until a lane exceeds the bound. Gives that step, or `stop`.

    It does not give the bound, which can then go straight from memory into a vector register.
    """
    first_row, lane, layer, _ = place
    offset, shift = u64(bounds.offset[layer]), u64(bounds.shift[layer])
    at, end, matrix, table = u64(step), u64(stop), counts[first_row:], bounds.harmless[offset:]
    # A stride with a hit is walked again, so it keeps two packs: too many registers at 32 bits.
    while counts.itemsize < 4 and at + u64(STRIDE) <= end:
        ahead, hit = pack, False
        for k in range(STRIDE):
            ahead = add_row(ahead, matrix, u64(paths.region[at + u64(k)]), lane)
            hit |= any_above(ahead, table[u64(paths.level[at + u64(k)]) >> shift])
        if hit:
            break
        pack = ahead
        at += u64(STRIDE)
    while at < end:
        pack = add_row(pack, matrix, u64(paths.region[at]), lane)
        if any_above(pack, table[u64(paths.level[at]) >> shift]):
            break
        at += ONE
    return pack, i64(at)


def advance_with_own_weights(
    counts: np.ndarray,
    place: Place,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    pack: Pack,
    share: int,
    step: int,
    stop: int,
) -> tuple[Pack, int, int, int]:
    """As `advance`, for a layer whose levels are not the stored ones. Also gives the running `share`."""
    first_row, lane, layer, weight_row = place
    offset, shift, limit = u64(bounds.offset[layer]), u64(bounds.shift[layer]), bounds.limit[layer]
    at, end, harmless = u64(step), u64(stop), u32(0)
    while at < end:
        region = u64(paths.region[at])
        share += i64(layers.fixed_share[u64(weight_row), region])
        level = i64(math.sqrt(math.sqrt(f32(share))) * FIXED_POINT_TO_LEVEL)
        if level >= limit:
            return pack, stop, harmless, share
        pack = add_row(pack, counts, u64(first_row) + region, lane)
        harmless = bounds.harmless[offset + (u64(level) >> shift)]
        if any_above(pack, harmless):
            break
        at += ONE
    return pack, i64(at), harmless, share


def bound_group(counts: np.ndarray, place: Place, paths: Paths, bounds: Bounds, path: int, limit: int) -> int:
    """The level from which no zone of the group can reach the floor; 0 if none can.

    A zone lies within the group's steps up to its own level, so if it reaches the floor, the last of those
    steps exceeds the bound.
    """
    first_row, lane, layer, _ = place
    offset, shift = u64(bounds.offset[layer]), u64(bounds.shift[layer])
    pack = zero_pack(counts)
    at, end = u64(paths.begin[path]), u64(steps_below(paths.group_level, paths.begin[path], paths.end[path], limit))
    after_last_hit = u64(0)
    while at < end:
        pack = add_row(pack, counts, u64(first_row) + u64(paths.group_row[at]), lane)
        hit = any_above(pack, bounds.harmless[offset + (u64(paths.group_level[at]) >> shift)])
        at += ONE
        after_last_hit = at if hit else after_last_hit
    if after_last_hit == 0:
        return 0
    return limit if after_last_hit == end else i64(paths.group_level[after_last_hit])


def score_centre(
    counts: np.ndarray,
    place: Place,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    path: int,
    limit: int,
    best: np.ndarray,
    best_row: int,
) -> None:
    _, lane, layer, weight_row = place
    own_weights = layers.fixed_share.shape[0] > 0
    step = weighed = paths.begin[path]
    stop = steps_below(paths.level, step, paths.end[path], limit)
    pack, share, weight, harmless = zero_pack(counts), 0, 0.0, u32(0)
    while True:
        if own_weights:
            pack, step, harmless, share = advance_with_own_weights(
                counts, place, paths, layers, bounds, pack, share, step, stop
            )
        else:
            pack, step = advance(counts, place, paths, bounds, pack, step, stop)
        if step >= stop:
            return
        if not own_weights:
            entry = i64(paths.level[u64(step)]) >> bounds.shift[layer]
            harmless = bounds.harmless[u64(bounds.offset[layer] + entry)]
        step += 1
        if not paths.closes[step - 1]:
            continue
        # The exact weight catches up only at a hit, which keeps float64 out of the hot loop.
        while weighed < step:
            weight += layers.weight[u64(weight_row), u64(paths.region[u64(weighed)])]
            weighed += 1
        total, whole = f64(layers.total[layer]), layers.whole[layer]
        expected = total * weight / whole
        hits = lanes_above(pack, harmless)
        while hits != 0:
            k = lowest_lane(hits)
            hits ^= 1 << k
            cases = f64(lane_count(pack, k))
            if not layers.binomial and cannot_beat(best[best_row, lane + k], cases, total, expected):
                continue
            llr = score(cases, total, weight, whole, layers.binomial, layers.min_cases)
            if llr > best[best_row, lane + k]:
                best[best_row, lane + k] = llr


def scan_paths(
    counts: np.ndarray,
    place: Place,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    span: tuple[int, int],
    best: np.ndarray,
    best_row: int,
    row_per_centre: bool,
) -> None:
    """Raise `best[best_row]`, or with `row_per_centre` `best[best_row + centre]`, over a span of whole groups."""
    layer = place[2]
    if bounds.limit[layer] == 0:
        return
    # The limit that each tier inherits from the group above it, 16 bits a tier, in one register.
    limits = i64(-1)
    path = span[0]
    while path < span[1]:
        tier = paths.tier[path]
        limit = bounds.limit[layer]
        if tier * LEVEL_BITS < 64:
            limit = min(limit, (limits >> (tier * LEVEL_BITS)) & ABOVE_EVERY_LEVEL)
        if tier > 0 and paths.looseness[path] <= bounds.max_looseness[layer]:
            limit = bound_group(counts, place, paths, bounds, path, limit)
        if limit == 0:
            path = paths.after[path]
            continue
        if tier == 0:
            row = best_row + paths.centre[path] if row_per_centre else best_row
            score_centre(counts, place, paths, layers, bounds, path, limit, best, row)
        else:
            below = (tier - 1) * LEVEL_BITS
            limits ^= (((limits >> below) & ABOVE_EVERY_LEVEL) ^ limit) << below
        path += 1


def scan_dense_paths(
    counts: np.ndarray,
    place: Place,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    span: tuple[int, int],
    best: np.ndarray,
    best_row: int,
    row_per_centre: bool,
    excess: np.ndarray,
    least: np.ndarray,
) -> None:
    """The same under the signed bound, for a layer with its rows of `excess` and its thresholds `least`."""
    _, lane, layer, _ = place
    is_signed = parts_fit(excess, lane)
    # The limits that wait for the next paths of tiers 0, 1 and 2. The top tier's never run out.
    waiting_0 = waiting_1 = waiting_2 = i64(-1)
    path = span[0]
    while path < span[1]:
        tier, waiting = paths.tier[path], i64(-1)
        if tier == 0:
            waiting, waiting_0 = waiting_0, waiting_0 >> LEVEL_BITS
        elif tier == 1:
            waiting, waiting_1 = waiting_1, waiting_1 >> LEVEL_BITS
        elif tier == 2:
            waiting, waiting_2 = waiting_2, waiting_2 >> LEVEL_BITS
        limit = min(bounds.limit[layer], waiting & ABOVE_EVERY_LEVEL)
        if limit > 0 and is_signed:
            fetch_start(paths, min(path + 1, span[1] - 1))
            fetch_start(paths, min(paths.after[path], span[1] - 1))
            if tier == 0:
                limit = bound_centre_excess(excess, lane, paths, least, path, limit)
            else:
                waiting = bound_members(excess, lane, paths, least, path, limit)
                waiting_0 = waiting if tier == 1 else waiting_0
                waiting_1 = waiting if tier == 2 else waiting_1
                waiting_2 = waiting if tier == 3 else waiting_2
        if limit > 0 and tier == 0:
            row = best_row + paths.centre[path] if row_per_centre else best_row
            score_centre(counts, place, paths, layers, bounds, path, limit, best, row)
        path = path + 1 if limit > 0 else paths.after[path]
