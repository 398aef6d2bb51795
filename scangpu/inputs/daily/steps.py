"""Time steps on the calendar, and the step that some counts were made in. A time is a day since 1970, or an integer."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...options.time import DAY, TimeStep
from .counts import DailyCounts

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

    def around(self, time: int) -> tuple[int, int]:
        """The first and the last time of the step that holds this one."""
        since = _months(time) - _months(self.anchor) if self.step.unit == "month" else time - self.anchor
        first, following = shifted(self.anchor, self.step, since // self.step.length + np.arange(2)).tolist()
        return first, following - 1


def grid_of(daily: DailyCounts) -> Grid:
    """Dates a week apart are each week's last day. Those a month or a year apart stand for the calendar's."""
    position, times = pd.factorize(daily.date.view(np.int64), sort=True)
    last, gap, months = int(times[-1]), int(np.gcd.reduce(np.diff(times))), _months(times)
    day_of_month, ends_a_month = times - _first_days(months), (times + 1 == _first_days(months + 1)).all()
    is_monthly = ends_a_month or (day_of_month == day_of_month[0]).all()
    if gap == 1 and not is_monthly:
        return Grid(TimeStep("integer", 1) if daily.unit == "integer" else DAY, last)
    n_pairs = len(pd.unique(daily.locations.codes * len(times) + position))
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
