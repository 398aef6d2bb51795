"""Decides what span of time each of a table's dates stands for.

Dates that all fall on a Saturday may be weekly counts, or a few daily cases that fell so by chance. The evidence is
counted in *witnesses*, which are the rows or cases that show a date independently of each other. A *stray* is a date
that lies off the grid of the others. A *rival* is a longer step that fits the dates too, but was not chosen.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...options.time import DAY, TimeStep
from ...tables.times import Times
from .steps import Grid, first_days, months_of

WEEK = TimeStep("day", 7)
_FEWEST_TIMES = 3
# These are odds against daily cases falling on a grid by chance. The first is needed to read them as weekly or monthly
# counts, the second to read them by a multiple of that step, and the third to warn of a rival.
_ODDS_FOR_A_GRID, _ODDS_FOR_A_MULTIPLE, _ODDS_FOR_A_DOUBT = 2400, 10_000, 100
_CASES_A_WITNESS, _MOST_WITNESSES = 3, 5  # Cases come in clumps, so a large count is worth only a few single cases.
_DAYS_ADRIFT = 6  # A month's last working day, or its first Monday, moves by at most this many days.


class Dates(NamedTuple):
    """The distinct times of a table, in order."""

    time: np.ndarray
    witnesses: np.ndarray  # the number of witnesses of each time
    has_cases: np.ndarray

    @classmethod
    def of(cls, times: Times, places: np.ndarray, counts: np.ndarray) -> "Dates":
        position, time = pd.factorize(times.firsts(), sort=True)
        pair, pairs = pd.factorize(places * len(time) + position)
        worth = np.clip((np.bincount(pair, counts) + _CASES_A_WITNESS - 1) // _CASES_A_WITNESS, 1, _MOST_WITNESSES)
        return cls(time, np.bincount(pairs % len(time), worth), np.bincount(position, counts) > 0)

    def only(self, kept: np.ndarray) -> "Dates":
        return Dates(*(part[kept] for part in self))

    def shows(self, one_in: float, odds: float) -> bool:
        """Whether the witnesses show a pattern with these `odds`, if each fits it by chance once in `one_in` times."""
        return len(self.time) >= _FEWEST_TIMES and (self.witnesses.sum() - 1) * math.log(one_in) >= math.log(odds)


class Calendar(NamedTuple):
    grid: Grid
    rival: TimeStep | None = None  # a longer step that the dates fit too
    strays: tuple[int, ...] = ()  # dates that lie off the grid


def _step_of(dates: Dates, base: TimeStep, apart: int, given: TimeStep | None) -> tuple[TimeStep, TimeStep | None]:
    """Returns the step of the dates and its rival. `base` is the shortest step, and `apart` divides every gap."""
    longest = base._replace(length=max(apart, base.length))
    if given and given.unit == base.unit and apart and apart % given.length == given.length % base.length == 0:
        return given, None if given == longest else longest
    if longest.length % base.length or longest == base:
        return base, None
    if dates.shows(apart / base.length, _ODDS_FOR_A_MULTIPLE):
        return longest, None
    return base, longest if dates.shows(apart / base.length, _ODDS_FOR_A_DOUBT) else None


def _common_gap(times: np.ndarray) -> int:
    """The greatest common divisor of the gaps between the times, or 0 for a single time."""
    return int(np.gcd.reduce(np.diff(times)))


def _in_days(dates: Dates, times: Times, base: TimeStep, given: TimeStep | None) -> Calendar:
    """The calendar of steps that are measured in days or in plain integers.

    Unless the times are marked otherwise, a numbered week opens a longer step, and a date closes it.
    """
    step, rival = _step_of(dates, base, _common_gap(dates.time), given)
    own_days = 7 if times.unit == "week" else 1
    opens = times.mark == "start" or (times.mark is None and times.unit == "week")
    return Calendar(Grid(step, int(dates.time[-1]) + (0 if opens else own_days)), rival)


def _days_in_and_left(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of days before each date in its month, and the number after it."""
    return time - first_days(months_of(time)), first_days(months_of(time) + 1) - 1 - time


