"""Candidate clusters: each circle and window, its observed and expected cases, and its threshold."""

from typing import Any

import numpy as np
import pandas as pd

from ..distances import Neighbourhoods, as_neighbourhoods
from ..distances.neighbourhoods import labels
from ..errors import InputError
from ..tables import Column, open_table
from .daily import locate_ids
from .grids import Adjustment, log_ratio, place, spelled_as, windows
from .records import CaseGrids, NearbyCounts
from .thresholds import Thresholds

ALERT_COLUMNS = [
    *("target", "observed", "spl_thresh", "date", "test_totals", "location", "base_clust_sums"),
    *("distance_value", "count", "count_sum", "detect_date", "baseline_total", "expected"),
    *("log_obs_exp", "min_dist", "alert_ratio", "alert_gap"),
]


def require(value: Any, name: str, kind: type, step: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be what {step} returns, not a {type(value).__name__}.")


class Cylinders:
    """Every circle's baseline, and its cases as `[circle, window]`, the longest window first."""

    def __init__(self, near: Neighbourhoods, baseline: np.ndarray, test: np.ndarray, days: pd.Series) -> None:
        self._near, self._test, self._windows, self._days = near, test, windows(test), days.to_numpy()
        self.baseline, self.observed = near.zone_sums(baseline), near.zone_sums(self._windows)

    def tables(self, circle: np.ndarray, window: np.ndarray) -> NearbyCounts:
        """The rows of the given cylinders. Ids are categorical, as there can be millions of rows."""
        near, ends = self._near, self._near.zone_ends
        names, edge = pd.CategoricalDtype(labels(near.ids)), near.index[ends]
        circles = pd.DataFrame(
            {
                "target": pd.Categorical.from_codes(near.centre[ends], dtype=names),
                "location": pd.Categorical.from_codes(edge, dtype=names),
                "distance_value": near.distance[ends],
            }
        )
        test = circles.take(circle).reset_index(drop=True)
        test = test.assign(
            date=self._days[window],
            count=self._test[edge[circle], window],
            count_sum=self._windows[edge[circle], window],
            observed=self.observed[circle, window],
        )
        return NearbyCounts(circles.assign(base_clust_sums=self.baseline), test)


def gen_nearby_case_info(cg: CaseGrids, distance_matrix: Any, distance_limit: float | None) -> NearbyCounts:
    """Step 2: the baseline of each circle around each `target`, and its cases in each window that has any."""
    require(cg, "cg", CaseGrids, "generate_case_grids")
    near, days = as_neighbourhoods(distance_matrix, distance_limit), cg.case_grid_totals_by_date["date"]
    by_location, by_day = cg.baseline_counts_by_location, cg.case_grid
    ids, codes = Column("location", pd.concat([by_location["location"], by_day["location"]])).ids()
    baseline = np.bincount(codes[: len(by_location)], by_location["count"], len(ids))
    test = np.zeros((len(ids), len(days)), np.int64)
    np.add.at(test, (codes[len(by_location) :], days.searchsorted(by_day["date"])), by_day["count"].to_numpy())
    position = locate_ids(ids, baseline + test.sum(axis=1), near, "error")
    baseline, test = (place(values, position, len(near.ids)) for values in (baseline, test))
    cylinders = Cylinders(spelled_as(near, ids, position), baseline, test, days)
    return cylinders.tables(*np.nonzero(cylinders.observed))


def generate_observed_expected(
    nearby_counts: NearbyCounts, case_grid: CaseGrids, adjust: bool | None = None, adj_constant: float | None = None
) -> pd.DataFrame:
    """Step 3: each candidate's `expected` and `log_obs_exp`.

    With `adjust`, an expectation of 0 becomes `adj_constant`. Both default to what the grids were made with.
    """
    require(nearby_counts, "nearby_counts", NearbyCounts, "gen_nearby_case_info")
    require(case_grid, "case_grid", CaseGrids, "generate_case_grids")
    method = case_grid.baseline_adjustment if adjust is None else "add_one" if adjust else "none"
    adjustment = Adjustment.checked(method, case_grid.adj_constant if adj_constant is None else adj_constant)
    circles = nearby_counts.baseline.drop(columns="distance_value")
    grid = nearby_counts.test.merge(circles, on=["target", "location"])
    totals = case_grid.case_grid_totals_by_date
    window_total = totals["test_totals"].to_numpy()[totals["date"].searchsorted(grid["date"])]
    expected = adjustment.expected(window_total, grid["base_clust_sums"].to_numpy(), case_grid.baseline_total)
    return grid.assign(
        test_totals=window_total,
        detect_date=case_grid.detect_date,
        baseline_total=case_grid.baseline_total,
        expected=expected,
        log_obs_exp=log_ratio(grid["observed"].to_numpy(), expected),
    )


def passing(oe_grid: pd.DataFrame, thresholds: Thresholds) -> pd.DataFrame:
    grid = oe_grid.assign(spl_thresh=thresholds.of(oe_grid["observed"].to_numpy()))
    grid = grid[grid["log_obs_exp"] > grid["spl_thresh"]].reset_index(drop=True)
    grid = grid.assign(
        min_dist=grid["distance_value"],
        alert_ratio=grid["log_obs_exp"] / grid["spl_thresh"],
        alert_gap=grid["log_obs_exp"] - grid["spl_thresh"],
    )
    return grid[[name for name in ALERT_COLUMNS if name in grid] + [name for name in grid if name not in ALERT_COLUMNS]]


def add_spline_threshold(oe_grid: Any, spline_lookup: Any = None, *, beyond_table: str = "extend") -> pd.DataFrame:
    """Step 4: the candidates above their threshold, with `spl_thresh`, `alert_ratio` and `alert_gap`."""
    table = open_table(oe_grid, "oe_grid")
    for name in "observed", "log_obs_exp", "distance_value":
        table.column(name)
    return passing(table.frame, Thresholds.read(spline_lookup, beyond_table))
