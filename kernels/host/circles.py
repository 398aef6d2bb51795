"""Bodies that make zones on the host. They sort each centre's neighbours, cut them at the caps, and set levels."""

import math

import numpy as np

from ..casts import f32, i64, u64
from ..layout import ABOVE_EVERY_LEVEL, DISTANCE_TOLERANCE, GROUP_STRIDE, LEVEL_SCALE, RISES

RADIX_BITS = 9
RADIX = 1 << RADIX_BITS
MOST_MOVES = 16  # The sort by insertion gives up after this many moves per neighbour.
# The scale is shrunk by more than float32's rounding, so that a level is never overstated.
SAFE_LEVEL_SCALE = np.float32(LEVEL_SCALE * (1 - 1e-6))
Steps = tuple[np.ndarray, np.ndarray]  # each step's region, and whether the step closes a zone


def spread_by_digit(items: np.ndarray, n_items: int, shift: int, tally: np.ndarray, spread: np.ndarray) -> None:
    """One stable pass of a radix sort."""
    shift, mask = u64(shift), u64(RADIX - 1)
    for digit in range(RADIX):
        tally[digit] = 0
    for at in range(n_items):
        tally[(items[u64(at)] >> shift) & mask] += 1
    before = 0
    for digit in range(RADIX):
        tally[digit], before = before, before + tally[digit]
    for at in range(n_items):
        digit = (items[u64(at)] >> shift) & mask
        spread[u64(tally[digit])] = items[u64(at)]
        tally[digit] += 1


def append_in_order(
    farthest: float,
    nearby: tuple[np.ndarray, np.ndarray],
    cap: float,
    globe: float,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
    row: int,
) -> bool:
    """Appends one centre's neighbours to `out`, sorted by distance and then by index.

    It takes the candidates within `farthest`, and stops just after their weight passes the `cap`. `work` holds their
    straight distances. The distances written are arcs on a `globe` of that radius, or straight if it is 0.

    A radix sort of rounded distances usually leaves little for a sort by insertion. Where it leaves much, as with a far
    outlier, the function gives up and returns False.
    """
    (candidates, weight), (straight, items, tally), (start, index, distance) = nearby, work, out
    unsorted, ordered, low_word = items[0], items[1], u64(0xFFFFFFFF)
    n_near, to_key = 0, (RADIX * RADIX - 1) / farthest
    for at in range(len(candidates)):
        ordered[u64(n_near)] = u64(i64(min(straight[at], farthest) * to_key) << 32 | at)
        n_near += straight[at] <= farthest
    spread_by_digit(ordered, n_near, 32, tally, unsorted)
    spread_by_digit(unsorted, n_near, 32 + RADIX_BITS, tally, ordered)

    first = written = start[row] if row else 0
    held, last_key, moves = 0.0, u64(RADIX * RADIX), MOST_MOVES * n_near
    for at in range(n_near):
        key, candidate = ordered[u64(at)] >> u64(32), ordered[u64(at)] & low_word
        if key > last_key:
            break
        held += weight[candidate]
        if held > cap:
            last_key = min(last_key, key + u64(1))  # the next key may hold a tie
        length, region, place = straight[candidate], candidates[candidate], written
        if globe > 0.0:
            length = 2 * globe * math.asin(min(length / 2, 1.0))
        while place > first and distance[u64(place - 1)] >= length:
            if distance[u64(place - 1)] == length and index[u64(place - 1)] < region:
                break
            distance[u64(place)], index[u64(place)] = distance[u64(place - 1)], index[u64(place - 1)]
            place -= 1
        distance[u64(place)], index[u64(place)] = length, region
        moves -= written - place
        written += 1
        if moves < 0:
            return False
    start[row], start[row + 1] = first, written
    return True


