"""Maximising a layer over zones, for one pack of lanes.

A step costs one add and one integer comparison with the largest harmless count. Only the rare lanes that
exceed it are scored, so the maxima are exact wherever they reach the floor that the bounds were made for.
For deficits, the same bodies are compiled with the comparison reversed.
"""

import math

import numpy as np

from ..bounds.limiting import steps_below
from ..casts import f32, f64, i32, i64, u32, u64
from ..lanes import (
    HAS_SPARE_REGISTERS,
    IS_LOW,
    LANES,
    Pack,
    add_row,
    any_beyond,
    lane_count,
    lanes_beyond,
    lowest_lane,
    zero_pack,
)
from ..layout import FIXED_POINT_ONE, LEVEL_SCALE, Bounds, Layers, Paths, Place
from ..models import usual as model
from .score import score

# This is made smaller by more than float32's rounding, so that a level is never overstated.
FIXED_POINT_TO_LEVEL = np.float32(LEVEL_SCALE / FIXED_POINT_ONE**0.25 * (1 - 1e-6))
ONE = np.uint64(1)
STRIDE = 4  # This many steps share one branch.
OWN_STRIDE = 8  # This many steps share one level, where a layer has its own weights.

# A task is the items, which are rows of (first row, layer, row of weights), one item's index, and a pack's first lane.
Task = tuple[np.ndarray, int, int]


def place_of(task: Task) -> Place:
    """Returns where a task works. Callers ask again each time, so that the answer holds no register during a hit."""
    items, item, lane = task
    return items[u64(item), 0], lane, items[u64(item), 1], items[u64(item), 2]


def advance(
    counts: np.ndarray, place: Place, paths: Paths, bounds: Bounds, pack: Pack, step: int, stop: int
) -> tuple[Pack, int]:
    """The hot loop. It adds steps until a lane exceeds the bound, and returns the pack with that step, or `stop`.

    It does not return the bound, which can then go straight from memory into a vector register.
    """
    first_row, lane, layer, _ = place
    offset, shift = u64(bounds.offset[u64(layer)]), u64(bounds.shift[u64(layer)])
    at, end, matrix, table = u64(step), u64(stop), counts[u64(first_row) :], bounds.harmless[offset:]
    # A stride with a hit is walked again, so this loop keeps two packs. At 32 bits they would need too many registers.
    while (counts.itemsize < 4 or LANES == 1) and at + u64(STRIDE) <= end:
        ahead, hit = pack, False
        for k in range(STRIDE):
            ahead = add_row(ahead, matrix, u64(paths.region[at + u64(k)]), lane)
            hit |= any_beyond(ahead, table[u64(paths.level[at + u64(k)]) >> shift])
        if hit:
            break
        pack = ahead
        at += u64(STRIDE)
    while at < end:
        pack = add_row(pack, matrix, u64(paths.region[at]), lane)
        if any_beyond(pack, table[u64(paths.level[at]) >> shift]):
            break
        at += ONE
    return pack, i64(at)


def level_of(share: int) -> int:
    return i32(math.sqrt(math.sqrt(f32(share))) * FIXED_POINT_TO_LEVEL)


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
) -> tuple[Pack, int, int]:
    """Does the work of `advance` for a layer that must work out its own levels. It also returns the running `share`."""
    first_row, lane, layer, weight_row = place
    offset, shift, limit = u64(bounds.offset[u64(layer)]), u64(bounds.shift[u64(layer)]), bounds.limit[u64(layer)]
    at, end, matrix, shares = u64(step), u64(stop), counts[u64(first_row) :], layers.fixed_share[u64(weight_row)]
    table, n_single = bounds.harmless[offset:], u64(OWN_STRIDE)
    while at < end:
        single_end = min(at + n_single, end)
        n_single += n_single  # Where regions hold many cases strides seldom pass, so they are tried less often.
        while at < single_end:
            region = u64(paths.region[at])
            share = u32(share + shares[region])
            level = level_of(share)
            if level >= limit:
                return pack, stop, share
            pack = add_row(pack, matrix, region, lane)
            if any_beyond(pack, table[u64(level) >> shift]):
                return pack, i64(at), share
            at += ONE
        # Counts only grow, and so does the bound. A stride that ends within its first step's bound has no hit.
        while (
            HAS_SPARE_REGISTERS and not IS_LOW and (counts.itemsize < 4 or LANES == 1) and at + u64(OWN_STRIDE) <= end
        ):
            ahead, share_ahead = pack, share
            level = level_of(u32(share + shares[u64(paths.region[at])]))
            if level >= limit:
                return pack, stop, share
            for k in range(OWN_STRIDE):
                region = u64(paths.region[at + u64(k)])
                ahead, share_ahead = add_row(ahead, matrix, region, lane), u32(share_ahead + shares[region])
            if any_beyond(ahead, table[u64(level) >> shift]):
                break
            pack, share, n_single = ahead, share_ahead, u64(OWN_STRIDE)
            at += u64(OWN_STRIDE)
    return pack, i64(at), share


