"""The best connected zone around a centre, for one lane, by branch and bound.

The search adds a region that touches the zone, and later tries leaving it out. The score is convex in a zone's cases
and weight. So with the undecided regions sorted by falling rate, no set of them raises the score more than the best
prefix does. That bound ends most branches. A region is *forced*, and never left out, if its rate raises the score of
any zone that could win.

All of the search's state lies in its `Room`. So it can stop when its budget of work is spent, and go on later.
"""

import math
from typing import NamedTuple

import numpy as np

from ..casts import f32, f64, i64, u64
from ..layout import LOW, Flexible, Layers, Paths, Place, Scoring
from ..models import usual as model
from ..scanning.score import TIE_TOLERANCE, score
from .ceilings import GAIN_ROWS, ROUNDING_IN_SUMS, unlimited_score

# A region is known by its position in the centre's neighbourhood. These are its states.
# Between searches, all are left out.
LEFT_OUT, UNDECIDED, CHOSEN, FORCED = range(4)
# The rows of `Room.whole`. Four are by position: the region's state, how many of its neighbours are in the zone, and
# two flags. Three are lists of positions: by falling rate, in the order of the decisions (the *trail*), and a queue.
# The last is the zone's size at each *depth*, which is the number of decisions made.
STATE, TOUCHING, IS_REACHED, IS_IN_BEST, ORDER, TRAIL, QUEUE, SIZE = range(8)
# The rows of `Room.real`. Four are by position: the cases, the weight, what counts towards the cap, and the rate, which
# is negated for deficits. The others are by depth, and hold the zone's sums of the first three. The last entry of
# CAPPED is the sum over the centre and its candidates.
CASES, WEIGHT, CAPPED, RATE, HELD_CASES, HELD_WEIGHT, HELD_CAPPED = range(7)
# The entries of `Room.cursor`. Depth 0 means that no search is under way. The last two are for the driver's own loops.
DEPTH, N_CANDIDATES, BEST_SIZE, CENTRES_DONE, LANES_DONE, ITEMS_DONE = range(6)
WHOLE_ROWS, REAL_ROWS, CURSOR_SIZE = 8, 7, 6
ALL_DONE = 1 << 40  # CENTRES_DONE holds this when every centre has been searched.
PROMISING = 0.75  # A centre is searched in the first pass if its ceiling is above this share of the highest.


class Room(NamedTuple):
    whole: np.ndarray  # int32 [row, one more than a neighbourhood's regions]
    real: np.ndarray  # float64, with as many columns
    cursor: np.ndarray  # int64


class Aim(NamedTuple):
    total: float
    whole: float
    cap: float
    sign: float  # -1 for deficits
    sought: Scoring  # the scoring, in one direction
    names_the_zone: bool  # if so, ties are searched too, for the zone with the fewest regions and the lowest ids


def aim_of(place: Place, layers: Layers, sought: Scoring, flexible: Flexible, names_the_zone: bool) -> Aim:
    layer, sign = place[2], -1.0 if sought.direction == LOW else 1.0
    total, whole = f64(layers.total[layer]), layers.whole[layer]
    return Aim(total, whole, flexible.cap[0], sign, sought, names_the_zone)


def decide(room: Room, flexible: Flexible, begin: int, depth: int, position: int, state: int) -> int:
    """Puts a decision on the trail, and returns the new depth."""
    whole, real, is_in, at, on = room.whole, room.real, state != LEFT_OUT, u64(depth), u64(position)
    whole[STATE, on], whole[TRAIL, at], whole[SIZE, at + u64(1)] = state, position, whole[SIZE, at] + is_in
    for row in range(3):
        real[HELD_CASES + row, at + u64(1)] = real[HELD_CASES + row, at] + (real[row, on] if is_in else 0.0)
    if is_in:
        touch_neighbours(room, flexible, begin + position, 1)
    return depth + 1


def touch_neighbours(room: Room, flexible: Flexible, step: int, change: int) -> None:
    for link in range(flexible.first_link[u64(step)], flexible.first_link[u64(step + 1)]):
        room.whole[TOUCHING, u64(flexible.link[u64(link)])] += change