def sort_neighbours(
    centres: np.ndarray,
    reach: np.ndarray,
    candidates: np.ndarray,
    points: np.ndarray,
    weight: np.ndarray,
    cap: float,
    globe: float,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> bool:
    """Runs `append_in_order` for each centre, within its straight `reach`. `points` are `[axis, candidate]`."""
    straight, xs, ys, zs = work[0], points[0], points[1], points[2]
    for row in range(len(centres)):
        x, y, z = centres[row, 0], centres[row, 1], centres[row, 2]
        for at in range(len(candidates)):
            across, up, out_of_plane = x - xs[at], y - ys[at], z - zs[at]
            straight[at] = math.sqrt(across * across + up * up + out_of_plane * out_of_plane)
        if not append_in_order(reach[row], (candidates, weight), cap, globe, work, out, row):
            return False
    return True


def sort_in_ellipses(
    squeezes: np.ndarray,
    reach: float,
    candidates: np.ndarray,
    offsets: np.ndarray,
    weight: np.ndarray,
    cap: float,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> bool:
    """Runs `append_in_order` for each ellipse around one centre. `squeezes` are matrices that make each a circle."""
    straight, east, north = work[0], offsets[0], offsets[1]
    for row in range(len(squeezes)):
        a, b, c, d = squeezes[row, 0, 0], squeezes[row, 0, 1], squeezes[row, 1, 0], squeezes[row, 1, 1]
        for at in range(len(candidates)):
            along, across = a * east[at] + b * north[at], c * east[at] + d * north[at]
            straight[at] = math.sqrt(along * along + across * across)
        if not append_in_order(reach, (candidates, weight), cap, 0.0, work, out, row):
            return False
    return True


def lower_ends(
    begin: np.ndarray, end: np.ndarray, region: np.ndarray, closes: np.ndarray, weight: np.ndarray, cap: float
) -> None:
    """Moves each path's `end` back to its last zone within a smaller `cap`."""
    for path in range(len(begin)):
        held, stop, end[path] = 0.0, end[path], begin[path]
        for step in range(begin[path], stop):
            held += weight[region[step]]
            if held > cap:
                break
            if closes[step]:
                end[path] = step + 1


def drop_regions(is_kept: np.ndarray, spans: tuple[np.ndarray, np.ndarray], steps: Steps, out: Steps) -> int:
    """Copies the steps of the regions that are kept, and updates the paths' `spans`. Returns the number of steps."""
    (begin, end), (region, closes), (new_region, new_closes), written = spans, steps, out, 0
    for path in range(len(begin)):
        first, stop, begin[path] = begin[path], end[path], written
        for step in range(first, stop):
            new_region[u64(written)], new_closes[u64(written)] = region[u64(step)], 0
            written += is_kept[region[u64(step)]]
            if written > begin[path]:  # a zone that a dropped step closes ends with the last step that is kept
                new_closes[u64(written - 1)] |= closes[u64(step)]
        end[path] = written
    return written


def cut_paths(
    start: np.ndarray,
    index: np.ndarray,
    distance: np.ndarray,
    weight: np.ndarray,
    caps: tuple[float, float],
    skip_over_cap: bool,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """Cuts each centre's neighbours, sorted by distance, at the caps on weight and radius. Returns the number of steps.

    `out` receives each step's region, whether the step closes a zone, and each path's length. `skip_over_cap` is
    treeSS's rule, for which ties must be in a fixed order.
    """
    max_weight, max_radius = caps
    region, closes, lengths = out
    written = 0
    for row in range(len(start) - 1):
        first_written, closed, held, nearest_tied, stop = written, written, 0.0, 0.0, start[row + 1]
        for at in range(start[row], stop):
            if written == closed:
                nearest_tied = distance[u64(at)]
            grown = held + weight[u64(index[u64(at)])]
            if nearest_tied > max_radius or (grown > max_weight and not skip_over_cap):
                break
            if grown <= max_weight:
                is_last = skip_over_cap or at + 1 == stop
                is_last = is_last or distance[u64(at + 1)] > nearest_tied * (1.0 + DISTANCE_TOLERANCE)
                held, region[u64(written)], closes[u64(written)] = grown, index[u64(at)], is_last
                written += 1
                closed = written if is_last else closed
        written, lengths[row] = closed, closed - first_written
    return written


def lower_levels(
    begin: np.ndarray,
    end: np.ndarray,
    region: np.ndarray,
    closes: np.ndarray,
    share: np.ndarray,
    running: np.ndarray,
    level: np.ndarray,
) -> float:
    """Lowers each step's level to that of its zone's `share`. Returns the largest share of any zone."""
    largest = 0.0
    for path in range(len(begin)):
        first, size, held, n_zones = u64(begin[path]), end[path] - begin[path], 0.0, 0
        for step in range(size):
            held += share[region[first + u64(step)]]
            running[step] = held
            n_zones += closes[first + u64(step)]
        largest = max(largest, held)
        for back in range(2, size + 1 if n_zones < size else 0):
            step = u64(size - back)
            running[step] = running[step if closes[first + step] else step + u64(1)]
        for step in range(size):
            own = np.int32(math.sqrt(math.sqrt(min(running[step], f32(1.0)))) * SAFE_LEVEL_SCALE)
            level[first + u64(step)] = min(level[first + u64(step)], np.uint16(own))
    return largest


def lowest_levels(region: np.ndarray, level: np.ndarray, lowest: np.ndarray, seen: np.ndarray) -> int:
    """Lowers `lowest[region]` to each step's level. Lists the regions met in `seen`, and returns their number."""
    n_seen = 0
    for step in range(len(region)):
        if lowest[region[step]] == ABOVE_EVERY_LEVEL:
            seen[n_seen] = region[step]
            n_seen += 1
        lowest[region[step]] = min(lowest[region[step]], level[step])
    return n_seen


def meet_cells(
    begin: np.ndarray,
    end: np.ndarray,
    region: np.ndarray,
    level: np.ndarray,
    cell_of: np.ndarray,
    out: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """Finds each cell's first level, last level and number of steps, over some paths.

    It also lists the cells that it meets, and returns their number.
    """
    first, last, held, seen = out
    n_seen = 0
    for path in range(len(begin)):
        for step in range(begin[path], end[path]):
            cell, own = u64(cell_of[region[u64(step)]]), i64(level[u64(step)])
            if held[cell] == 0:
                first[cell], last[cell], seen[n_seen] = own, own, cell
                n_seen += 1
            first[cell], last[cell], held[cell] = min(first[cell], own), max(last[cell], own), held[cell] + 1
    return n_seen


def lay_strides(
    entering: tuple[np.ndarray, np.ndarray],
    settling: tuple[np.ndarray, np.ndarray],
    padding: int,
    rows: np.ndarray,
    levels: np.ndarray,
) -> int:
    """Writes a group's strides into `rows` and `levels`, and returns their number.

    `entering` has the rows and levels of the positive parts, and `settling` those of the negative parts, each in order
    of level. A stride takes the level of its first positive part. It has only negative parts that every zone of that
    level holds.
    """
    entered = settled = n_strides = 0
    while entered < len(entering[0]):
        levels[n_strides] = level = entering[1][entered]
        risen = 0
        for slot in range(GROUP_STRIDE):
            if slot + 1 < GROUP_STRIDE and settled < len(settling[0]) and settling[1][settled] <= level:
                rows[n_strides, slot] = settling[0][settled]
                settled += 1
            elif risen < RISES and entered < len(entering[0]):
                rows[n_strides, slot] = entering[0][entered]
                entered += 1
                risen += 1
            else:
                rows[n_strides, slot] = padding
        n_strides += 1
    return n_strides
