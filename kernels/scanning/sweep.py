"""The *sweep*, which searches all of a zone's windows at a cost that grows with the time steps and not the windows.

A window's excess is the difference between the zone's running excess at its two ends. Take the highest running excess
in one block of steps, less the lowest in a nearer block. That bounds every window between the two blocks. If the bound
is not harmless, the pair of blocks is split into four pairs, down to single windows, which are scored.

The harmless excess is concave in the expected cases. So over a pair of blocks, it is least for the shortest window or
for the longest.
"""

import math

import numpy as np

from ..casts import f32, f64, i64, u32, u64
from ..lanes import (
    LANES,
    Pack,
    add_row,
    any_beyond,
    difference,
    higher,
    lane_count,
    lanes_beyond,
    lower,
    lowest_lane,
    scaled,
    store_row,
    zero_pack,
)
from ..layout import LOW, Expectation, Layers, Paths, Scoring, SweepRoom, WindowsByLength
from ..models import usual as model
from .scan import penalty_of
from .score import harmless_excess, score

NOT_WORKED_OUT = -2  # No harmless excess is below -1.
SHARE_LEVELS = 1024
# These offsets are added to running excesses and to their differences, so that neither needs a sign. An excess is in
# fixed point, and its magnitude stays below `NO_EXCESS`.
NO_EXCESS, NO_DIFFERENCE = 1 << 30, 1 << 31

# The layer, the fixed-point units in one case (negative for deficits), and the floor.
Aim = tuple[int, int, float]


def fill_running_expected(expectation: Expectation, node: int, out: np.ndarray) -> None:
    """Fills `out[region, steps]` with the node's expected cases over that many of the last steps."""
    for region in range(out.shape[0]):
        for steps in range(out.shape[1]):
            out[region, steps] = 0.0
    for term in range(expectation.first_term[node], expectation.first_term[node + 1]):
        profile = expectation.profile[term]
        for entry in range(expectation.start[profile], expectation.start[profile + 1]):
            row, amount = out[expectation.region[entry]], expectation.scale[term] * expectation.weight[entry]
            for steps in range(len(row)):
                row[steps] += amount * expectation.running[profile, steps]


def row_of(room: SweepRoom, row: int) -> Pack:
    return add_row(zero_pack(room.excess), room.excess, u64(row), 0)


def add_region(counts: np.ndarray, first_row: int, region: int, units: int, per_weight: float, room: SweepRoom) -> None:
    """Adds a region to the zone's running excess. `per_weight` turns a weight into expected cases in fixed point."""
    cases, n_regions = zero_pack(room.excess), len(room.by_region)
    for steps in range(1, len(room.expected)):
        cases = add_row(cases, counts, u64(first_row + (steps - 1) * n_regions + region), 0)
        before = room.expected[u64(steps)]
        after = room.expected[u64(steps)] = before + room.by_region[u64(region), u64(steps)]
        excess = scaled(cases, u32(units), u32(i64(before * per_weight) - i64(after * per_weight)))
        store_row(add_row(excess, room.excess, u64(steps), 0), room.excess, u64(steps), 0)


def fill_blocks(room: SweepRoom) -> None:
    """Fills in each block's highest and lowest running excess. The blocks double in length from tier to tier."""
    for tier in range(1, len(room.highs)):
        last = (len(room.expected) - 1) >> (tier - 1)
        high, low, high_below, low_below = room.highs[tier], room.lows[tier], room.highs[tier - 1], room.lows[tier - 1]
        for block in range((last >> 1) + 1):
            one, other = 2 * block, min(2 * block + 1, last)
            highest = higher(row_of(room, high_below + one), row_of(room, high_below + other))
            store_row(highest, room.excess, u64(high + block), 0)
            lowest = lower(row_of(room, low_below + one), row_of(room, low_below + other))
            store_row(lowest, room.excess, u64(low + block), 0)


def harmless_at(level: int, layers: Layers, unlimited: Scoring, aim: Aim, table: np.ndarray) -> int:
    """The harmless excess at a `level`, in fixed point, less what rounding can hide.

    An entry of the `table` is worked out when it is first needed. Until then it holds `NOT_WORKED_OUT`.
    """
    if table[u64(level)] <= NOT_WORKED_OUT:
        layer, units, floor = aim
        total, share = layers.total[layer], min((level / SHARE_LEVELS) ** 4, 1.0)
        if unlimited.direction == LOW:
            share = max(share, model.least_share_of_a_deficit(floor, f64(total)))
        excess = harmless_excess(total, share, layers.whole[layer], unlimited, floor, (0.0, math.inf))
        table[u64(level)] = i64(excess * abs(units) * (1.0 - 1e-6)) - 1
    return table[u64(level)]


def level_of_share(share: float, rounding: float) -> int:
    return i64(math.sqrt(math.sqrt(f32(share))) * f32(SHARE_LEVELS) + f32(rounding))


