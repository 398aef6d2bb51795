"""What one GPU thread does in the kernels that bound and scan paths, tier by tier.

A warp takes as long as its slowest thread. So each tier lists the pairs of path and pack that it could not rule out,
and sorts them by the steps that they have left. The next tier's warps then get only live pairs, of like lengths.
"""

import math
from typing import NamedTuple

import numpy as np

from ..bounds.limiting import limit_of_group, steps_below
from ..bounds.signed import bound_centre, bound_member, is_unbounded
from ..casts import f32, i32, i64, u32, u64
from ..lanes import LANES, add_row, store_row, zero_pack
from ..layout import ABOVE_EVERY_LEVEL, LEVEL_BITS, Bounds, Cells, ExcessBounds, Layers, Paths
from ..scanning.scan import place_of, score_centre, score_steps
from .atomics import add_to
from .indexing import Scratch, divided

# A pair's `DETAIL` holds its limit in the lowest bits, then its pack, and then its bin.
PACK_BITS, BIN_SHIFT = 10, LEVEL_BITS + 10
PATH, DETAIL, RANK = range(3)
N_BINS = 32
LENGTH = N_BINS  # This column of the tallies counts all pairs.


class WorkList(NamedTuple):
    """The pairs of path and pack to walk, for each item. Each item gets `n_turns` times `spacing` threads."""

    tops: np.ndarray  # uint32. If there are any, the pairs are each of these paths with each pack
    pairs: np.ndarray  # uint32 [item, pair, 2]
    tallies: np.ndarray  # uint32 [item, bin]
    n_packs: int
    n_turns: int  # The most members of any group if each member has a thread of its own, and otherwise 1.
    spacing: int  # A thread takes every `spacing`-th pair.


class Survivors(NamedTuple):
    """The pairs that a tier could not rule out, in the order in which they were found."""

    pairs: np.ndarray  # uint32 [item, pair, 3]. The rank is a pair's place within its bin
    tallies: np.ndarray
    longest: int  # The number of steps in the longest path of their tier.


class RunningSums(NamedTuple):
    """What each thread of a long path has added up in earlier launches. They begin as zeros."""

    packs: np.ndarray  # [thread, lane], in the width of the counts
    shares: np.ndarray  # uint32, in fixed point
    weights: np.ndarray  # float64


# The scan's arguments: the counts, the items, the paths, the layers, the bounds, the list, its packs, and the maxima.
# The signed bound lists packs of its own size, which may be half or twice the size of the scan's. So the packs are
# described by the lanes of a listed one, and by whether the scan must take it in two halves.
Scanning = tuple[np.ndarray, np.ndarray, Paths, Layers, Bounds, WorkList, tuple[int, int], np.ndarray]


def share_of(thread: int, todo: WorkList) -> tuple[int, int, int]:
    """Returns a thread's item, its turn among a group's members, and its first pair."""
    task, first = divided(thread, todo.spacing)
    item, turn = divided(task, todo.n_turns)
    return item, turn, first


def length_of(todo: WorkList, items: np.ndarray, item: int, bounds: Bounds) -> int:
    if item >= len(items) or bounds.limit[u64(items[u64(item), 1])] == 0:
        return 0
    return len(todo.tops) * todo.n_packs if len(todo.tops) else i64(todo.tallies[u64(item), LENGTH])


def pair_at(todo: WorkList, items: np.ndarray, item: int, at: int, bounds: Bounds) -> tuple[int, int, int]:
    """Returns the path, the pack and the limit of one listed pair."""
    if len(todo.tops):
        top, pack = divided(at, todo.n_packs)
        return i64(todo.tops[u64(top)]), pack, i64(u32(bounds.limit[u64(items[u64(item), 1])]))
    detail = i64(todo.pairs[u64(item), u64(at), DETAIL])
    pack = detail >> LEVEL_BITS & (1 << PACK_BITS) - 1
    return i64(todo.pairs[u64(item), u64(at), PATH]), pack, detail & ABOVE_EVERY_LEVEL


def member_of(paths: Paths, group: int, turn: int) -> int:
    """Returns a group's member number `turn`, or -1 if the group has too few members."""
    member, stop = group + 1, paths.after[u64(group)]
    while turn > 0 and member < stop:
        member, turn = paths.after[u64(member)], turn - 1
    return i64(i32(member if member < stop else -1))


def keep(survivors: Survivors, item: int, paths: Paths, path: int, pack: int, limit: int) -> None:
    """Adds a pair to the survivors, in a bin by the steps that it has left."""
    begin, levels = paths.begin[u64(path)], paths.group_level if paths.tier[u64(path)] > 0 else paths.level
    steps = steps_below(levels, begin, paths.end[u64(path)], limit) - begin
    own_bin = min(i64(i32(math.sqrt(f32(steps) / f32(survivors.longest)) * f32(N_BINS))), N_BINS - 1)
    at = u64(add_to(survivors.tallies, (u64(item), u64(LENGTH)), u32(1)))
    survivors.pairs[u64(item), at, PATH] = path
    survivors.pairs[u64(item), at, DETAIL] = limit | pack << LEVEL_BITS | own_bin << BIN_SHIFT
    survivors.pairs[u64(item), at, RANK] = add_to(survivors.tallies, (u64(item), u64(own_bin)), u32(1))