def limit_by_window(
    counts: np.ndarray,
    place: Place,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    span: tuple[int, int],
    limits: np.ndarray,
) -> None:
    """Lowers the paths' `limits` for a group of nested windows.

    The `place` has the longest window's counts, with the shortest window's layer and weights. No zone scores higher
    than that in any window of the group.
    """
    for path in range(span[0], span[1]):
        step, limit = paths.begin[u64(path)], 0
        stop = steps_below(paths.level, step, paths.end[u64(path)], limits[u64(path)]) if limits[u64(path)] else step
        pack, share = zero_pack(counts), u32(0)
        while step < stop:
            pack, step, share = advance_with_own_weights(counts, place, paths, layers, bounds, pack, share, step, stop)
            if step < stop:
                limit = paths.level[u64(step)] + 1
            step += 1
        limits[u64(path)] = limit


def penalty_of(paths: Paths, path: int) -> float:
    return paths.penalty[u64(paths.centre[u64(path)])] if len(paths.penalty) else 1.0


def raise_best(best: np.ndarray, index: tuple[int, int], statistic: float) -> None:
    """Records a higher score. The threads of a GPU share the maxima, so it replaces this with an atomic version."""
    best[index] = statistic


def score_hits(
    task: Task, layers: Layers, pack: Pack, harmless: int, zone: tuple[float, Paths, int], best: np.ndarray, row: int
) -> None:
    """Scores the lanes that are beyond the bound. `zone` holds the zone's weight, the paths, and the zone's path."""
    hits, (weight, paths, path), scoring = lanes_beyond(pack, harmless), zone, layers.scoring
    while hits != 0:
        k = lowest_lane(hits)
        hits ^= 1 << k
        _, lane, layer, _ = place_of(task)
        cases, total, whole = f64(lane_count(pack, k)), f64(layers.total[u64(layer)]), layers.whole[u64(layer)]
        # This quick test leaves out the penalty, which only lowers a score and would cost a GPU more registers.
        to_beat = best[u64(row), u64(lane + k)]
        if model.cannot_beat(to_beat, cases, total, weight, whole):
            continue
        statistic = score(cases, total, weight, whole, scoring) * penalty_of(paths, path)
        if statistic > best[u64(row), u64(lane + k)]:
            raise_best(best, (u64(row), u64(lane + k)), statistic)


def score_steps(
    counts: np.ndarray,
    task: Task,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    path: int,
    span: tuple[int, int],
    before: tuple[Pack, int, float],
    best: np.ndarray,
    best_row: int,
) -> None:
    """Scores the zones that end in a `span` of a path's steps.

    `before` holds the sums of the path's earlier steps: the counts, the share in fixed point, and the weight.
    """
    own_weights = layers.fixed_share.shape[0] > 0
    step, stop = span
    pack, share, weight = before
    weighed = step
    while True:
        _, _, layer, weight_row = place = place_of(task)
        if own_weights:
            pack, step, share = advance_with_own_weights(counts, place, paths, layers, bounds, pack, share, step, stop)
        else:
            pack, step = advance(counts, place, paths, bounds, pack, step, stop)
        if step >= stop:
            return
        level, closes = level_of(share) if own_weights else i32(paths.level[u64(step)]), paths.closes[u64(step)]
        step += 1
        if not closes:
            continue
        # The exact weight catches up only at a hit, which keeps float64 out of the hot loop.
        while weighed < step:
            weight += layers.weight[u64(weight_row), u64(paths.region[u64(weighed)])]
            weighed += 1
        weighed = step
        harmless = bounds.harmless[u64(bounds.offset[u64(layer)] + (level >> bounds.shift[u64(layer)]))]
        score_hits(task, layers, pack, harmless, (weight, paths, path), best, best_row)


def score_centre(
    counts: np.ndarray,
    task: Task,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    path: int,
    limit: int,
    best: np.ndarray,
    best_row: int,
) -> None:
    """Scores the zones of one path whose levels are below `limit`."""
    begin = paths.begin[u64(path)]
    span = begin, steps_below(paths.level, begin, paths.end[u64(path)], limit)
    score_steps(counts, task, paths, layers, bounds, path, span, (zero_pack(counts), u32(0), 0.0), best, best_row)


def scan_centres(
    counts: np.ndarray,
    task: Task,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    span: tuple[int, int],
    limits: np.ndarray,
    best: np.ndarray,
    best_row: int,
    row_per_centre: bool,
) -> None:
    """Scans a `span` of paths. It raises `best[best_row]`, or with `row_per_centre` `best[best_row + centre]`."""
    path = u32(span[0])
    while path < span[1]:
        limit = i64(limits[u64(path)])
        if limit > 0:
            row = best_row + paths.centre[u64(path)] if row_per_centre else best_row
            score_centre(counts, task, paths, layers, bounds, path, limit, best, row)
        path = u32(path + 1)