def go_back(room: Room, flexible: Flexible, begin: int, depth: int) -> int:
    """Undoes the decisions back to the last chosen region, and leaves that region out. Returns the new depth."""
    while depth > 0:
        depth -= 1
        position = i64(room.whole[TRAIL, u64(depth)])
        state, room.whole[STATE, u64(position)] = room.whole[STATE, u64(position)], UNDECIDED
        if state != LEFT_OUT:
            touch_neighbours(room, flexible, begin + position, -1)
        if state == CHOSEN:
            return decide(room, flexible, begin, depth, position, LEFT_OUT)
    return 0


def end_search(room: Room) -> None:
    room.whole[STATE, 0] = LEFT_OUT
    for rank in range(room.cursor[N_CANDIDATES]):
        room.whole[STATE, u64(room.whole[ORDER, u64(rank)])] = LEFT_OUT


def gather(gains: np.ndarray, lane: int, begin: int, regions: np.ndarray, flexible: Flexible, room: Room) -> int:
    """Lists the *candidates* in ORDER, and returns their number. They are the regions not barred, but for the centre.

    Under a restriction most regions are barred. Then a region is listed only if other candidates join it to the centre.
    """
    whole, n_listed, done = room.whole, 0, -1
    whole[STATE, 0] = UNDECIDED
    if flexible.restriction[0] <= 0.0:
        for position in range(1, len(regions)):
            is_allowed = gains[u64(GAIN_ROWS * i64(regions[position])), u64(lane)] >= 0.0
            whole[STATE, position], whole[ORDER, u64(n_listed)] = UNDECIDED * is_allowed, position
            n_listed += is_allowed
        return n_listed
    while done < n_listed:
        step, done = begin + (whole[ORDER, u64(done)] if done >= 0 else 0), done + 1
        for link in range(flexible.first_link[u64(step)], flexible.first_link[u64(step + 1)]):
            on = u64(flexible.link[u64(link)])
            is_new = (whole[STATE, on] == LEFT_OUT) & (gains[u64(GAIN_ROWS * i64(regions[on])), u64(lane)] >= 0.0)
            whole[STATE, on], whole[ORDER, u64(n_listed)] = whole[STATE, on] | is_new, on
            n_listed += is_new
    return n_listed


def ceiling_of_gathered(
    gains: np.ndarray, lane: int, weights: np.ndarray, regions: np.ndarray, aim: Aim, room: Room
) -> float:
    gain = excess = weight = 0.0
    for rank in range(-1, room.cursor[N_CANDIDATES]):
        region = i64(regions[u64(room.whole[ORDER, u64(rank)] if rank >= 0 else 0)])
        gain, weight = gain + gains[u64(GAIN_ROWS * region), u64(lane)], weight + weights[u64(region)]
        excess += gains[u64(GAIN_ROWS * region + 1), u64(lane)]
    return (gain + model.outside_ceiling(excess, aim.total, aim.whole, weight)) * (1.0 + ROUNDING_IN_SUMS)


def read_and_sort(
    counts: np.ndarray,
    place: Place,
    weights: np.ndarray,
    regions: np.ndarray,
    flexible: Flexible,
    sign: float,
    room: Room,
) -> None:
    """Reads the figures of the centre and the candidates into the room, and sorts the candidates by falling rate."""
    whole, real, all_capped = room.whole, room.real, 0.0
    for rank in range(-1, room.cursor[N_CANDIDATES]):
        on = u64(whole[ORDER, u64(rank)] if rank >= 0 else 0)
        region, at = i64(regions[on]), rank
        cases, weight = f64(counts[u64(place[0] + region), u64(place[1])]), weights[u64(region)]
        real[CASES, on], real[WEIGHT, on], real[CAPPED, on] = cases, weight, flexible.capped[u64(region)]
        real[RATE, on], whole[TOUCHING, on] = sign * cases / weight if weight > 0.0 else math.inf, 0
        all_capped += real[CAPPED, on]
        while at > 0 and goes_before(real, on, u64(whole[ORDER, u64(at - 1)])):
            whole[ORDER, u64(at)], whole[ORDER, u64(at - 1)] = whole[ORDER, u64(at - 1)], on
            at -= 1
    real[HELD_CASES, 0] = real[HELD_WEIGHT, 0] = real[HELD_CAPPED, 0] = whole[SIZE, 0] = 0
    real[CAPPED, len(real[0]) - 1] = all_capped