def _in_months(dates: Dates, times: Times, given: TimeStep | None) -> Calendar:
    months, last = months_of(dates.time), int(dates.time[-1])
    apart, (days_in, days_left) = _common_gap(months), _days_in_and_left(dates.time)
    are_dates = times.unit == "day"
    own = times.length * (12 if times.unit == "year" else 1)
    is_yearly = own == 1 and apart > 0 and apart % 12 == 0 and (len(months) >= _FEWEST_TIMES or given is not None)
    is_yearly &= given is None or given.days > 365
    step, rival = _step_of(dates, TimeStep("month", 12 if is_yearly else own), apart, given)
    closes = times.mark == "end" or (times.mark is None and are_dates and days_left.max() <= _DAYS_ADRIFT)
    if are_dates and times.mark and not np.ptp(days_in) and 0 < days_in[0] < 27:
        # Each step starts within a month, and runs from the 15th to the 14th, for example.
        return Calendar(Grid(step, last + closes), rival)
    if is_yearly and times.mark is None:  # A date in July stands for its calendar year, and not for a fiscal year.
        closes_a_year = closes and months[-1] % 12 == 11
        return Calendar(Grid(step, int(first_days((months[-1] // 12 + closes_a_year) * 12))), rival)
    return Calendar(Grid(step, int(first_days(months[-1] + own * closes))), rival)


def _are_monthly(dates: Dates, given: TimeStep | None) -> bool:
    """Whether the dates all fall on the same day of the month, or nearly so."""
    is_believed = given is not None and given.unit == "month"
    drift = min(np.ptp(days) for days in _days_in_and_left(dates.time))
    n_months = len(np.unique(months_of(dates.time)))  # A few months may have a second date.
    if n_months < max(2 if is_believed else _FEWEST_TIMES, 0.8 * len(dates.time)):
        return False
    is_four_weekly = _common_gap(dates.time) % 28 == 0 and not is_believed
    is_plain = is_believed or dates.shows(30 / (_DAYS_ADRIFT + 1), _ODDS_FOR_A_GRID)
    return drift == 0 or (drift <= _DAYS_ADRIFT and is_plain and not is_four_weekly)


def _of_whole_dates(dates: Dates, times: Times, given: TimeStep | None) -> Calendar | None:
    """The calendar of dates that all lie on the `given` step, or on weeks or months. Otherwise None."""
    apart = _common_gap(dates.time)
    if given is not None and given.unit == "day" and apart and apart % given.length == 0:
        return _in_days(dates, times, given, given)
    if _are_monthly(dates, given):
        return _in_months(dates, times, given)
    return _in_days(dates, times, WEEK, given) if apart % 7 == 0 and dates.shows(7, _ODDS_FOR_A_GRID) else None


def _with_strays(dates: Dates, times: Times, given: TimeStep | None) -> Calendar | None:
    """The calendar of dates that lie on a grid but for a few strays. Otherwise None.

    A date that lies off the grid and has no case shows that the counts are daily.
    """
    days_in, days_left = _days_in_and_left(dates.time)
    # The dates may share a weekday, or a distance from either end of the month, to within a slack of some days.
    usual = [(dates.time % 7, 0), (days_in, 0), (days_left, 0), (days_left, 3), (days_in, 3)]
    for part, slack in usual:
        fits = np.abs(part - np.bincount(part).argmax()) <= slack
        n_strays, rest = int((~fits).sum()), dates.only(fits)
        if not 0 < n_strays <= max(1, len(fits) // 5) or not dates.has_cases[~fits].all():
            continue
        rest = rest._replace(witnesses=rest.witnesses * max(1 - 2 * n_strays / rest.witnesses.sum(), 0))
        if (
            len(rest.time) >= _FEWEST_TIMES
            and rest.shows(7, _ODDS_FOR_A_GRID)
            and (found := _of_whole_dates(rest, times, given))
        ):
            n_steps = len(found.grid.edges(int(rest.time[0]), int(rest.time[-1]))) - 1
            if len(rest.time) > n_steps / 2:
                return found._replace(strays=tuple(dates.time[~fits].tolist()))
    return None


def calendar_of(times: Times, dates: Dates, given: TimeStep | None = None) -> Calendar:
    """Infers the calendar. A step that the user has `given` is believed if the dates lie on it."""
    if times.unit == "integer":
        return _in_days(dates, times, TimeStep("integer", 1), given)
    if times.unit == "week":
        return _in_days(dates, times, WEEK, given)
    if times.unit != "day":
        return _in_months(dates, times, given)
    found = _of_whole_dates(dates, times, given) or (None if given == DAY else _with_strays(dates, times, given))
    if found is not None:
        return found
    apart = _common_gap(dates.time)
    rival = TimeStep("day", apart) if apart > 1 and dates.shows(apart, _ODDS_FOR_A_DOUBT) else None
    return Calendar(Grid(DAY, int(dates.time[-1])), rival)


class CalendarWords(NamedTuple):
    """What a result says of the calendar. Saved results hold these fields."""

    text: str
    is_inferred: bool  # A time stands for a longer span than it names, so the printout shows the text too.


def in_words(grid: Grid, times: Times) -> CalendarWords:
    step, latest = grid.step, times.values.max()
    if step.length == 1 and step.unit != "month":
        return CalendarWords("Each date is read as one day." if step == DAY else "The times are plain integers.", False)
    first, last = np.array(grid.around(int(latest.astype(np.int64)))).astype(latest.dtype)
    span = f"one {step}" if step.in_words[0] == 1 else str(step)
    if times.unit in ("day", "integer"):
        noun = "date" if times.unit == "day" else "time"
        return CalendarWords(f"Each {noun} is read as {span}: {latest} stands for {first} to {last}.", True)
    is_as_written = times.lasts().max() - times.firsts().max() == (last - first).astype(np.int64)
    if is_as_written and times.called:
        span = times.called
    return CalendarWords(f"Each time is read as {span}: the last runs from {first} to {last}.", not is_as_written)
