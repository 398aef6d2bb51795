"""Maximising a score of several sums over zones, for one pack of lanes.

A step adds a row to each channel's sums, and compares a cheap ceiling on the score with each lane's best score so far.
Both work on all lanes at once. Only the rare lanes that pass, the hits, are scored.
"""

import numpy as np

from ..casts import i64, u64
from ..lanes import HAS_SPARE_REGISTERS, LANES, lanes_above, lowest_lane, magnitude, reals_at, row_of_reals, store_reals
from ..layout import HIGH, LOW, Channels, Paths
from ..models import usual as model
from ..models.terms import Coefficients, SetScore
from ..scanning.scan import penalty_of
from ..scanning.score import is_within_limits

# A thread's room has a row of `LANES` for what each lane allows, and then one for each channel's sum.
# The sets' weights follow.
ALLOWED, FIRST_SUM = range(2)
STEPS_A_RUN = 16
ROUNDING = 1e-7  # A margin for a ceiling's rounding, relative to its size.
# A window's sums are the difference of two planes of running sums. This holds the first row of the plane that includes
# the window, the first row of the plane to subtract, which is negative if there is none, and the window's totals.
Window = tuple[int, int, np.ndarray]
# Where a walk stands: its step, its end, and a bit for each lane that was a hit at the last region that it added.
Stop = tuple[int, int, int]


def room_for_channels(n_channels: int, n_sets: int, lanes: int) -> int:
    return (FIRST_SUM + n_channels) * lanes + n_sets


def window_at(channels: Channels, window: int) -> Window:
    windows, n_regions = channels.windows, channels.n_regions
    through, after = (windows.far[u64(window)] - 1) * n_regions, (windows.near[u64(window)] - 1) * n_regions
    return through, after, channels.totals[u64(windows.kind[u64(window)])]


def first_weight(channels: Channels) -> int:
    return (FIRST_SUM + channels.totals.shape[1] * model.CHANNELS) * LANES


def allow(room: np.ndarray, k: int, best: float, totals: np.ndarray) -> None:
    """Records the highest ceiling at which lane `k` cannot beat its `best` score."""
    room[u64(ALLOWED * LANES + k)] = model.allowance(best, totals) * (1.0 - ROUNDING)


def begin_path(channels: Channels, room: np.ndarray) -> None:
    for at in range(FIRST_SUM * LANES, first_weight(channels) + channels.weight.shape[1]):
        room[u64(at)] = 0.0


def add_weights(channels: Channels, window: Window, region: int, room: np.ndarray) -> bool:
    """Adds a region's weight in each data set. Returns whether the region can hold anything in the window."""
    (through, after, _), first, is_held = window, first_weight(channels), False
    for data_set in range(channels.weight.shape[1]):
        own = channels.weight[u64(through + region), u64(data_set)]
        if after >= 0:
            own -= channels.weight[u64(after + region), u64(data_set)]
        room[u64(first + data_set)] += own
        is_held |= own > 0.0
    return is_held


def add_channel(matrix: np.ndarray, lane: int, rows: tuple[int, int], room: np.ndarray, channel: int) -> float:
    """Adds a region to one channel, and returns its new sums.

    `rows` holds the region's first row in each of the window's two planes.
    """
    at = (FIRST_SUM + channel) * LANES
    sums = reals_at(room, at)
    if rows[1] >= 0:
        sums = sums - row_of_reals(matrix, rows[1] + channel, lane)
    sums = sums + row_of_reals(matrix, rows[0] + channel, lane)
    store_reals(room, at, sums)
    return sums


def add_term(
    matrix: np.ndarray, lane: int, rows: tuple[int, int], room: np.ndarray, term: int, coefficients: Coefficients
) -> float:
    """Adds a region to one term's channels, and returns the term's ceilings."""
    first = add_channel(matrix, lane, rows, room, term * model.CHANNELS)
    second = add_channel(matrix, lane, rows, room, term * model.CHANNELS + 1) if model.CHANNELS > 1 else first
    return model.ceiling(first, second, coefficients)


def add_and_test(
    matrix: np.ndarray, lane: int, channels: Channels, window: Window, region: int, room: np.ndarray
) -> int:
    """Adds a region's rows to the sums. Returns a bit for each lane whose ceiling is above what the lane allows."""
    (through, after, totals), weights = window, first_weight(channels)
    n_channels = len(totals) * model.CHANNELS
    rows = (through + region) * n_channels, (after + region) * n_channels if after >= 0 else -1
    ceiling = add_term(matrix, lane, rows, room, 0, model.coefficients(room[u64(weights)], totals, 0))
    data_set, stop = 0, channels.terms_a_set
    for term in range(1, len(totals)):
        if term == stop:
            data_set, stop = data_set + 1, stop + channels.terms_a_set
        coefficients = model.coefficients(room[u64(weights + data_set)], totals, term)
        ceiling = ceiling + add_term(matrix, lane, rows, room, term, coefficients)
    return lanes_above(ceiling, reals_at(room, ALLOWED * LANES))