def goes_before(real: np.ndarray, one: int, other: int) -> bool:
    """Orders regions by falling rate, and then by rising weight.

    Of two regions with no case, the lighter one costs a zone less as a link.
    """
    rate, other_rate = real[RATE, one], real[RATE, other]
    return rate > other_rate or (rate == other_rate and real[WEIGHT, one] < real[WEIGHT, other])


def beats(threshold: float, cases: float, weight: float, aim: Aim) -> bool:
    """Whether a zone scores above the `threshold` on the side that is sought, ignoring the limits on cases and risk."""
    return (
        aim.sign * (cases * aim.whole - aim.total * weight) > 0.0
        and model.score_ceiling(cases, aim.total, weight, aim.whole) * (1.0 + 1e-6) > threshold
        and unlimited_score(cases, aim.total, weight, aim.whole) > threshold
    )


def steepest_winner(room: Room, depth: int, threshold: float, aim: Aim) -> float:
    """A bound on the signed rate of any zone that grows from this one and beats the `threshold`, or NaN if none can."""
    whole, real = room.whole, room.real
    cases, weight = real[HELD_CASES, u64(depth)], real[HELD_WEIGHT, u64(depth)]
    spare, can_win = aim.cap - real[HELD_CAPPED, u64(depth)], beats(threshold, cases, weight, aim)
    steepest = aim.sign * cases / weight if weight > 0.0 else math.inf
    for rank in range(room.cursor[N_CANDIDATES]):
        on = u64(whole[ORDER, u64(rank)])
        if whole[STATE, on] != UNDECIDED or real[CAPPED, on] > spare or real[WEIGHT, on] <= 0.0:
            continue
        own_cases, own_weight = real[CASES, on], real[WEIGHT, on]
        if can_win and real[RATE, on] <= steepest:
            break
        # From here on, each region is below the rate outside the zone, and so lowers the score.
        if aim.sign * (own_cases * (aim.whole - weight) - (aim.total - cases) * own_weight) <= 0.0:
            break
        before = aim.sign * cases / weight if weight > 0.0 else math.inf
        cases, weight = cases + own_cases, weight + own_weight
        if can_win or beats(threshold, cases, weight, aim):
            can_win, steepest = True, max(before, aim.sign * cases / weight)
    return steepest if can_win else math.nan


def leave_out_unreachable(room: Room, flexible: Flexible, begin: int, depth: int, aim: Aim) -> int:
    """Leaves out each region that no chain of undecided regions joins to the zone. Returns the new depth."""
    whole, n_queued, spare = room.whole, 0, aim.cap - room.real[HELD_CAPPED, u64(depth)]
    for rank in range(room.cursor[N_CANDIDATES]):
        on = u64(whole[ORDER, u64(rank)])
        is_next = (whole[STATE, on] == UNDECIDED) & (whole[TOUCHING, on] > 0) & (room.real[CAPPED, on] <= spare)
        whole[IS_REACHED, on], whole[QUEUE, u64(n_queued)] = is_next, on
        n_queued += is_next
    done = 0
    while done < n_queued:
        step, done = begin + whole[QUEUE, u64(done)], done + 1
        for link in range(flexible.first_link[u64(step)], flexible.first_link[u64(step + 1)]):
            on = u64(flexible.link[u64(link)])
            is_new = (whole[STATE, on] == UNDECIDED) & (whole[IS_REACHED, on] == 0) & (room.real[CAPPED, on] <= spare)
            whole[IS_REACHED, on], whole[QUEUE, u64(n_queued)] = whole[IS_REACHED, on] | is_new, on
            n_queued += is_new
    for rank in range(room.cursor[N_CANDIDATES]):
        position = i64(whole[ORDER, u64(rank)])
        if whole[STATE, u64(position)] == UNDECIDED and not whole[IS_REACHED, u64(position)]:
            depth = decide(room, flexible, begin, depth, position, LEFT_OUT)
    return depth


