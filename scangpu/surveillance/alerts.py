"""Instant alerts: candidate clusters against a table of thresholds, with no simulation."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..distances import Neighbourhoods, as_neighbourhoods
from ..errors import InputError
from ..memory import Needs, allowed_bytes, check_fits
from ..options import whole_number
from ..provenance import recorded
from .candidates import Cylinders, passing, with_expected
from .compress import as_clusters, compress, with_counts
from .daily import load_daily_counts
from .grids import Adjustment, Counts, checked_periods
from .needs import Sizes, report_needs, table_needs
from .records import AlertResult, CompressedClusters
from .screening import Screen
from .thresholds import Thresholds


def size_limits(min_clust_cases: int, max_clust_cases: float | None) -> tuple[int, float]:
    least = whole_number("min_clust_cases", min_clust_cases, 0)
    if max_clust_cases is None or max_clust_cases == math.inf:
        return least, math.inf
    most = whole_number("max_clust_cases", max_clust_cases, 0, 2**53)
    if most < least:
        raise InputError(f"max_clust_cases={most} is below min_clust_cases={least}. Raise one or lower the other.")
    return least, most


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


@recorded
def find_clusters(
    cases: Any,
    distance_matrix: Any,
    detect_date: Any = None,
    spline_lookup: Any = None,
    baseline_length: int = 90,
    max_test_window_days: int = 7,
    guard_band: int = 0,
    distance_limit: float | None = 15,
    baseline_adjustment: str = "add_one",
    adj_constant: float = 1,
    min_clust_cases: int = 0,
    max_clust_cases: float | None = math.inf,
    use_fast: bool = True,
    return_interim: bool = False,
    *,
    beyond_table: str = "extend",
    unknown_locations: str = "error",
    max_memory: int | str | None = None,
) -> AlertResult:
    """Find the circles whose cases in the last days up to `detect_date` pass a table's threshold.

    `spline_lookup` is "05", "01" (the default), "005", "001", or a table of `observed` and `spl_thresh`, such
    as `calibrate_thresholds` returns. `use_fast` changes the time and the memory, and not the answer. With
    `return_interim`, the result's `interim` holds what each step returned. A call that would take more than
    `max_memory`, in bytes or as in "2GB", is refused.
    """
    adjustment = Adjustment.checked(baseline_adjustment, adj_constant)
    thresholds, limits = Thresholds.read(spline_lookup, beyond_table), size_limits(min_clust_cases, max_clust_cases)
    search = _Search(adjustment, thresholds, limits, allowed_bytes(max_memory))
    daily = load_daily_counts(cases, with_nodes=False)
    periods = checked_periods(daily, detect_date, baseline_length, max_test_window_days, guard_band)
    n_days = int(baseline_length + guard_band + max_test_window_days)
    sizes, in_blocks = Sizes.of(daily, periods), use_fast and not return_interim

    def needs(n_locations: int, pairs: float) -> Needs:
        circles = sizes.choice(n_locations, pairs) if in_blocks else table_needs(pairs, sizes.windows)
        return sizes.counts(n_locations) | sizes.case_grids(n_locations) | circles

    check_fits(search.allowed, report_needs(daily, n_days))
    near = as_neighbourhoods(
        distance_matrix, distance_limit, max_memory=search.allowed, later=needs, index_type=np.int32
    )
    counts, near = Counts.of(daily, periods).on(near, unknown_locations)
    steps = {"compressed_clusters": search.in_blocks(counts, near)} if in_blocks else search.by_tables(counts, near)
    del counts, near  # the report's counts take their room
    result = with_counts(steps["compressed_clusters"], daily, periods.last_day, n_days)
    if return_interim:
        result.interim = steps
    return result
