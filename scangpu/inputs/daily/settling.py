"""From the options on time, and the counts' own dates, to a timeline."""

from typing import NamedTuple

import numpy as np

from ...engine.memory import check_fits
from ...errors import InputError, warn
from ...kernels.urns import MAX_PLANES
from ...options import Course, Period, Unstated
from ...options.daily import MAX_DAYS
from ...options.time import DAY, TimeStep, time_step
from ...tables.times import Times, read_times
from .counts import DailyCounts, warn_of_empty_steps, warn_of_late_start, warn_of_stray_dates
from .steps import Grid, grid_of, shifted
from .timeline import Timeline, step_edges

_PROSPECTIVE_STEPS = 7


class Settled(NamedTuple):
    timeline: Timeline
    grid: Grid  # the steps of the counts themselves

    def grid_for(self, times: Times) -> Grid:
        """The steps that another table's times stand for."""
        own = grid_of(times, np.arange(len(times.values)))
        return self.grid if own.step == self.grid.step else own


def _span_of(value: object, name: str, grid: Grid) -> tuple[int, int]:
    """The first and the last time that an option's value covers, in whole steps of the counts."""
    times, has_integers = read_times([value], name, True), grid.step.unit == "integer"
    times = times if has_integers else times.with_years()
    if has_integers != (times.unit == "integer"):
        kind = "plain integers" if has_integers else "dates"
        raise InputError(f"{name} is {value!r}, but the cases' times are {kind}. Write it as they are written.")
    return grid.around(int(times.firsts()[0]))[0], grid.around(int(times.lasts()[0]))[1]


def _steps(daily: DailyCounts, given: object) -> tuple[Grid, TimeStep]:
    """That of the counts, and that of the scan."""
    grid = grid_of(daily.times, daily.locations.codes)
    step = grid.step if given is None else time_step("time_step", given)
    if (step.unit == "integer") != (daily.unit == "integer"):
        raise InputError(
            f"time_step={given!r} does not suit the cases' times. Give a number for plain integers, and for dates "
            f'a unit, as in "{given if step.unit == "integer" else 3} days".'
        )
    if grid.step == DAY or (step.unit == grid.step.unit and step.length % grid.step.length == 0):
        return grid, step
    if daily.unit not in ("day", "integer"):
        raise InputError(
            f"The counts are by {grid.step}, which cannot be shared out into steps of {step}. Leave time_step out, or "
            "give a multiple of theirs."
        )
    if step.length > 1 or step.unit == "month":
        warn(f"The counts seem to be by {grid.step}, so steps of {step} hold unequal numbers of them.")
    return Grid(TimeStep(grid.step.unit if daily.unit == "integer" else "day", 1), 0), step


def _refuse_rivals(period: Period, course: Course) -> None:
    for old, new in ("baseline_length", "start_date"), ("max_test_window_days", "max_window"):
        if not isinstance(getattr(period, old), Unstated) and getattr(course, new) is not None:
            raise InputError(f"{old} and {new} both set the same thing. Give one of them.")


def _last_time(daily: DailyCounts, period: Period, course: Course, grid: Grid) -> int:
    earliest, latest = daily.date.min(), daily.date.max()
    if period.detect_date is None:
        warn_of_stray_dates(daily, "detect_date")
        return grid.around(int(latest.astype(np.int64)))[1]
    last = _span_of(period.detect_date, "detect_date", grid)[1]
    # In surveillance, a day with no rows is more often one that has not arrived.
    may_be_later = course.analysis == "retrospective" or course.start_date is not None
    if last < earliest.astype(np.int64) or (grid.around(last)[0] > latest.astype(np.int64) and not may_be_later):
        raise InputError(
            f"detect_date {np.int64(last).astype(daily.date.dtype)} is outside the data, which run from {earliest} to "
            f"{latest}. Choose a day among them; if that day truly had no case, add a row for it with a count of 0."
        )
    return last


