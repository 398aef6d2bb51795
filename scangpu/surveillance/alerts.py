"""Instant alerts: candidate clusters against a table of thresholds, with no simulation."""

import math
from typing import Any

import numpy as np

from ..distances import as_neighbourhoods
from ..errors import InputError
from ..options import whole_number
from ..provenance import recorded
from .candidates import Cylinders, generate_observed_expected, passing
from .compress import comparable, compress, with_counts
from .daily import load_daily_counts
from .grids import Adjustment, Counts, log_ratio
from .records import AlertResult
from .thresholds import Thresholds


def size_limits(min_clust_cases: int, max_clust_cases: float | None) -> tuple[int, float]:
    least = whole_number("min_clust_cases", min_clust_cases, 0)
    if max_clust_cases is None or max_clust_cases == math.inf:
        return least, math.inf
    most = whole_number("max_clust_cases", max_clust_cases, 0, 2**53)
    if most < least:
        raise InputError(f"max_clust_cases={most} is below min_clust_cases={least}. Raise one or lower the other.")
    return least, most


def _best_windows(gap: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A circle's windows all overlap, so only its best can be kept: the shortest, of equals."""
    score = np.where(allowed & (gap > 0), comparable(gap), -1)
    window = score.shape[1] - 1 - score[:, ::-1].argmax(axis=1)
    circle = np.flatnonzero(score[np.arange(len(score)), window] >= 0)
    return circle, window[circle]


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
) -> AlertResult:
    """Find the circles whose cases in the last days up to `detect_date` pass a table's threshold.

    `spline_lookup` is "05", "01" (the default), "005", "001", or a table of `observed` and `spl_thresh`, such
    as `calibrate_thresholds` returns. `use_fast` changes the time and not the answer. With `return_interim`,
    the result's `interim` holds what each step returned.
    """
    adjustment = Adjustment.checked(baseline_adjustment, adj_constant)
    thresholds, (least, most) = (
        Thresholds.read(spline_lookup, beyond_table),
        size_limits(min_clust_cases, max_clust_cases),
    )
    daily = load_daily_counts(cases, with_nodes=False)
    counts = Counts.of(daily, detect_date, baseline_length, max_test_window_days, guard_band)
    counts, near = counts.on(as_neighbourhoods(distance_matrix, distance_limit), unknown_locations)

    grids = counts.case_grids(adjustment)
    totals, baseline = grids.case_grid_totals_by_date, grids.baseline_counts_by_location["count"].to_numpy()
    cylinders = Cylinders(near, baseline, counts.test, totals["date"])
    observed = cylinders.observed
    if use_fast and not return_interim:
        window_totals = totals["test_totals"].to_numpy()
        expected = adjustment.expected(window_totals, cylinders.baseline[:, None], grids.baseline_total)
        gap = log_ratio(observed, expected) - thresholds.of(observed)
        nearby = cylinders.tables(*_best_windows(gap, (observed >= least) & (observed <= most)))
    else:
        nearby = cylinders.tables(*np.nonzero(observed))
    oe_grid = generate_observed_expected(nearby, grids)
    candidates = passing(oe_grid, thresholds)
    sized = candidates[candidates["observed"].between(least, most)]
    clusters = compress(sized, near, *(sized[name].cat.codes.to_numpy(np.int64) for name in ("target", "location")))
    result = with_counts(
        clusters, daily, counts.periods.last_day, int(baseline_length + guard_band + max_test_window_days)
    )
    if return_interim:
        result.interim = {
            "case_grids": grids,
            "nearby_case_info": nearby,
            "observed_expected": oe_grid,
            "candidates": candidates,
            "compressed_clusters": clusters,
        }
    return result
