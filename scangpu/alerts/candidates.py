"""Candidate clusters: each circle and window, its observed and expected cases, and its threshold."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..engine.memory import Needs, check_fits
from ..errors import InputError
from ..inputs.distances import Neighbourhoods, as_neighbourhoods
from ..inputs.distances.neighbourhoods import labels
from ..inputs.over_time.counts import locate_ids
from ..options import AlertRule, DatedCases, DatedPlaces, DatedRadius, Lookup, explained
from ..results.alerts import CaseGrids, NearbyCounts
from ..tables import Column, open_table
from ..typing import BaselineAdjustment, BeyondTable, Distance, DistancesLike, TableLike, ThresholdLevel
from .grids import Adjustment, log_ratio, place, spelled_as, windows
from .needs import GRIDS, TABLES, sample_of, table_needs
from .thresholds import Thresholds

ALERT_COLUMNS = [
    *("target", "observed", "spl_thresh", "date", "test_totals", "location", "base_clust_sums"),
    *("distance_value", "count", "count_sum", "detect_date", "baseline_total", "expected"),
    *("log_obs_exp", "min_dist", "alert_ratio", "alert_gap"),
]


def require(value: object, name: str, kind: type, step: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be what {step} returns, not a {type(value).__name__}.")


class Cylinders(NamedTuple):
    """Circles, and windows on them. A *cylinder* is one circle in one window, and window 0 is the longest."""

    ends: np.ndarray  # by circle: its last entry in the lists of neighbours
    baseline: np.ndarray  # by circle
    circle: np.ndarray  # by cylinder
    window: np.ndarray  # by cylinder
    observed: np.ndarray  # by cylinder

    @classmethod
    def with_cases(cls, near: Neighbourhoods, baseline: np.ndarray, test: np.ndarray) -> "Cylinders":
        observed = near.zone_sums(windows(test))
        circle, window = np.nonzero(observed)
        return cls(near.zone_ends, near.zone_sums(baseline), circle, window, observed[circle, window])

    def tables(self, near: Neighbourhoods, test: np.ndarray, days: pd.Series) -> NearbyCounts:
        """The circles and the cylinders as tables. Ids are categorical, because there can be millions of rows."""
        names, edge = pd.CategoricalDtype(labels(near.ids)), near.index[self.ends]
        circles = pd.DataFrame(
            {
                "target": pd.Categorical.from_codes(near.centre_of(self.ends), dtype=names),
                "location": pd.Categorical.from_codes(edge, dtype=names),
                "distance_value": near.distance[self.ends],
            }
        )
        rows = circles.take(self.circle).reset_index(drop=True)
        rows = rows.assign(
            date=days.to_numpy()[self.window],
            count=test[edge[self.circle], self.window],
            count_sum=windows(test)[edge[self.circle], self.window],
            observed=self.observed,
        )
        return NearbyCounts(circles.assign(base_clust_sums=self.baseline), rows)


@explained(DatedCases, DatedPlaces, DatedRadius)
def gen_nearby_case_info(
    cg: CaseGrids, distance_matrix: DistancesLike, distance_limit: Distance | None
) -> NearbyCounts:
    """Step 2: the baseline of each circle around each `target`, and its cases in each window that has any.

    Arguments:
        cg: what `generate_case_grids` returns

    Returns:
        Two tables: `baseline` by circle, and `test` by circle and window.
    """
    require(cg, "cg", CaseGrids, "generate_case_grids")
    days, by_location, by_day = cg.case_grid_totals_by_date["date"], cg.baseline_counts_by_location, cg.case_grid

    def needs(n_locations: int, pairs: float, with_cases: float = 0) -> Needs:
        grids = 40 * len(by_day) + n_locations * (500 + 24 * len(days))
        return {GRIDS: grids} | table_needs(pairs, len(days), with_cases)

    near = as_neighbourhoods(distance_matrix, distance_limit, later=needs)
    ids, codes = Column("location", pd.concat([by_location["location"], by_day["location"]])).ids()
    baseline = np.bincount(codes[: len(by_location)], by_location["count"], len(ids))
    test = np.zeros((len(ids), len(days)), np.int64)
    np.add.at(test, (codes[len(by_location) :], days.searchsorted(by_day["date"])), by_day["count"].to_numpy())
    position = locate_ids(ids, baseline + test.sum(axis=1), near, "error")
    baseline, test = (place(values, position, len(near.ids)) for values in (baseline, test))
    (sample, scale), in_windows = sample_of(near, len(days)), np.ascontiguousarray(windows(test))
    with_cases = scale * sum(int(np.count_nonzero(block.zone_sums(in_windows))) for block in sample)
    check_fits(None, needs(len(near.ids), len(near.index), with_cases))
    near = spelled_as(near, ids, position)
    return Cylinders.with_cases(near, baseline, test).tables(near, test, days)


def generate_observed_expected(
    nearby_counts: NearbyCounts, case_grid: CaseGrids, adjust: bool | None = None, adj_constant: float | None = None
) -> pd.DataFrame:
    """Step 3: each candidate's `expected` and `log_obs_exp`.

    Arguments:
        nearby_counts: what `gen_nearby_case_info` returns
        case_grid: what `generate_case_grids` returns
        adjust: whether an expectation of 0 becomes `adj_constant` (default: as the grids were made)
        adj_constant: that number (default: as the grids were made)

    Returns:
        A table with a row for each circle and window that has a case.
    """
    require(nearby_counts, "nearby_counts", NearbyCounts, "gen_nearby_case_info")
    require(case_grid, "case_grid", CaseGrids, "generate_case_grids")
    method: BaselineAdjustment = case_grid.baseline_adjustment if adjust is None else "add_one" if adjust else "none"
    adjustment = Adjustment.of(AlertRule(method, case_grid.adj_constant if adj_constant is None else adj_constant))
    check_fits(None, {TABLES: 40 * len(nearby_counts.baseline) + 110 * len(nearby_counts.test)})
    return with_expected(nearby_counts, case_grid, adjustment)


def with_expected(nearby_counts: NearbyCounts, case_grid: CaseGrids, adjustment: Adjustment) -> pd.DataFrame:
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


def passing(oe_grid: pd.DataFrame, thresholds: Thresholds, allowed: int | None) -> pd.DataFrame:
    """The candidates above their thresholds. `allowed` is the limit on memory in bytes, or None for the default."""
    grid = oe_grid.assign(spl_thresh=thresholds.of(oe_grid["observed"].to_numpy()))
    passes = grid["log_obs_exp"] > grid["spl_thresh"]
    check_fits(allowed, {TABLES: 8 * (grid.shape[1] + 5) * int(passes.sum())})
    grid = grid[passes].reset_index(drop=True)
    grid = grid.assign(
        min_dist=grid["distance_value"],
        alert_ratio=grid["log_obs_exp"] / grid["spl_thresh"],
        alert_gap=grid["log_obs_exp"] - grid["spl_thresh"],
    )
    return grid[[name for name in ALERT_COLUMNS if name in grid] + [name for name in grid if name not in ALERT_COLUMNS]]


@explained(Lookup)
def add_spline_threshold(
    oe_grid: TableLike,
    spline_lookup: ThresholdLevel | TableLike | None = None,
    *,
    beyond_table: BeyondTable = Lookup.beyond_table,
) -> pd.DataFrame:
    """Step 4: compare each candidate with its threshold.

    Arguments:
        oe_grid: what `generate_observed_expected` returns

    Returns:
        The candidates above their threshold, with `spl_thresh`, `alert_ratio` and `alert_gap`.
    """
    table = open_table(oe_grid, "oe_grid")
    for name in "observed", "log_obs_exp", "distance_value":
        table.column(name)
    check_fits(None, {TABLES: 24 * len(table)})
    return passing(table.frame, Thresholds.read(Lookup(spline_lookup, beyond_table)), None)
