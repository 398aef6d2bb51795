"""Settles the study period and its windows, from the options and the counts' own dates."""

from typing import NamedTuple

import numpy as np

from ...engine.memory import check_fits
from ...errors import InputError, warn
from ...kernels.draws.urns import MAX_PLANES
from ...options import Course, Period, Unstated
from ...options.time import DAY, MAX_DAYS, TimeStep, time_step
from ...tables.times import Times, read_time
from . import date_doubts
from .calendars import Dates, calendar_of
from .counts import DailyCounts
from .stepping import Stepping
from .steps import Grid, shifted
from .timeline import Timeline, step_edges

PROSPECTIVE_STEPS = 7  # By default, a prospective window of longer steps than days has at most this many.
_MANY_CASES = 100  # A time with this many cases has the most witnesses that one can have.


class Settled(NamedTuple):
    timeline: Timeline
    stepping: Stepping

    @property
    def grid(self) -> Grid:
        """The steps of the counts themselves."""
        return self.stepping.grid

    def grid_for(self, times: Times) -> Grid:
        """The steps that another table's times stand for. Its rows are figures, so each is strong evidence."""
        dates = Dates.of(times, np.zeros(len(times.values), np.int64), np.full(len(times.values), _MANY_CASES))
        is_alike = times.unit in ("day", "integer") and len(np.unique(self.grid.firsts(dates.time))) == len(dates.time)
        own = calendar_of(times, dates).grid
        return self.grid if is_alike and own.step.days <= self.grid.step.days else own


def _span_of(value: object, name: str, grid: Grid) -> tuple[int, int]:
    """The first and the last time that an option's value covers, in whole steps of the counts."""
    times, has_integers = read_time(value, name), grid.step.unit == "integer"
    times = times if has_integers else times.with_years()
    if has_integers != (times.unit == "integer"):
        kind = "plain integers" if has_integers else "dates"
        raise InputError(f"{name} is {value!r}, but the cases' times are {kind}. Write it as they are written.")
    return grid.around(int(times.firsts()[0]))[0], grid.around(int(times.lasts()[0]))[1]


def _refuse_clashing_options(period: Period, course: Course) -> None:
    for old, new in ("baseline_length", "start_date"), ("max_test_window_days", "max_window"):
        if not isinstance(getattr(period, old), Unstated) and getattr(course, new) is not None:
            raise InputError(f"{old} and {new} both set the same thing. Give one of them.")


def _last_time(daily: DailyCounts, period: Period, course: Course, grid: Grid, expects_by_time: bool) -> int:
    times = daily.times.firsts()
    if period.detect_date is None:
        if not date_doubts.warn_of_stray_last_dates(daily, "detect_date") and course.analysis == "prospective":
            date_doubts.warn_if_a_case_ends_the_period(daily, grid, "detect_date", expects_by_time)
        return int(grid.lasts(times.max()))
    last = _span_of(period.detect_date, "detect_date", grid)[1]
    if last < times.min():
        raise date_doubts.outside_the_data(daily, last, "detect_date")
    if grid.firsts(last) > times.max() and course.analysis == "prospective" and course.start_date is None:
        date_doubts.check_day_after_the_data(daily, grid, last, "detect_date")
    return last


def _first_time(period: Period, course: Course, grid: Grid, step: TimeStep, last: int) -> int | None:
    """The first time of the study period, or None to start where the data do."""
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
        most = min(n_steps // 2, PROSPECTIVE_STEPS if course.analysis == "prospective" else n_steps)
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
        raise InputError(
            "risk_window_pct, window_starts and window_ends leave no window to test. Lower risk_window_pct, or widen "
            "the other two."
        )
    if timeline.n_planes > MAX_PLANES:
        raise InputError(
            f"The windows range over {timeline.n_planes:,} steps, and the most is {MAX_PLANES:,}. Take a longer "
            "time_step, a later start_date, or lower max_window or max_test_window_days."
        )


def _warn_of_doubts(
    daily: DailyCounts, settled: Settled, period: Period, course: Course, expects_by_time: bool
) -> None:
    line, stepping, grid = settled.timeline, settled.stepping, settled.grid
    first, data_start = line.first, int(grid.firsts(daily.times.firsts().min()))
    if course.start_date is None:
        date_doubts.warn_of_stray_first_dates(daily, grid, first)
        if data_start > first:
            date_doubts.warn_of_late_start(line.shown(data_start), line.shown(first))
        first = max(data_start, first)
    date_doubts.warn_of_misdated_rows(daily, grid, (line.first, line.last))
    if stepping.is_overruled:
        return
    noun = "day" if line.step == DAY else "step"
    date_doubts.warn_of_empty_steps(daily, step_edges(first, line.last, line.step), noun, expects_by_time)
    if not expects_by_time:
        return
    if stepping.rival is not None and line.step.days < stepping.rival.days:
        warn(
            f"The counts are read by {grid.step}, but their times are all whole steps of {stepping.rival} apart. If "
            f"that is their step, give time_step={stepping.rival.name!r} or --time-step '{stepping.rival.name}'. If "
            f"not, give time_step={line.step.name!r}."
        )
    if grid.step.days > 1 and course.denominator is None:
        ends = course.start_date is None, period.detect_date is None
        date_doubts.warn_of_part_steps(daily, grid, grid.edges(first, line.last), ends)


def settle_timeline(
    daily: DailyCounts, stepping: Stepping, period: Period, course: Course, expects_by_time: bool, allowed: int
) -> Settled:
    """`expects_by_time` says that the null expects cases even in a step with no data."""
    _refuse_clashing_options(period, course)
    grid, step = stepping.grid, stepping.step
    last = _last_time(daily, period, course, grid, expects_by_time)
    data_start, first = int(grid.firsts(daily.times.firsts().min())), _first_time(period, course, grid, step, last)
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
        None if course.risk_window_pct is None else float(course.risk_window_pct),
        *ranges,
        between,
        course.merge_first_step,
    )
    _check_windows(timeline, allowed)
    settled = Settled(timeline, stepping)
    _warn_of_doubts(daily, settled, period, course, expects_by_time)
    return settled
