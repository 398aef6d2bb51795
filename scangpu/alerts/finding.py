"""Instant alerts: candidate clusters are compared with a table of thresholds, with no simulation."""

from __future__ import annotations

from typing import Any, NamedTuple, Unpack

import numpy as np

from ..engine.memory import Needs, allowed_bytes, check_fits
from ..inputs.distances import Neighbourhoods, as_neighbourhoods
from ..inputs.doubts import warn_if_places_are_single
from ..inputs.names import Names, with_location_names
from ..inputs.over_time.counts import load_daily_counts
from ..inputs.over_time.layouts import tidied
from ..inputs.over_time.opening import OpenPlaces, open_dated_cases, open_places
from ..options import (
    AlertPeriod,
    AlertRule,
    AlertSteps,
    DatedRadius,
    Lookup,
    Memory,
    RegionNames,
)
from ..options.keywords import FindClustersOptions
from ..options.signatures import UNDER_EITHER_NAME
from ..results.alerts import AlertResult, CompressedClusters
from ..results.provenance import public_scan
from ..tables import Table
from ..typing import (
    BaselineAdjustment,
    DateLike,
    Distance,
    DistancesLike,
    NamesLike,
    TableLike,
    ThresholdLevel,
)
from .candidates import Cylinders, passing, with_expected
from .compress import as_clusters, compress, with_counts
from .grids import Adjustment, Counts, checked_periods
from .needs import Sizes, report_needs, table_needs
from .screening import Screen
from .thresholds import Thresholds


class _Search(NamedTuple):
    """The two ways to turn counts into clusters. Both find the same clusters."""

    adjustment: Adjustment
    thresholds: Thresholds
    limits: tuple[int, float]  # the fewest and the most cases in an alert
    allowed: int  # bytes of memory

    def in_blocks(self, counts: Counts, near: Neighbourhoods) -> CompressedClusters:
        """Screens a block of centres at a time, and makes tables of only the chosen alerts."""
        grids = counts.case_grids(self.adjustment)
        chosen = Screen(grids, counts.test, self.thresholds, self.limits).chosen(near)
        nearby = chosen.tables(near, counts.test, grids.case_grid_totals_by_date["date"])
        alerts = passing(with_expected(nearby, grids, self.adjustment), self.thresholds, self.allowed)
        return as_clusters(alerts, near, chosen.ends, near.index[chosen.ends])

    def by_tables(self, counts: Counts, near: Neighbourhoods) -> dict[str, Any]:
        """Makes every step's full tables, and returns each step's result by name."""
        grids = counts.case_grids(self.adjustment)
        rows = Screen(grids, counts.test, self.thresholds, self.limits).estimate_rows(near)
        check_fits(self.allowed, table_needs(len(near.index), counts.test.shape[1], *rows))
        baseline, days = grids.baseline_counts_by_location["count"].to_numpy(), grids.case_grid_totals_by_date["date"]
        nearby = Cylinders.with_cases(near, baseline, counts.test).tables(near, counts.test, days)
        oe_grid = with_expected(nearby, grids, self.adjustment)
        candidates = passing(oe_grid, self.thresholds, self.allowed)
        sized = candidates[candidates["observed"].between(*self.limits)]
        centre, edge = (sized[name].cat.codes.to_numpy(np.int64) for name in ("target", "location"))
        return {
            "case_grids": grids,
            "nearby_case_info": nearby,
            "observed_expected": oe_grid,
            "candidates": candidates,
            "compressed_clusters": compress(sized, near, centre, edge),
        }


@public_scan
def find_clusters(
    cases: TableLike = UNDER_EITHER_NAME,
    distance_matrix: DistancesLike = UNDER_EITHER_NAME,
    detect_date: DateLike | None = None,
    spline_lookup: ThresholdLevel | TableLike | None = None,
    baseline_length: int = AlertPeriod.baseline_length,
    max_test_window_days: int = AlertPeriod.max_test_window_days,
    guard_band: int = AlertPeriod.guard_band,
    distance_limit: Distance | None = DatedRadius.distance_limit,
    baseline_adjustment: BaselineAdjustment = AlertRule.baseline_adjustment,
    adj_constant: float = AlertRule.adj_constant,
    min_clust_cases: int = AlertRule.min_clust_cases,
    max_clust_cases: float | None = AlertRule.max_clust_cases,
    use_fast: bool = AlertSteps.use_fast,
    return_interim: bool = AlertSteps.return_interim,
    **options: Unpack[FindClustersOptions],
) -> AlertResult:
    """Find the circles whose cases in the last days up to `detect_date` pass a table's threshold.

    `calibrate_thresholds` makes a `spline_lookup` for your own data. A call that would take more than `max_memory`
    is refused.

    Returns:
        An `AlertResult`, with the alerts in `cluster_alert_table` and their locations in `cluster_location_counts`.
    """
    period = AlertPeriod(detect_date, baseline_length, max_test_window_days, guard_band)
    rule = AlertRule(baseline_adjustment, adj_constant, min_clust_cases, max_clust_cases)
    thresholds = Thresholds.read(Lookup.of(options, spline_lookup=spline_lookup))
    search = _Search(Adjustment.of(rule), thresholds, rule.sizes, allowed_bytes(Memory.of(options).max_memory))
    keywords = {**options, "distance_limit": distance_limit}
    table, places = open_places(open_dated_cases(cases, keywords), distance_matrix, keywords)
    steps, region_name = AlertSteps(use_fast, return_interim), RegionNames.of(options).region_name
    return _find(tidied(table, places.table), places, period, search, steps, region_name)


def _find(
    table: Table,
    places: OpenPlaces,
    period: AlertPeriod,
    search: _Search,
    wanted: AlertSteps,
    region_name: NamesLike | None,
) -> AlertResult:
    daily, n_days = load_daily_counts(table), period.n_days
    periods = checked_periods(daily, period)
    sizes, in_blocks = Sizes.of(daily, periods), wanted.use_fast and not wanted.return_interim

    def needs(n_locations: int, pairs: float) -> Needs:
        circles = sizes.choice(n_locations, pairs) if in_blocks else table_needs(pairs, sizes.windows)
        return sizes.counts(n_locations) | sizes.case_grids(n_locations) | circles

    check_fits(search.allowed, report_needs(daily, n_days))
    assert places.source is not None  # Only a scan with zones of its own may lack a source of distances.
    near = as_neighbourhoods(places.source, places.limit, places.limit_name, search.allowed, needs, np.int32)
    warn_if_places_are_single(near, places.limit_name, places.limit, places.source)
    counts, near = Counts.of(daily, periods).on(near, places.unknown_locations)
    steps = {"compressed_clusters": search.in_blocks(counts, near)} if in_blocks else search.by_tables(counts, near)
    del counts, near  # This frees memory for the report's counts.
    result = with_counts(steps["compressed_clusters"], daily, periods.last_day, n_days)
    result.name_by(with_location_names(Names(), region_name, result.regions, places.table, table))
    if wanted.return_interim:
        result.interim = steps
    return result
