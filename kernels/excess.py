"""The signed bound: dense layers are pruned by their cases' excess over what is expected, and not by their count.

With r the excess by region, a zone between an inner set I and an outer set O has an excess of at most the positive
parts of r over O plus the negative parts over I. A group's path adds those parts, summed by cells of nearby regions,
as rows of 16-bit fixed point. A centre's own path adds r itself.

The running sum is kept just under its lane's top bit, less the least excess that reaches the floor. So that bit says
whether a zone may reach it, sums wrap safely, and a machine may hold several lanes in a word.
"""

import math

import numpy as np

from .casts import f32, f64, i32, i64, u32, u64
from .lanes import LANES, Pack, add_row, any_above, any_top_bit, join_bits, lower_by, prefetch, zero_pack
from .layout import (
    ABOVE_EVERY_LEVEL,
    EXCESS_LEVEL_SHIFT,
    FAMILY,
    GROUP_STRIDE,
    LARGEST_PART,
    LEVEL_BITS,
    RISES,
    Cells,
    ExcessBounds,
    Layers,
    Paths,
    Place,
)

AHEAD = 192  # steps. Among the scattered rows, a processor does not notice that the steps are read in order
TOP_BIT = 0x8000
# A sum rises by at most RISES parts between checks, so one that is about to wrap is above this at some check.
NEAR_WRAPPING = 0xFFFF - RISES * LARGEST_PART
# Added before a cast and taken off after it, so that the cast rounds every part up.
ROUNDING_OFFSET = 2 * LARGEST_PART
ROUNDING_UP = np.float32(ROUNDING_OFFSET + 1.01)
EXCESS_SCRATCH_ROWS = 4  # in float32 per lane: its scale, a cell's two parts, and the largest part


def lane_scale(best: float, total: float, layer: int, layers: Layers, bounds: ExcessBounds) -> float:
    """Fixed-point units to a case. A lane that has beaten the floor is held to its own `best`, by a smaller scale.

    The Poisson score grows no faster than the excess squared, except by the factor `curving` where a zone has over
    half the cases. Pinsker's inequality limits their share.
    """
    share = max(bounds.largest_share[layer] + math.sqrt(best / (2.0 * total)), 0.5)
    curving = 4.0 * share * (1.0 - share)
    if layers.binomial or best * curving <= bounds.floor:
        return bounds.scale[layer]
    return bounds.scale[layer] * math.sqrt(bounds.floor / (best * curving))


def rounded_up(part: float) -> int:
    held = min(max(part, f32(-LARGEST_PART)), f32(LARGEST_PART))
    return i32(held + ROUNDING_UP) - i32(ROUNDING_OFFSET)


