"""The signed bound, which prunes dense layers by their excess over the expected cases, and not by their count.

Let r be the excess by region, and let a zone lie between an inner set I and an outer set O. The zone's excess is at
most the positive parts of r over O, plus the negative parts over I. A group's path adds those parts as rows of 16-bit
fixed point, each summed over a cell of nearby regions. A centre's own path adds r itself.

A lane's sum starts just below its top bit. The *threshold*, the least excess that reaches the floor, is subtracted from
the sum. The top bit then says whether a zone may reach the floor. So sums wrap safely, and a machine may hold several
lanes in a word.
"""

import numpy as np

from ..casts import i64, u32, u64
from ..lanes import (
    Pack,
    add_row,
    any_top_bit,
    common_bits,
    join_bits,
    lower_by,
    prefetch,
    stride_rows,
    zero_pack,
)
from ..layout import (
    ABOVE_EVERY_LEVEL,
    EXCESS_LEVEL_SHIFT,
    FAMILY,
    GROUP_STRIDE,
    LARGEST_PART,
    LEVEL_BITS,
    RISES,
    TOP_BIT,
    Paths,
)
from .limiting import record_limit

CENTRE_STRIDE = 4  # at most RISES
# Row numbers are prefetched this far ahead. They are read in order, but a processor does not notice that among the
# scattered reads of the rows themselves.
AHEAD = 192
# Between checks, a sum rises by at most RISES parts and some carries. So a sum that is about to wrap is above this.
NEAR_WRAPPING = 0xFFFF - RISES * LARGEST_PART - 2 * GROUP_STRIDE

# A layer's rows of excess, the pack's first lane, the layer's thresholds by level, and `Cells.strides`.
Signed = tuple[np.ndarray, int, np.ndarray, np.ndarray]


def start_pack(excess: np.ndarray) -> Pack:
    return lower_by(zero_pack(excess), u32(TOP_BIT + 1))


def may_wrap(marked: Pack) -> bool:
    """Whether any lane is above `NEAR_WRAPPING`. Only such a lane keeps its top bit when it is lowered this far."""
    return any_top_bit(common_bits(marked, lower_by(marked, u32(NEAR_WRAPPING + 1 - TOP_BIT))))


def fetch_start(paths: Paths, strides: np.ndarray, path: int) -> None:
    """Prefetches a path's first steps. Most walks are short, and would spend their time waiting for those."""
    first = u64(paths.begin[u64(path)])
    if paths.tier[u64(path)] > 0:
        prefetch(paths.group_level, first)
        for row in range(0, AHEAD, 32):
            prefetch(strides, first * u64(GROUP_STRIDE) + u64(row))
    else:
        for step in range(0, 64, 32):
            prefetch(paths.level, first + u64(step))
        for step in range(0, 64, 16):
            prefetch(paths.region, first + u64(step))


def walk_stride(signed: Signed, levels: np.ndarray, at: int, pack: Pack, reach: int) -> tuple[Pack, int]:
    """Adds one stride of a member. If a zone there may reach the floor, it raises the member's `reach` past it.

    The thresholds never fall, and a stride's positive parts come last. So only the end of a stride needs a check.
    """
    excess, lane, least, strides = signed
    for row in stride_rows(strides, at):
        pack = add_row(pack, excess, u64(row), lane)
    marked = lower_by(pack, u32(least[u64(levels[at]) >> u64(EXCESS_LEVEL_SHIFT)]))
    if any_top_bit(marked):
        reach = u32(ABOVE_EVERY_LEVEL) if may_wrap(marked) else max(reach, u32(levels[at + u64(FAMILY)]))
    return pack, reach


def bound_member(signed: Signed, paths: Paths, path: int, turn: int, limit: int) -> int:
    """Returns the level from which no zone of one member of a group can reach the floor. `turn` picks the member."""
    at, levels, highest = u64(u32(paths.begin[u64(path)] + turn)), paths.group_level, u32(limit)
    pack, reach = start_pack(signed[0]), u32(0)
    while levels[at] < highest and reach < highest:
        pack, reach = walk_stride(signed, levels, at, pack, reach)
        at = u64(u32(at + u64(FAMILY)))
    return i64(reach)


