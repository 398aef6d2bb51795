"""Time steps on the calendar, and the step that some counts were made in. A time is a day since 1970, or an integer."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...options.time import DAY, TimeStep
from ...tables.times import Times

# Daily cases fall on a weekly grid by chance once in 2,400 times with this many pairs of place and day.
_FEWEST_TIMES, _FEWEST_PAIRS = 3, 5
# On every second step, once in half a million times with these.
_TIMES_FOR_A_MULTIPLE, _PAIRS_FOR_A_MULTIPLE = 5, 20


def _months(days: np.ndarray | int) -> np.ndarray:
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _first_days(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def shifted(time: int, step: TimeStep, counts: np.ndarray | int) -> np.ndarray:
    """So many steps later. A month that is too short for the day gives the first of the next."""
    if step.unit != "month":
        return time + np.asarray(counts) * step.length
    month = _months(time)
    later = month + np.asarray(counts) * step.length
    return np.minimum(_first_days(later) + time - _first_days(month), _first_days(later + 1))


class Grid(NamedTuple):
    """Steps in which cases were counted, one of which starts at `anchor`."""

    step: TimeStep
    anchor: int

    def _number(self, times: np.ndarray | int) -> np.ndarray:
        """Of the step that holds each time, counted from the one at the anchor."""
        if self.step.unit != "month":
            return (np.asarray(times) - self.anchor) // self.step.length
        number = (_months(times) - _months(self.anchor)) // self.step.length
        return number - (shifted(self.anchor, self.step, number) > times)

    def firsts(self, times: np.ndarray | int) -> np.ndarray:
        """The first time of the step that holds each of these."""
        return shifted(self.anchor, self.step, self._number(times))

    def lasts(self, times: np.ndarray | int) -> np.ndarray:
        return shifted(self.anchor, self.step, self._number(times) + 1) - 1

    def around(self, time: int) -> tuple[int, int]:
        return int(self.firsts(time)), int(self.lasts(time))

    def edges(self, first: int, last: int) -> np.ndarray:
        """The first time of each step from that of `first` to that of `last`, and the time after them."""
        return shifted(self.anchor, self.step, np.arange(self._number(first), self._number(last) + 2))


def grid_of(daily: Times, places: np.ndarray) -> Grid:
    """Dates a week apart are each week's last day. Those a month or a year apart stand for the calendar's."""
    position, times = pd.factorize(daily.values.view(np.int64), sort=True)
    last, gap, months = int(times[-1]), int(np.gcd.reduce(np.diff(times))), _months(times)
    day_of_month, ends_a_month = times - _first_days(months), (times + 1 == _first_days(months + 1)).all()
    is_monthly = ends_a_month or (day_of_month == day_of_month[0]).all()
    if gap == 1 and not is_monthly:
        return Grid(TimeStep("integer", 1) if daily.unit == "integer" else DAY, last)
    n_pairs = len(pd.unique(places * len(times) + position))
    has_multiple = len(times) >= _TIMES_FOR_A_MULTIPLE and n_pairs >= _PAIRS_FOR_A_MULTIPLE
    if daily.unit == "integer":
        return Grid(TimeStep("integer", gap if has_multiple else 1), last + 1)
    if daily.unit == "week":
        return Grid(TimeStep("day", gap if has_multiple else 7), last)
    if daily.unit != "day" or (is_monthly and len(times) >= _FEWEST_TIMES):
        apart = int(np.gcd.reduce(np.diff(months)))
        if daily.unit == "year" or (apart % 12 == 0 and len(times) >= _FEWEST_TIMES):
            return Grid(TimeStep("month", apart if has_multiple else 12), int(_first_days(months[-1] // 12 * 12)))
        return Grid(TimeStep("month", apart if has_multiple else 1), int(_first_days(months[-1] + ends_a_month)))
    if gap % 7 == 0 and len(times) >= _FEWEST_TIMES and n_pairs >= _FEWEST_PAIRS:
        return Grid(TimeStep("day", gap if has_multiple else 7), last + 1)
    return Grid(DAY, last)