def _first_time(period: Period, course: Course, grid: Grid, step: TimeStep, last: int) -> int | None:
    """None for all the data."""
    if course.start_date is not None:
        return _span_of(course.start_date, "start_date", grid)[0]
    is_daily_watch = course.analysis == "prospective" and step == DAY
    if isinstance(period.baseline_length, Unstated) and not is_daily_watch:
        return None
    tested = (
        last + 1 - period.max_test_window_days
        if course.max_window is None
        else shifted(last + 1, step, -course.max_window)
    )
    return grid.around(int(tested) - period.baseline_length)[0]


def _most_steps(period: Period, course: Course, step: TimeStep, edges: np.ndarray) -> int:
    n_steps = len(edges) - 1
    if course.max_window is not None:
        return min(course.max_window, n_steps)
    in_days = step == DAY or not isinstance(period.baseline_length, Unstated)
    if not isinstance(period.max_test_window_days, Unstated) or (in_days and course.analysis == "prospective"):
        most = int((edges[:-1] >= edges[-1] - period.max_test_window_days).sum())
    else:
        most = min(n_steps // 2, _PROSPECTIVE_STEPS if course.analysis == "prospective" else n_steps)
    return max(most, min(course.min_window, n_steps) if isinstance(period.max_test_window_days, Unstated) else 1)


def _range(given: tuple | None, name: str, grid: Grid) -> tuple[int, int] | None:
    return None if given is None else (_span_of(given[0], name, grid)[0], _span_of(given[1], name, grid)[1])


def _check_windows(timeline: Timeline, allowed: int) -> None:
    if timeline.min_window > timeline.max_window:
        raise InputError(
            f"min_window={timeline.min_window} is longer than any window: they have up to {timeline.max_window} of "
            f"the study period's {timeline.n_steps} step(s), by {timeline.step}. Lower it, or raise max_window."
        )
    check_fits(allowed, {("windows", "max_window, or take a longer time_step"): 100 * timeline.most_windows})
    if not len(timeline.windows[0]):
        raise InputError("risk_window_pct, window_starts and window_ends leave no window to test. Relax them.")
    if timeline.n_planes > MAX_PLANES:
        raise InputError(
            f"The windows range over {timeline.n_planes:,} steps, and the most is {MAX_PLANES:,}. Take a longer "
            "time_step, a later start_date, or lower max_window or max_test_window_days."
        )


def settle_timeline(daily: DailyCounts, period: Period, course: Course, expects_by_time: bool, allowed: int) -> Settled:
    """`expects_by_time` is for a null in which a step with no data would still expect cases."""
    _refuse_rivals(period, course)
    grid, step = _steps(daily, course.time_step)
    last, times = _last_time(daily, period, course, grid), daily.date.view(np.int64)
    data_start, first = grid.around(int(times.min()))[0], _first_time(period, course, grid, step, last)
    is_implied = course.start_date is None and isinstance(period.baseline_length, Unstated)
    if first is None or (is_implied and expects_by_time):
        first = data_start if first is None else max(first, data_start)
    if first > last:
        raise InputError(f"start_date {course.start_date} is after the study period's end. Give an earlier one.")
    if (last - first) / step.days > 2 * MAX_DAYS:
        raise InputError(
            f"The study period has over {2 * MAX_DAYS:,} steps. Take a longer time_step, or give start_date."
        )
    most = _most_steps(period, course, step, step_edges(first, last, step, course.merge_first_step))
    between = None if course.run_every is None else time_step("run_every", course.run_every).days
    ranges = _range(course.window_starts, "window_starts", grid), _range(course.window_ends, "window_ends", grid)
    timeline = Timeline(
        first,
        last,
        step,
        course.analysis,
        course.min_window,
        most,
        course.risk_window_pct,
        *ranges,
        between,
        course.merge_first_step,
    )
    _check_windows(timeline, allowed)

    if course.start_date is None and data_start > first:
        warn_of_late_start(timeline.shown(data_start), timeline.shown(first))
    edges = step_edges(max(data_start, first) if course.start_date is None else first, last, step)
    inside = (times >= edges[0]) & (times <= last)
    position = np.searchsorted(edges, times[inside], "right") - 1
    warn_of_empty_steps(timeline.shown(edges[:-1]), position, daily.count[inside], "day" if step == DAY else "step")
    return Settled(timeline, grid)