def score_window(
    excess: Pack,
    hits: int,
    ends: tuple[int, int],
    layers: Layers,
    aim: Aim,
    penalty: float,
    room: SweepRoom,
    best: np.ndarray,
) -> float:
    """Scores one window in the lanes that are `hits`, and raises their `best`. Returns their highest score."""
    (layer, units, floor), (near, far), scoring, highest = aim, ends, layers.scoring, 0.0
    total, whole = f64(layers.total[layer]), layers.whole[layer]
    weight = room.expected[far] - room.expected[near]
    per_weight = units * (total / whole)
    offset = i64(room.expected[far] * per_weight) - i64(room.expected[near] * per_weight) - NO_DIFFERENCE
    while hits != 0:
        k = lowest_lane(hits)
        hits ^= 1 << k
        cases = (i64(lane_count(excess, k)) + offset) / units
        to_beat = floor if len(room.by_window) else best[k]
        if not model.cannot_beat(to_beat, cases, total, weight, whole):
            statistic = score(cases, total, weight, whole, scoring) * penalty
            best[k], highest = max(best[k], statistic), max(highest, statistic)
    return highest


def search_blocks(
    windows: WindowsByLength,
    layers: Layers,
    unlimited: Scoring,
    aim: Aim,
    penalty: float,
    room: SweepRoom,
    best: np.ndarray,
) -> None:
    stack, n_steps, expected = room.stack, len(room.expected) - 1, room.expected
    to_share, longest = 1.0 / layers.whole[aim[0]], len(windows.first) - 1
    stack[0, 0], stack[0, 1], stack[0, 2], size = len(room.highs) - 1, 0, 0, 1
    while size > 0:
        size -= 1
        tier, near, far = stack[u64(size), 0], stack[u64(size), 1], stack[u64(size), 2]
        outer_near, inner_near = near << tier, ((near + 1) << tier) - 1
        inner_far, outer_far = far << tier, min(((far + 1) << tier) - 1, n_steps)
        if inner_far > n_steps or inner_far - inner_near > longest or outer_far - outer_near < windows.shortest:
            continue
        # Blocks that touch are always split, as their shortest window is too short for a bound.
        if far - near > 1 or tier == 0:
            least = level_of_share((expected[u64(inner_far)] - expected[u64(inner_near)]) * to_share, -1e-3)
            most = level_of_share((expected[u64(outer_far)] - expected[u64(outer_near)]) * to_share, 1.001)
            harmless = min(
                harmless_at(least, layers, unlimited, aim, room.harmless),
                harmless_at(most, layers, unlimited, aim, room.harmless),
            )
            bound = difference(row_of(room, room.highs[u64(tier)] + far), row_of(room, room.lows[u64(tier)] + near))
            bound, threshold = scaled(bound, u32(1), u32(NO_DIFFERENCE)), u32(NO_DIFFERENCE + harmless)
            if not any_beyond(bound, threshold):
                continue
            if tier == 0:
                length = far - near
                if windows.least_near[length] <= near < windows.least_near[length] + windows.number[length]:
                    hits, window = lanes_beyond(bound, threshold), windows.first[length] + near
                    highest = score_window(bound, hits, (near, far), layers, aim, penalty, room, best)
                    if len(room.by_window):
                        room.by_window[window] = max(room.by_window[window], highest)
                continue
        for part in range(4):
            stack[u64(size), 0] = tier - 1
            stack[u64(size), 1], stack[u64(size), 2] = 2 * near + (part >> 1), 2 * far + (part & 1)
            size += 1


def sweep_paths(
    counts: np.ndarray,
    first_row: int,
    paths: Paths,
    span: tuple[int, int],
    windows: WindowsByLength,
    layers: Layers,
    unlimited: Scoring,
    aim: Aim,
    room: SweepRoom,
    best: np.ndarray,
) -> None:
    """Raises each lane's `best` over a span of paths. The matrix's planes hold single steps, and not running sums.

    `unlimited` is the scoring in one direction, with no limit on the cases or the risk. If `room.by_window` is not
    empty, it receives each window's highest score. Both results are exact where they reach the floor.
    """
    layer, units, floor = aim
    per_weight = units * (f64(layers.total[layer]) / layers.whole[layer])
    for level in range(len(room.harmless)):
        room.harmless[level] = NOT_WORKED_OUT
    for path in range(span[0], span[1]):
        if paths.tier[path] > 0:
            continue
        for steps in range(len(room.expected)):
            room.expected[steps] = 0.0
            store_row(scaled(zero_pack(room.excess), u32(0), u32(NO_EXCESS)), room.excess, u64(steps), 0)
        for step in range(paths.begin[path], paths.end[path]):
            add_region(counts, first_row, i64(paths.region[step]), units, per_weight, room)
            if not paths.closes[step]:
                continue
            fill_blocks(room)
            search_blocks(windows, layers, unlimited, (layer, units, floor), penalty_of(paths, path), room, best)
            reached = math.inf
            for k in range(LANES):
                reached = min(reached, best[k])
            if reached > 1.05 * floor + 0.2 and not len(room.by_window):  # every lane is past the floor
                floor = reached * (1.0 - 1e-7)
                for level in range(len(room.harmless)):
                    room.harmless[level] = NOT_WORKED_OUT