def skip_harmless_runs(
    matrix: np.ndarray, lane: int, channels: Channels, window: Window, paths: Paths, place: Stop, room: np.ndarray
) -> int:
    """Adds whole runs of steps, with one test for each. Returns the first step of a run in which a lane might score."""
    (through, _, totals), (step, end, _) = window, place
    at_first, at_second, at_weight = FIRST_SUM * LANES, (FIRST_SUM + model.CHANNELS - 1) * LANES, first_weight(channels)
    while step + STEPS_A_RUN <= end and model.may_end_a_run(room[u64(at_weight)], totals, 0):
        first, second, weight = reals_at(room, at_first), reals_at(room, at_second), room[u64(at_weight)]
        peak = magnitude(first)
        for at in range(step, step + STEPS_A_RUN):
            cell = through + i64(paths.region[u64(at)])
            first = first + row_of_reals(matrix, cell * model.CHANNELS, lane)
            second = second + row_of_reals(matrix, (cell + 1) * model.CHANNELS - 1, lane)
            peak, weight = max(peak, magnitude(first)), weight + channels.weight[u64(cell), 0]
        before, allowed = model.coefficients(room[u64(at_weight)], totals, 0), reals_at(room, ALLOWED * LANES)
        hits = model.lanes_passing(peak, reals_at(room, at_second), before, allowed)
        hits |= model.lanes_passing(peak, second, model.coefficients(weight, totals, 0), allowed)
        if hits != 0 or not model.may_end_a_run(weight, totals, 0):
            break
        if model.CHANNELS > 1:
            store_reals(room, at_second, second)
        store_reals(room, at_first, first)
        room[u64(at_weight)], step = weight, step + STEPS_A_RUN
    return step


def advance_one_term(
    matrix: np.ndarray, lane: int, channels: Channels, window: Window, paths: Paths, place: Stop, room: np.ndarray
) -> Stop:
    """Does the work of `advance` for a single term. Its sums fit in registers, so no step stores them."""
    (through, after, totals), (step, end, hits), weights = window, place, channels.weight
    at_first, at_second, at_weight = FIRST_SUM * LANES, (FIRST_SUM + model.CHANNELS - 1) * LANES, first_weight(channels)
    first, second, weight = reals_at(room, at_first), reals_at(room, at_second), room[u64(at_weight)]
    allowed = reals_at(room, ALLOWED * LANES)
    while step < end:
        region = i64(paths.region[u64(step)])
        own = weights[u64(through + region), 0] - (weights[u64(after + region), 0] if after >= 0 else 0.0)
        if own > 0.0:
            if after >= 0:
                first = first - row_of_reals(matrix, (after + region) * model.CHANNELS, lane)
                second = second - row_of_reals(matrix, (after + region + 1) * model.CHANNELS - 1, lane)
            first = first + row_of_reals(matrix, (through + region) * model.CHANNELS, lane)
            second = second + row_of_reals(matrix, (through + region + 1) * model.CHANNELS - 1, lane)
            second, weight = second if model.CHANNELS > 1 else first, weight + own
            hits = model.lanes_passing(first, second, model.coefficients(weight, totals, 0), allowed)
        if hits != 0 and paths.closes[u64(step)]:
            break
        step += 1
    store_reals(room, at_second, second)
    store_reals(room, at_first, first)
    room[u64(at_weight)] = weight
    return step, end, hits


def advance(
    matrix: np.ndarray, lane: int, channels: Channels, window: Window, paths: Paths, place: Stop, room: np.ndarray
) -> Stop:
    """Adds steps up to the next zone that some lane must score, or to the end. Returns where it stopped."""
    step, end, hits = place
    is_single = len(window[2]) == 1
    while is_single and step < end:
        stop = end
        # A GPU skips no runs, because the threads of a warp would go separate ways.
        if model.BOUNDS_RUNS and HAS_SPARE_REGISTERS and window[1] < 0:
            if hits == 0:
                step = skip_harmless_runs(matrix, lane, channels, window, paths, (step, end, 0), room)
            stop = min(step + STEPS_A_RUN, end)
        step, _, hits = advance_one_term(matrix, lane, channels, window, paths, (step, stop, hits), room)
        if step < stop:
            return step, end, hits
    while step < end:
        region = i64(paths.region[u64(step)])
        if add_weights(channels, window, region, room):
            hits = add_and_test(matrix, lane, channels, window, region, room)
        if hits != 0 and paths.closes[u64(step)]:
            break
        step += 1
    return step, end, hits


def side_of_sets(channels: Channels, totals: np.ndarray, room: np.ndarray, k: int, is_low: bool) -> SetScore:
    """Adds up the data sets' scores in one direction, and the figures of the sets that contribute."""
    llr = cases = expected = cases_outside = expected_outside = 0.0
    for data_set in range(channels.weight.shape[1]):
        first, weight = data_set * channels.terms_a_set, room[u64(first_weight(channels) + data_set)]
        sums = room[u64((FIRST_SUM + first * model.CHANNELS) * LANES + k) :]
        own = model.score_set(sums, weight, totals[first : first + channels.terms_a_set], is_low)
        if own[0] > 0.0 or channels.is_adjusted:
            llr, cases, expected = llr + own[0], cases + own[1], expected + own[2]
            cases_outside, expected_outside = cases_outside + own[3], expected_outside + own[4]
    return llr, cases, expected, cases_outside, expected_outside