def forcing_rate(room: Room, depth: int, steepest: float, aim: Aim) -> float:
    """The signed rate from which a region belongs in any zone that could win, or NaN if no region can be forced."""
    spare, wanted = aim.cap - room.real[HELD_CAPPED, u64(depth)], 0.0
    for rank in range(room.cursor[N_CANDIDATES] if room.real[CAPPED, len(room.real[0]) - 1] > aim.cap else 0):
        on = u64(room.whole[ORDER, u64(rank)])
        if room.whole[STATE, on] == UNDECIDED and room.real[CAPPED, on] <= spare:
            wanted += room.real[CAPPED, on]
    if wanted > spare:  # under the cap, one region may take the place of a better set
        return math.nan
    if steepest < math.inf and aim.sought.risks[0] <= 0.0 and aim.sought.risks[1] == math.inf:
        return aim.sign * model.dividing_rate(abs(steepest), aim.total / aim.whole, aim.sign < 0.0)
    return steepest


def grow(room: Room, flexible: Flexible, begin: int, depth: int, steepest: float, aim: Aim) -> int:
    """Adds every forced region that touches the zone, or else chooses the best that does. Returns the new depth."""
    whole, real, forcing, first_depth, rank = room.whole, room.real, forcing_rate(room, depth, steepest, aim), depth, 0
    while rank < room.cursor[N_CANDIDATES]:
        on, rank = u64(whole[ORDER, u64(rank)]), rank + 1
        fits = real[CAPPED, on] <= aim.cap - real[HELD_CAPPED, u64(depth)]
        if (whole[STATE, on] == UNDECIDED) & (whole[TOUCHING, on] > 0) & fits:
            # A region with nobody in it only ties, and so may not belong in the zone that is named.
            is_forced = real[RATE, on] >= forcing and (real[WEIGHT, on] > 0.0 or not aim.names_the_zone)
            if is_forced or depth == first_depth:
                depth, rank = decide(room, flexible, begin, depth, i64(on), FORCED if is_forced else CHOSEN), 0
            if not is_forced:
                break
    return depth


def comes_first(room: Room, depth: int, regions: np.ndarray) -> bool:
    """Whether the zone wins a tie with the best one so far, by fewer regions and then by lower ids."""
    size, lowest, has_lowest = room.whole[SIZE, u64(depth)], 1 << 40, False
    if size != room.cursor[BEST_SIZE]:
        return size < room.cursor[BEST_SIZE]
    for position in range(len(regions)):
        is_in = room.whole[STATE, position] >= CHOSEN
        if is_in != (room.whole[IS_IN_BEST, position] != 0) and regions[position] < lowest:
            lowest, has_lowest = i64(regions[position]), is_in
    return has_lowest


def with_this_zone(best: float, room: Room, depth: int, regions: np.ndarray, aim: Aim) -> float:
    """Returns the higher of `best` and the zone's score. If the aim names the zone, a new best zone is recorded."""
    cases, weight = room.real[HELD_CASES, u64(depth)], room.real[HELD_WEIGHT, u64(depth)]
    tolerance = TIE_TOLERANCE * max(best, 1e-3) if aim.names_the_zone and room.cursor[BEST_SIZE] > 0 else 0.0
    if not beats(max(best - tolerance, 0.0), cases, weight, aim):
        return best
    statistic = score(cases, aim.total, weight, aim.whole, aim.sought)
    if not aim.names_the_zone or statistic <= max(best - tolerance, 0.0):
        return max(best, statistic)
    if statistic <= best + tolerance and not comes_first(room, depth, regions):
        return best
    room.cursor[BEST_SIZE] = room.whole[SIZE, u64(depth)]
    for position in range(len(regions)):
        room.whole[IS_IN_BEST, position] = room.whole[STATE, position] >= CHOSEN
    return statistic


