"""Baseline and test counts by location, and what a zone is expected to hold."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..engine.memory import check_fits
from ..errors import InputError, warn
from ..inputs.distances import Neighbourhoods
from ..inputs.distances.neighbourhoods import labels
from ..inputs.over_time.calendars import calendar_of
from ..inputs.over_time.counts import DailyCounts, load_daily_counts, locate_ids
from ..inputs.over_time.date_doubts import warn_of_gaps, warn_of_misdated_rows, warn_of_stray_first_dates
from ..options import AlertPeriod, AlertRule, DatedCases, DatedPlaces, DatedRadius, explained
from ..options.time import DAY
from ..results.alerts import CaseGrids
from ..typing import BaselineAdjustment, DateLike, TableLike, UnknownLocations
from .needs import Sizes
from .periods import Periods, days_from, resolve_detect_date


class Adjustment(NamedTuple):
    """How an expectation of 0 is avoided."""

    method: BaselineAdjustment
    constant: float

    @classmethod
    def of(cls, rule: AlertRule) -> Self:
        return cls(rule.baseline_adjustment, rule.adj_constant)

    def baseline(self, in_baseline: np.ndarray, in_test: np.ndarray) -> np.ndarray:
        if self.method == "add_one_global":
            return in_baseline + self.constant * (in_baseline + in_test > 0)
        return (in_baseline + in_test if self.method == "add_test" else in_baseline).astype(float)

    def expected(
        self, window_total: np.ndarray, zone_baseline: np.ndarray, baseline_total: np.ndarray | float
    ) -> np.ndarray:
        expected = window_total * (zone_baseline / np.where(baseline_total > 0, baseline_total, 1))
        if self.method == "add_one":
            expected[expected == 0] = self.constant
        return expected


def log_ratio(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(observed / expected)


def windows(by_day: np.ndarray) -> np.ndarray:
    """The cases from each day to the last. `by_day` is `[location, day, ...]`, with the oldest day first."""
    return by_day[:, ::-1].cumsum(axis=1)[:, ::-1]


def spelled_as(near: Neighbourhoods, ids: np.ndarray, position: np.ndarray) -> Neighbourhoods:
    """The same neighbourhoods, with their ids spelled as in `ids`. `position` holds each id's place in `near`."""
    names = near.ids.copy()
    if all(isinstance(name, int) for name in ids) and all(str(name).isdecimal() for name in names):
        numbers = [int(name) for name in names]
        if len(set(numbers)) == len(numbers):
            names[:] = numbers
    names[position[position >= 0]] = ids[position >= 0]
    return replace(near, ids=names)


def checked_periods(daily: DailyCounts, period: AlertPeriod) -> Periods:
    """Returns the baseline and test periods.

    Warns of days that the data lack, and refuses counts that are not daily.
    """
    grid = calendar_of(daily.times, daily.dates()).grid
    if (step := grid.step) != DAY:
        raise InputError(
            f"The counts are by {step}, but the threshold alerts are daily. Give daily counts, or use spacetime_scan "
            "(scangpu spacetime), which scans in any step. If the other days truly had no case, add a row for one of "
            "them with a count of 0."
        )
    last_day = resolve_detect_date(daily, period.detect_date)
    periods = Periods.ending(last_day, period.baseline_length, period.max_test_window_days, period.guard_band)
    first, last = (int(day.astype(np.int64)) for day in (periods.first_day, last_day))
    warn_of_stray_first_dates(daily, grid, first)
    warn_of_misdated_rows(daily, grid, (first, last))
    warn_of_gaps(daily, periods.first_day, last_day)
    return periods


class Counts(NamedTuple):
    """The cases in the baseline and in the test days, as `[location, day]`. The baseline may be summed into one day."""

    ids: np.ndarray
    baseline: np.ndarray
    test: np.ndarray
    periods: Periods

    @classmethod
    def of(cls, daily: DailyCounts, periods: Periods, *, baseline_by_day: bool = False) -> "Counts":
        ids, codes = daily.locations
        if baseline_by_day:
            baseline = daily.grid(*periods[:2])
        else:
            baseline = np.bincount(codes, daily.count * daily.between(*periods[:2]), len(ids)).astype(np.int64)[:, None]
        return cls(ids, baseline, daily.grid(*periods[2:]), periods)

    def on(self, near: Neighbourhoods, unknown_locations: UnknownLocations) -> tuple["Counts", Neighbourhoods]:
        """Returns the counts with a row for each id of `near`, and `near` with its ids spelled as in the counts."""
        cases = self.baseline.sum(axis=1) + self.test.sum(axis=1)
        position = locate_ids(self.ids, cases, near, unknown_locations)
        near = spelled_as(near, self.ids, position)
        baseline, test = (place(grid, position, len(near.ids)) for grid in (self.baseline, self.test))
        return Counts(near.ids, baseline, test, self.periods), near

    def case_grids(self, adjustment: Adjustment) -> CaseGrids:
        baseline = adjustment.baseline(self.baseline.sum(axis=1), self.test.sum(axis=1))
        if self.test.any() and not self.baseline.any():
            warn(
                "The baseline holds no case, so the expected cases cannot be calculated. Lengthen it with "
                "baseline_length."
            )
        names, days, sums = labels(self.ids), days_from(*self.periods[2:]), windows(self.test)
        cells = {"location": names.repeat(len(days)), "date": np.tile(days, len(names))}
        test_cases = pd.DataFrame(cells | {"count": self.test.ravel()})
        return CaseGrids(
            baseline_counts_by_location=pd.DataFrame({"location": names, "count": baseline}),
            case_grid=test_cases.assign(count_sum=sums.ravel()),
            case_grid_totals_by_date=pd.DataFrame({"date": days, "test_totals": sums.sum(axis=0)}),
            test_cases=test_cases[test_cases["count"] > 0].reset_index(drop=True),
            detect_date=days[-1],
            baseline_total=float(baseline.sum()),
            baseline_adjustment=adjustment.method,
            adj_constant=adjustment.constant,
        )


def place(values: np.ndarray, position: np.ndarray, n_locations: int) -> np.ndarray:
    """Adds up the rows of `values` at their positions. Rows at position -1 are left out."""
    placed = np.zeros((n_locations + 1, *values.shape[1:]), values.dtype)
    np.add.at(placed, position, values)
    return placed[:-1]


@explained(DatedCases, DatedPlaces, DatedRadius, AlertPeriod, AlertRule)
def generate_case_grids(
    cases: TableLike,
    detect_date: DateLike | None = None,
    baseline_length: int = AlertPeriod.baseline_length,
    max_test_window_days: int = AlertPeriod.max_test_window_days,
    guard_band: int = AlertPeriod.guard_band,
    baseline_adjustment: BaselineAdjustment = AlertRule.baseline_adjustment,
    adj_constant: float = AlertRule.adj_constant,
) -> CaseGrids:
    """Step 1: each location's adjusted baseline, and its cases from each test day to `detect_date`.

    Returns:
        The grids, whose tables are both attributes and keys.
    """
    period = AlertPeriod(detect_date, baseline_length, max_test_window_days, guard_band)
    adjustment = Adjustment.of(AlertRule(baseline_adjustment, adj_constant))
    daily = load_daily_counts(cases)
    periods = checked_periods(daily, period)
    sizes = Sizes.of(daily, periods)
    check_fits(None, sizes.counts() | sizes.case_grids(sizes.with_cases))
    return Counts.of(daily, periods).case_grids(adjustment)