def score_of_sets(channels: Channels, totals: np.ndarray, room: np.ndarray, k: int) -> float:
    """Returns the score of lane `k`, which is negative for a deficit."""
    scoring, high, low, is_high_allowed, is_low_allowed = channels.scoring, 0.0, 0.0, False, False
    for side in range(2):
        is_low = side == 1
        is_sought = scoring.direction != (HIGH if is_low else LOW)
        if is_sought or channels.is_adjusted:
            llr, cases, expected, cases_outside, expected_outside = side_of_sets(channels, totals, room, k, is_low)
            is_sought &= is_within_limits(cases, (expected, cases_outside, expected_outside), is_low, scoring)
            if is_low:
                low, is_low_allowed = llr, is_sought
            else:
                high, is_high_allowed = llr, is_sought
    if channels.is_adjusted:
        cancelled = min(high, low) + ROUNDING * ROUNDING * max(high, low) * (min(high, low) > 0.0)
        high, low = max(high - cancelled, 0.0), max(low - cancelled, 0.0)
    high, low = high * is_high_allowed, low * is_low_allowed
    return high if high >= low else -low


def walk_steps(
    matrix: np.ndarray,
    lane: int,
    channels: Channels,
    window: Window,
    paths: Paths,
    path: int,
    place: Stop,
    room: np.ndarray,
    best: np.ndarray,
) -> int:
    """Raises the lanes' `best` over some steps of a path. The room must hold the sums of the steps before them.

    Returns the hits that wait for a later step to close their zone.
    """
    step, end, hits = place
    while step < end:
        step, _, hits = advance(matrix, lane, channels, window, paths, (step, end, hits), room)
        while hits != 0 and step < end:
            k = lowest_lane(hits)
            hits ^= 1 << k
            statistic = abs(score_of_sets(channels, window[2], room, k)) * penalty_of(paths, path)
            if statistic > best[u64(lane + k)]:
                best[u64(lane + k)] = statistic
                allow(room, k, statistic, window[2])
        step += 1
    return hits


def walk_paths(
    matrix: np.ndarray,
    lane: int,
    channels: Channels,
    window: Window,
    paths: Paths,
    chosen: tuple[int, int, int],
    room: np.ndarray,
    best: np.ndarray,
) -> None:
    """Raises the lanes' `best` over the `chosen` range of paths, in one window."""
    for k in range(LANES):
        allow(room, k, best[u64(lane + k)], window[2])
    for path in range(chosen[0], chosen[1], chosen[2]):
        begin_path(channels, room)
        whole_path = i64(paths.begin[u64(path)]), i64(paths.end[u64(path)]), 0
        walk_steps(matrix, lane, channels, window, paths, path, whole_path, room, best)


def list_path(
    matrix: np.ndarray,
    channels: Channels,
    window: Window,
    paths: Paths,
    path: int,
    barred: np.ndarray,
    aim: tuple[float, bool],
    room: np.ndarray,
    out: np.ndarray,
) -> int:
    """Lists a path's zones that score above a floor in the observed data, and returns how many it wrote.

    Each is a row of (path, size, sign, 0, score) in `out`. `aim` holds the floor, and whether only the best zone is
    wanted. The path ends before its first `barred` region.
    """
    (floor, only_best), written, hits = aim, 0, 0
    allow(room, 0, floor, window[2])
    begin_path(channels, room)
    step = end = i64(paths.begin[path])
    while end < paths.end[path] and not barred[u64(paths.region[u64(end)])]:
        end += 1
    while step < end:
        step, _, hits = advance(matrix, 0, channels, window, paths, (step, end, hits), room)
        signed = score_of_sets(channels, window[2], room, 0) * penalty_of(paths, path) if step < end else 0.0
        if step < end and abs(signed) > floor:
            row = 0 if only_best else written
            out[row, 0], out[row, 1] = path, step + 1 - paths.begin[path]
            out[row, 2], out[row, 3], out[row, 4] = 1.0 if signed > 0.0 else -1.0, 0.0, abs(signed)
            written = row + 1
            if only_best:
                floor = abs(signed)
                allow(room, 0, floor, window[2])
        step += 1
    return written


def copy_rows(source: np.ndarray, target: np.ndarray, rows: tuple[int, int], place: tuple[int, int], lane: int) -> None:
    """Copies a range of `rows` to a `place`, which is a first row and a spacing. A source of one lane fills all."""
    for row in range(rows[0], rows[1]):
        for k in range(LANES):
            own = source[u64(row), u64(lane + k if source.shape[1] > 1 else 0)]
            target[u64(place[0] + row * place[1]), u64(lane + k)] = own