def sort_thread(thread: int, scratch: Scratch, work: tuple[Survivors, np.ndarray, int]) -> None:
    """Copies the survivors to a list of `pairs`, the longest first."""
    (found, tallies, _), pairs, spacing = work
    item, at = divided(thread, spacing)
    length = i64(tallies[u64(item), LENGTH]) if item < len(tallies) else 0
    while at < length:
        detail = found[u64(item), u64(at), DETAIL]
        place, shorter = u32(length + found[u64(item), u64(at), RANK]), u32(0)
        while shorter <= detail >> BIN_SHIFT:
            place, shorter = u32(place - tallies[u64(item), shorter]), u32(shorter + 1)
        pairs[u64(item), place, PATH], pairs[u64(item), place, DETAIL] = found[u64(item), u64(at), PATH], detail
        at += spacing


def count_limits_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Paths, Bounds, WorkList, Survivors]
) -> None:
    """Applies the bound by counts to some top groups, or to one member of each of some surviving groups."""
    counts, items, paths, bounds, todo, survivors = work
    item, turn, at = share_of(thread, todo)
    while at < length_of(todo, items, item, bounds):
        path, pack, limit = pair_at(todo, items, item, at, bounds)
        path = path if len(todo.tops) else member_of(paths, path, turn)
        if path >= 0:
            limit = limit_of_group(counts, place_of((items, item, pack * LANES)), paths, bounds, path, limit)
            if limit > 0:
                keep(survivors, item, paths, path, pack, limit)
        at = i64(u32(at + todo.spacing))


def signed_limits_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[np.ndarray, np.ndarray, Paths, Bounds, WorkList, Survivors, Cells, ExcessBounds],
) -> None:
    """Applies the signed bound to some pairs. It walks one member's strides in a group, or a centre's own path."""
    excess, items, paths, bounds, todo, survivors, cells, signed = work
    item, turn, at = share_of(thread, todo)
    while at < length_of(todo, items, item, bounds):
        path, pack, limit = pair_at(todo, items, item, at, bounds)
        is_group, least = paths.tier[u64(path)] > 0, signed.least[u64(signed.table[u64(items[u64(item), 1])])]
        own = member_of(paths, path, turn) if is_group else path
        walk = (excess[u64(item)], pack * LANES, least, cells.strides)
        if own >= 0:
            if is_unbounded(walk[0], walk[1]):
                reach = limit
            elif is_group:
                reach = min(bound_member(walk, paths, path, turn, limit), limit)
            else:
                reach = bound_centre(walk, paths, path, limit)
            if reach > 0:
                keep(survivors, item, paths, own, pack, reach)
        at = i64(u32(at + todo.spacing))


def centre_at(scanning: Scanning, item: int, turn: int, at: int) -> tuple[int, int, int]:
    """Returns the path to score, or -1 if there is none, with the first lane of its pack and its limit."""
    _, items, paths, _, bounds, todo, (listed_lanes, is_halved), _ = scanning
    path, pack, limit = pair_at(todo, items, item, at >> is_halved, bounds)
    path = member_of(paths, path, turn) if paths.tier[u64(path)] > 0 else path
    return path, i64(u32(pack * listed_lanes + (at & is_halved) * LANES & -LANES)), limit


def scan_thread(thread: int, scratch: Scratch, work: Scanning) -> None:
    """Scores some listed centres, or one member of each of some listed groups."""
    counts, items, paths, layers, bounds, todo, (_, is_halved), best = work
    item, turn, at = share_of(thread, todo)
    while at >> is_halved < length_of(todo, items, item, bounds):
        path, lane, limit = centre_at(work, item, turn, at)
        if path >= 0:
            score_centre(counts, (items, item, lane), paths, layers, bounds, path, limit, best, 0)
        at = i64(u32(at + todo.spacing))


def long_scan_thread(thread: int, scratch: Scratch, work: tuple[Scanning, tuple[int, int], RunningSums]) -> None:
    """Scores one span of steps of a path that is too long for one launch. The thread has no other path."""
    scanning, (first, stop), sums = work
    counts, items, paths, layers, bounds, todo, (_, is_halved), best = scanning
    item, turn, at = share_of(thread, todo)
    if at >> is_halved >= length_of(todo, items, item, bounds):
        return
    path, lane, limit = centre_at(scanning, item, turn, at)
    if path < 0:
        return
    begin, task = paths.begin[u64(path)], (items, item, lane)
    span = begin + first, min(begin + stop, steps_below(paths.level, begin, paths.end[u64(path)], limit))
    before = add_row(zero_pack(counts), sums.packs, thread, 0), sums.shares[thread], sums.weights[thread]

    # The sums for the next launch are added apart, so that the scan's own loop is the same as for short paths.
    pack, share, weight = before
    first_row, _, _, weight_row = place_of(task)
    for step in range(span[0], span[1]):
        region = i64(paths.region[u64(step)])
        pack = add_row(pack, counts, first_row + region, lane)
        weight += layers.weight[u64(weight_row), u64(region)]
        if len(layers.fixed_share):
            share = u32(share + layers.fixed_share[u64(weight_row), u64(region)])
    store_row(pack, sums.packs, thread, 0)
    sums.shares[thread], sums.weights[thread] = share, weight

    score_steps(counts, task, paths, layers, bounds, path, span, before, best, 0)
