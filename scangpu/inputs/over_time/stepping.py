"""Puts counts on their calendar, moves the dates that lie off it, and chooses the scan's time step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, LastDateWarning, first_few, warn
from ...options.time import DAY, TimeStep, time_step
from ...tables.settings import spelled
from ...tables.times import read_time
from ...typing import TimeLike
from .calendars import Calendar, CalendarWords, calendar_of, in_words
from .counts import DailyCounts
from .steps import Grid

_SPREADSHEET_DAYS = range(25_569, 62_094)  # 1970 to 2069
_AS_DAYS = "If the counts are by day, give time_step='day' or --time-step day."


class Stepping(NamedTuple):
    grid: Grid  # the steps of the counts themselves
    step: TimeStep  # the scan's step, which may be longer
    words: CalendarWords
    moved: dict[int, int]  # from each date that lay off the grid to the date that it is read as
    rival: TimeStep | None  # a longer step that the dates fit too
    is_overruled: bool  # whether the user gave a shorter step than the rival


def _nearest_step(stray: int, grid: Grid, on_grid: np.ndarray) -> int:
    """The first time of the step that a stray date was meant for.

    Of the two steps beside the date, that is the one with no rows, or else the nearer one.
    """
    usual_day = np.median(on_grid - grid.firsts(on_grid))
    before = grid.around(stray - round(usual_day))
    taken = set(grid.firsts(on_grid).tolist())
    is_outside = not on_grid[0] < stray < on_grid[-1]
    return min(
        (before[0], before[1] + 1),
        key=lambda first: (first in taken and not is_outside, abs(first + usual_day - stray)),
    )


def _without_a_part_step(
    daily: DailyCounts, grid: Grid, last_on_grid: int, detect_date: TimeLike | None
) -> DailyCounts:
    """Drops an incomplete last step. Where each date ends its step, such a step shows as an early last date."""
    time, shown, end = daily.times.firsts(), daily.times.shown, int(grid.lasts(last_on_grid))
    days_left = end - last_on_grid
    if days_left > grid.step.days / 4 or not end < time.max() < grid.lasts(end + 1) - days_left:
        return daily
    is_part = time > end
    if detect_date is None or read_time(detect_date, "detect_date").with_years().firsts()[0] > end:
        warn(
            f"The counts are by {grid.step}, but the last date, {shown(time.max())}, ends only a part of one (row "
            f"{daily.numbers(is_part)}). Its {daily.count[is_part].sum():,} case(s) are left out, and the data end on "
            f"{shown(end)}. If that {grid.step.noun} is complete, correct its date. {_AS_DAYS}",
            LastDateWarning,
        )
    return daily.only(~is_part)


def _without_strays(
    daily: DailyCounts, calendar: Calendar, detect_date: TimeLike | None
) -> tuple[DailyCounts, dict[int, int]]:
    """Moves each stray date onto the grid. Returns the counts, and a mapping from the old dates to the new."""
    grid, shown, on_grid = calendar.grid, daily.times.shown, np.setdiff1d(daily.times.firsts(), calendar.strays)
    daily = _without_a_part_step(daily, grid, int(on_grid[-1]), detect_date)
    time = daily.times.firsts()
    strays = np.intersect1d(time, calendar.strays).tolist()
    moved = {stray: _nearest_step(stray, grid, on_grid) for stray in strays}
    if moved:
        examples = (
            f"{shown(stray)} for {shown(first)} to {shown(grid.lasts(first))}" for stray, first in moved.items()
        )
        warn(
            f"The counts are by {grid.step}, but {len(moved):,} date(s) lie off that grid (row "
            f"{daily.numbers(np.isin(time, strays))}). Each is read as the step that it fits best: "
            f"{first_few(examples, 3)}. Correct them if that is wrong. {_AS_DAYS}"
        )
    offset = int(np.min(on_grid - grid.firsts(on_grid)))
    moved = {stray: first + offset for stray, first in moved.items()}
    return replace(daily, times=daily.times.moved(moved)), moved


def _warn_if_day_numbers(times: np.ndarray) -> None:
    if int(np.median(times)) in _SPREADSHEET_DAYS and times.min() > _SPREADSHEET_DAYS[0] // 2:
        warn(
            f"date is read as plain integers, but {times[0]} may be a spreadsheet's number for the day "
            f"{np.datetime64('1899-12-30') + times[0]}. If so, give {spelled('date_format', 'excel')}. If they are "
            "plain integers, give time_step=1."
        )


def put_on_calendar(
    daily: DailyCounts, given: object, detect_date: TimeLike | None, is_as_dated: bool
) -> tuple[DailyCounts, Stepping]:
    """`given` is the option `time_step`. With `is_as_dated`, each date means that day, and no calendar is inferred."""
    wanted, unit = None if given is None else time_step("time_step", given), daily.times.unit
    if wanted is not None and (wanted.unit == "integer") != (unit == "integer"):
        raise InputError(
            f"time_step={given!r} does not suit the cases' times. Give a number for plain integers, and for dates "
            f'a unit, as in "{given if wanted.unit == "integer" else 3} days".'
        )
    if unit == "integer" and wanted is None:
        _warn_if_day_numbers(daily.date)
    finest = Calendar(Grid(TimeStep("integer", 1) if unit == "integer" else DAY, 0))
    calendar = finest if is_as_dated else calendar_of(daily.times, daily.dates(), wanted)
    own, step = calendar.grid.step, wanted or calendar.grid.step
    if own != DAY and (step.unit != own.unit or step.length % own.length):
        if unit not in ("day", "integer"):
            raise InputError(
                f"The counts are by {own}, which cannot be divided into steps of {step}. Leave time_step out, or give "
                "a multiple of the counts' step."
            )
        warn(
            f"The counts seem to be by {own}, so steps of {step} hold unequal numbers of them. Give a time_step that "
            f"is a multiple of {own}."
        )
        calendar = finest
    daily, moved = _without_strays(daily, calendar, detect_date) if calendar.strays else (daily, {})
    is_overruled = calendar.rival is not None and wanted == calendar.grid.step
    return daily, Stepping(
        calendar.grid, step, in_words(calendar.grid, daily.times), moved, calendar.rival, is_overruled
    )
