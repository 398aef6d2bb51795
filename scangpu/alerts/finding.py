"""Instant alerts: candidate clusters against a table of thresholds, with no simulation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..engine.memory import Needs, allowed_bytes, check_fits
from ..inputs.daily.counts import load_daily_counts
from ..inputs.daily.layouts import tidied, with_places_by_point
from ..inputs.distances import Neighbourhoods, as_neighbourhoods
from ..inputs.distances.census import built_in_or
from ..inputs.distances.forms import centroid_table
from ..inputs.doubts import warn_if_places_are_single
from ..inputs.names import Names, with_location_names
from ..options import AlertRule, AlertSteps, DailyInput, Execution, Lookup, Naming, Period, explained
from ..results.alerts import AlertResult, CompressedClusters
from ..results.provenance import recorded
from ..tables import open_table
from ..typing import (
    BaselineAdjustment,
    BeyondTable,
    DateLike,
    DistancesLike,
    MemorySize,
    NamesLike,
    States,
    TableLike,
    ThresholdLevel,
    UnknownLocations,
)
from .candidates import Cylinders, passing, with_expected
from .compress import as_clusters, compress, with_counts
from .grids import Adjustment, Counts, checked_periods
from .needs import Sizes, report_needs, table_needs
from .screening import Screen
from .thresholds import Thresholds


class _Search(NamedTuple):
    """The two ways from counts to clusters, which give the same answer."""

    adjustment: Adjustment
    thresholds: Thresholds
    limits: tuple[int, float]
    allowed: int

    def in_blocks(self, counts: Counts, near: Neighbourhoods) -> CompressedClusters:
        grids = counts.case_grids(self.adjustment)
        chosen = Screen(grids, counts.test, self.thresholds, self.limits).chosen(near)
        nearby = chosen.tables(near, counts.test, grids.case_grid_totals_by_date["date"])
        alerts = passing(with_expected(nearby, grids, self.adjustment), self.thresholds, self.allowed)
        return as_clusters(alerts, near, chosen.ends, near.index[chosen.ends])

    def by_tables(self, counts: Counts, near: Neighbourhoods) -> dict[str, Any]:
        """What each step returns."""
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


@explained(DailyInput, Period, Lookup, AlertRule, AlertSteps, Naming, Execution)
@recorded
def find_clusters(
    cases: TableLike,
    distance_matrix: DistancesLike,
    detect_date: DateLike | None = None,
    spline_lookup: ThresholdLevel | TableLike | None = None,
    baseline_length: int = Period.baseline_length,
    max_test_window_days: int = Period.max_test_window_days,
    guard_band: int = Period.guard_band,
    distance_limit: float | None = DailyInput.distance_limit,
    baseline_adjustment: BaselineAdjustment = AlertRule.baseline_adjustment,
    adj_constant: float = AlertRule.adj_constant,
    min_clust_cases: int = AlertRule.min_clust_cases,
    max_clust_cases: float | None = AlertRule.max_clust_cases,
    use_fast: bool = AlertSteps.use_fast,
    return_interim: bool = AlertSteps.return_interim,
    *,
    beyond_table: BeyondTable = Lookup.beyond_table,
    unknown_locations: UnknownLocations = DailyInput.unknown_locations,
    state: States | None = None,
    region_name: NamesLike | None = None,
    max_memory: MemorySize | None = None,
) -> AlertResult:
    """Find the circles whose cases in the last days up to `detect_date` pass a table's threshold.

    `calibrate_thresholds` makes a `spline_lookup` for your own data. A call that would take more than `max_memory`
    is refused.

    Returns:
        An `AlertResult`, with the alerts in `cluster_alert_table` and their locations in `cluster_location_counts`.
    """
    given = DailyInput(cases, distance_matrix, distance_limit, unknown_locations, state)
    period = Period(detect_date, baseline_length, max_test_window_days, guard_band)
    rule = AlertRule(baseline_adjustment, adj_constant, min_clust_cases, max_clust_cases)
    thresholds = Thresholds.read(Lookup(spline_lookup, beyond_table))
    search = _Search(Adjustment.of(rule), thresholds, rule.sizes, allowed_bytes(max_memory))
    return _find(given, period, search, AlertSteps(use_fast, return_interim), Naming(region_name))


def _find(given: DailyInput, period: Period, search: _Search, wanted: AlertSteps, naming: Naming) -> AlertResult:
    source = built_in_or(given.distance_matrix, given.state, "location")
    table, places = with_places_by_point(open_table(given.cases, "cases"), centroid_table(source))
    table = tidied(table, places)
    daily, n_days = load_daily_counts(table), period.n_days
    periods = checked_periods(daily, period)
    sizes, in_blocks = Sizes.of(daily, periods), wanted.use_fast and not wanted.return_interim

    def needs(n_locations: int, pairs: float) -> Needs:
        circles = sizes.choice(n_locations, pairs) if in_blocks else table_needs(pairs, sizes.windows)
        return sizes.counts(n_locations) | sizes.case_grids(n_locations) | circles

    check_fits(search.allowed, report_needs(daily, n_days))
    near = as_neighbourhoods(
        source if places is None else places,
        given.distance_limit,
        max_memory=search.allowed,
        later=needs,
        index_type=np.int32,
    )
    warn_if_places_are_single(near, "distance_limit", given.distance_limit, source if places is None else places)
    counts, near = Counts.of(daily, periods).on(near, given.unknown_locations)
    steps = {"compressed_clusters": search.in_blocks(counts, near)} if in_blocks else search.by_tables(counts, near)
    del counts, near  # the report's counts take their room
    result = with_counts(steps["compressed_clusters"], daily, periods.last_day, n_days)
    result.name_by(with_location_names(Names(), naming.region_name, result.regions, places, table))
    if wanted.return_interim:
        result.interim = steps
    return result