def bound_members(signed: Signed, paths: Paths, path: int, limit: int) -> int:
    """Returns `bound_member` for all of a group's members, packed into 16 bits each.

    The members are walked in turns. They read nearly the same rows, so only the first one waits for memory.
    """
    at, levels, highest = u64(u32(paths.begin[u64(path)])), paths.group_level, u32(limit)
    first = second = third = start_pack(signed[0])
    first_reach = second_reach = third_reach = u32(0)
    while min(levels[at], levels[at + u64(1)], levels[at + u64(2)]) < highest:
        prefetch(signed[3], at * u64(GROUP_STRIDE) + u64(AHEAD))
        first, first_reach = walk_stride(signed, levels, at, first, first_reach)
        second, second_reach = walk_stride(signed, levels, at + u64(1), second, second_reach)
        third, third_reach = walk_stride(signed, levels, at + u64(2), third, third_reach)
        at = u64(u32(at + u64(FAMILY)))
    return i64(first_reach) | i64(second_reach) << LEVEL_BITS | i64(third_reach) << 2 * LEVEL_BITS


def bound_centre(signed: Signed, paths: Paths, path: int, limit: int) -> int:
    """Returns the level from which none of a centre's zones can reach the floor.

    Each `CENTRE_STRIDE` steps share the threshold of the first of them.
    """
    excess, lane, least, _ = signed
    at, end, levels = u64(paths.begin[u64(path)]), u64(paths.end[u64(path)]), paths.level
    pack, threshold, after_last_hit = start_pack(excess), u32(0), u64(0)
    while at < end and levels[at] < limit:
        prefetch(paths.region, at + u64(AHEAD))
        rising = u32(least[u64(levels[at]) >> u64(EXCESS_LEVEL_SHIFT)])
        pack, threshold = lower_by(pack, u32(rising - threshold)), rising
        seen = zero_pack(excess)
        if at + u64(CENTRE_STRIDE) <= end:
            for k in range(CENTRE_STRIDE):
                pack = add_row(pack, excess, u64(paths.region[at + u64(k)]), lane)
                seen = join_bits(seen, pack)
            at += u64(CENTRE_STRIDE)
        else:
            pack = seen = add_row(pack, excess, u64(paths.region[at]), lane)
            at += u64(1)
        if any_top_bit(seen):
            if may_wrap(pack):
                return limit
            after_last_hit = at
    if after_last_hit == 0:
        return 0
    return limit if after_last_hit == end else min(i64(levels[after_last_hit]) + 1, limit)


def is_unbounded(excess: np.ndarray, lane: int) -> bool:
    """Whether some part did not fit its row. If so, the signed bound says nothing about this pack."""
    return any_top_bit(add_row(zero_pack(excess), excess, len(excess) - 1, lane))


def limit_by_excess(signed: Signed, paths: Paths, highest: int, span: tuple[int, int], limits: np.ndarray) -> None:
    """Fills in the paths' `limits` for a dense layer, over a `span` of whole groups. No limit exceeds `highest`."""
    excess, lane, _, strides = signed
    if is_unbounded(excess, lane):
        for path in range(span[0], span[1]):
            limits[u64(path)] = highest if paths.tier[u64(path)] == 0 else 0
        return
    top = span[0]
    while top < span[1]:
        limits[u64(top)], top = highest, paths.after[u64(top)]
    path = u32(span[0])
    while path < u32(span[1]):
        tier, limit = u32(paths.tier[u64(path)]), u32(limits[u64(path)])  # Its group stored this limit.
        if limit > 0:
            fetch_start(paths, strides, min(path + 1, span[1] - 1))
            fetch_start(paths, strides, min(paths.after[u64(path)], span[1] - 1))
        if limit > 0 and tier > 0:
            reaches, member = bound_members(signed, paths, path, limit), path + 1
            while member < paths.after[u64(path)]:
                limits[u64(member)] = min(reaches & ABOVE_EVERY_LEVEL, limit)
                reaches, member = reaches >> LEVEL_BITS, paths.after[u64(member)]
        elif limit > 0:
            limit = u32(bound_centre(signed, paths, path, limit))
        path = u32(record_limit(paths, path, limit, limits))