def fill_excess(
    counts: np.ndarray,
    place: Place,
    layers: Layers,
    cells: Cells,
    bounds: ExcessBounds,
    best: np.ndarray,
    excess: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """A layer's rows, as `Cells` describes them."""
    first_row, lane, layer, weight_row = place
    total, n_regions, n_cells = f64(layers.total[layer]), layers.weight.shape[1], len(cells.start) - 1
    positive, net, largest = LANES, 2 * LANES, 3 * LANES
    for k in range(LANES):
        scratch[k], scratch[largest + k] = lane_scale(best[lane + k], total, layer, layers, bounds), 0.0
    to_cases = total / layers.whole[layer] * (1.0 - 1e-12)
    for cell in range(n_cells if n_cells else n_regions):
        for k in range(2 * LANES):
            scratch[positive + k] = 0.0
        for entry in range(cells.start[cell] if n_cells else cell, cells.start[cell + 1] if n_cells else cell + 1):
            region = u64(cells.region[u64(entry)] if n_cells else entry)
            expected = layers.weight[u64(weight_row), region] * to_cases
            whole_cases, row = i32(expected), u64(first_row) + region
            fraction = f32(expected - whole_cases)
            for k in range(LANES):
                part = (f32(i32(i32(counts[row, u64(lane + k)]) - whole_cases)) - fraction) * scratch[k]
                scratch[positive + k] += max(part, f32(0.0))
                scratch[net + k] += part
                excess[region, u64(lane + k)] = rounded_up(part)
        for k in range(LANES):
            scratch[largest + k] = max(scratch[largest + k], scratch[positive + k])
        row = u64(n_regions + 2 * cell)
        for k in range(LANES if n_cells else 0):
            # The second row takes back the first's rounding, which would otherwise loosen the bound by a tenth.
            rise = rounded_up(scratch[positive + k])
            excess[row, u64(lane + k)] = rise
            excess[row + u64(1), u64(lane + k)] = rounded_up(scratch[net + k]) - rise
    for k in range(LANES):
        excess[len(excess) - 2, u64(lane + k)] = 0
        excess[len(excess) - 1, u64(lane + k)] = TOP_BIT if scratch[largest + k] >= LARGEST_PART - 2 else 0


def parts_fit(excess: np.ndarray, lane: int) -> bool:
    return not any_top_bit(add_row(zero_pack(excess), excess, len(excess) - 1, lane))


def start_pack(excess: np.ndarray) -> Pack:
    return lower_by(zero_pack(excess), u32(TOP_BIT + 1))


def fetch_start(paths: Paths, path: int) -> None:
    """Most walks are short, and would spend their time waiting for their first steps."""
    first = u64(paths.begin[path])
    if paths.tier[path] > 0:
        prefetch(paths.group_level, first)
        for step in range(0, AHEAD, 32):
            prefetch(paths.group_row, first * u64(GROUP_STRIDE) + u64(step))
    else:
        for step in range(0, 64, 32):
            prefetch(paths.level, first + u64(step))
        for step in range(0, 64, 16):
            prefetch(paths.region, first + u64(step))


def walk_stride(
    excess: np.ndarray, lane: int, paths: Paths, least: np.ndarray, stride: int, pack: Pack, reach: int
) -> tuple[Pack, int]:
    """Add one stride of a member, and raise its `reach` past it if a zone there may reach the floor.

    `least` is the layer's thresholds by level, which never fall. A stride's positive parts come last, so only its
    end needs a check.
    """
    for k in range(GROUP_STRIDE):
        pack = add_row(pack, excess, u64(paths.group_row[stride * u64(GROUP_STRIDE) + u64(k)]), lane)
    marked = lower_by(pack, u32(least[u64(paths.group_level[stride]) >> u64(EXCESS_LEVEL_SHIFT)]))
    if any_top_bit(marked):
        wraps = any_above(marked, u32(NEAR_WRAPPING))
        reach = ABOVE_EVERY_LEVEL if wraps else max(reach, i64(paths.group_level[stride + u64(FAMILY)]))
    return pack, reach


def bound_members(excess: np.ndarray, lane: int, paths: Paths, least: np.ndarray, path: int, limit: int) -> int:
    """For each of a group's members, in 16 bits: the level from which none of its zones can reach the floor.

    They take turns. Neighbours read nearly the same rows, so only the first waits for each.
    """
    at, levels = u64(paths.begin[path]), paths.group_level
    first = second = third = start_pack(excess)
    first_reach = second_reach = third_reach = 0
    while min(levels[at], levels[at + u64(1)], levels[at + u64(2)]) < limit:
        prefetch(paths.group_row, at * u64(GROUP_STRIDE) + u64(AHEAD))
        first, first_reach = walk_stride(excess, lane, paths, least, at, first, first_reach)
        second, second_reach = walk_stride(excess, lane, paths, least, at + u64(1), second, second_reach)
        third, third_reach = walk_stride(excess, lane, paths, least, at + u64(2), third, third_reach)
        at += u64(FAMILY)
    return min(first_reach, limit) | min(second_reach, limit) << LEVEL_BITS | min(third_reach, limit) << 2 * LEVEL_BITS


def bound_centre_excess(excess: np.ndarray, lane: int, paths: Paths, least: np.ndarray, path: int, limit: int) -> int:
    """The level from which none of a centre's zones can reach the floor. A few steps share their first's threshold."""
    at, end, levels = u64(paths.begin[path]), u64(paths.end[path]), paths.level
    pack, threshold, after_last_hit = start_pack(excess), u32(0), u64(0)
    while at < end and levels[at] < limit:
        prefetch(paths.region, at + u64(AHEAD))
        rising = u32(least[u64(levels[at]) >> u64(EXCESS_LEVEL_SHIFT)])
        pack, threshold = lower_by(pack, u32(rising - threshold)), rising
        seen = zero_pack(excess)
        if at + u64(RISES) <= end:
            for k in range(RISES):
                pack = add_row(pack, excess, u64(paths.region[at + u64(k)]), lane)
                seen = join_bits(seen, pack)
            at += u64(RISES)
        else:
            pack = seen = add_row(pack, excess, u64(paths.region[at]), lane)
            at += u64(1)
        if any_top_bit(seen):
            if any_above(lower_by(pack, u32(0)), u32(NEAR_WRAPPING)):
                return limit
            after_last_hit = at
    if after_last_hit == 0:
        return 0
    return limit if after_last_hit == end else min(i64(levels[after_last_hit]) + 1, limit)
