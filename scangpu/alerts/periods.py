"""The periods of the threshold alerts: the baseline, the guard band and the test days."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inputs.over_time.counts import DailyCounts
from ..inputs.over_time.date_doubts import (
    check_day_after_the_data,
    outside_the_data,
    warn_if_a_case_ends_the_period,
    warn_of_stray_last_dates,
)
from ..inputs.over_time.steps import Grid
from ..options import AlertPeriod, explained, whole_number
from ..options.terms import Viewing
from ..options.time import DAY, MAX_DAYS
from ..tables import parse_date
from ..typing import DateLike, TimeLike


class Periods(NamedTuple):
    first_day: np.datetime64
    last_baseline_day: np.datetime64
    first_test_day: np.datetime64
    last_day: np.datetime64

    @classmethod
    def ending(cls, last_day: np.datetime64, baseline_length: int, test_length: int, guard: int) -> "Periods":
        first_test_day = last_day - (whole_number("test_length", test_length, 1, MAX_DAYS) - 1)
        after_baseline = first_test_day - whole_number("guard", guard, 0, MAX_DAYS)
        first_day = after_baseline - whole_number("baseline_length", baseline_length, 1, MAX_DAYS)
        return cls(first_day, after_baseline - 1, first_test_day, last_day)


def resolve_detect_date(daily: DailyCounts, detect_date: TimeLike | None, name: str = "detect_date") -> np.datetime64:
    """The day given, or the last in the data."""
    days = Grid(DAY, 0)
    if detect_date is None:
        if not warn_of_stray_last_dates(daily, name) and name == "detect_date":
            warn_if_a_case_ends_the_period(daily, days, name)
        return daily.date.max()
    day = parse_date(detect_date, name)
    if day < daily.date.min():
        raise outside_the_data(daily, int(day.astype(np.int64)), name)
    if day > daily.date.max():
        check_day_after_the_data(daily, days, int(day.astype(np.int64)), name)
    return day


def days_from(first_day: np.datetime64, last_day: np.datetime64) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.arange(first_day, last_day + 1))


@explained(Viewing)
def get_test_dates(end_date: DateLike, test_length: int) -> pd.DatetimeIndex:
    """List the test days.

    Returns:
        The `test_length` days that end on `end_date`, oldest first.
    """
    periods = Periods.ending(parse_date(end_date, "end_date"), 1, test_length, 0)
    return days_from(periods.first_test_day, periods.last_day)


@explained(Viewing)
def get_baseline_dates(
    end_date: DateLike, test_length: int, baseline_length: int, guard: int = AlertPeriod.guard_band
) -> pd.DatetimeIndex:
    """List the days of the baseline.

    Returns:
        The `baseline_length` days before the test days and the `guard` days, oldest first.
    """
    periods = Periods.ending(parse_date(end_date, "end_date"), baseline_length, test_length, guard)
    return days_from(periods.first_day, periods.last_baseline_day)