def threshold_for(best: float, room: Room, depth: int, aim: Aim) -> float:
    """The score that a larger zone must beat. Such a zone can win a tie only if it is no larger than the best."""
    if not aim.names_the_zone or room.cursor[BEST_SIZE] == 0:
        return best
    tolerance = TIE_TOLERANCE * max(best, 1e-3)
    return max(best - tolerance, 0.0) if room.whole[SIZE, u64(depth)] < room.cursor[BEST_SIZE] else best + tolerance


def search_centre(
    counts: np.ndarray,
    gains: np.ndarray,
    place: Place,
    weights: np.ndarray,
    paths: Paths,
    flexible: Flexible,
    centre: int,
    aim: Aim,
    room: Room,
    best: float,
    budget: int,
) -> tuple[float, int]:
    """Begins or continues a centre's search. Returns the best score so far, and what is left of the `budget`.

    The search is over if the cursor's depth is then 0. A unit of the budget is one region in one step of the search.
    """
    begin, depth = paths.begin[u64(centre)], room.cursor[DEPTH]
    regions = paths.region[begin : paths.end[u64(centre)]]
    if depth == 0:
        room.cursor[N_CANDIDATES], room.cursor[BEST_SIZE] = gather(gains, place[1], begin, regions, flexible, room), 0
        budget -= room.cursor[N_CANDIDATES] + 4
        if flexible.restriction[0] <= 0.0 or ceiling_of_gathered(gains, place[1], weights, regions, aim, room) > best:
            read_and_sort(counts, place, weights, regions, flexible, aim.sign, room)
            depth = decide(room, flexible, begin, 0, 0, FORCED)
    while depth > 0 and budget > 0:
        budget -= room.cursor[N_CANDIDATES] + 4
        has_grown = room.whole[STATE, u64(room.whole[TRAIL, u64(depth - 1)])] != LEFT_OUT
        if has_grown:
            best = with_this_zone(best, room, depth, regions, aim)
        threshold, may_be_cut_off, steepest = threshold_for(best, room, depth, aim), depth == 1 or not has_grown, 0.0
        while True:
            steepest, before = steepest_winner(room, depth, threshold, aim), depth
            if may_be_cut_off and not math.isnan(steepest):
                depth, may_be_cut_off = leave_out_unreachable(room, flexible, begin, depth, aim), False
            if depth == before:
                break
        grown = depth if math.isnan(steepest) else grow(room, flexible, begin, depth, steepest, aim)
        depth = grown if grown > depth else go_back(room, flexible, begin, depth)
    room.cursor[DEPTH] = depth
    if depth == 0:
        end_search(room)
    return best, budget


def search_centres(
    counts: np.ndarray,
    gains: np.ndarray,
    ceilings: np.ndarray,
    place: Place,
    weights: np.ndarray,
    paths: Paths,
    flexible: Flexible,
    chosen: tuple[int, int],
    aim: Aim,
    room: Room,
    best: float,
    budget: int,
) -> tuple[float, int]:
    """Runs `search_centre` on the `chosen` centres, which are given as a first centre and a spacing.

    A first pass takes the centres with the highest ceilings, whose zones then rule out others in the second pass. When
    all are done, the cursor holds `ALL_DONE`.
    """
    (first, spacing), lane, highest, done = chosen, u64(place[1]), f32(0.0), room.cursor[CENTRES_DONE]
    n_centres = (len(paths.begin) - first + spacing - 1) // spacing
    for centre in range(first, len(paths.begin), spacing):
        highest = max(highest, ceilings[u64(centre), lane])
    while done < 2 * n_centres and budget > 0 and (highest > best or room.cursor[DEPTH] > 0):
        centre = first + spacing * (done if done < n_centres else done - n_centres)
        ceiling = ceilings[u64(centre), lane]
        if room.cursor[DEPTH] > 0 or ((ceiling > best) & ((ceiling > PROMISING * highest) == (done < n_centres))):
            best, budget = search_centre(
                counts, gains, place, weights, paths, flexible, centre, aim, room, best, budget
            )
        done += room.cursor[DEPTH] == 0
    is_over = done >= 2 * n_centres or (highest <= best and room.cursor[DEPTH] == 0)
    room.cursor[CENTRES_DONE] = ALL_DONE if is_over else done
    return best, budget
