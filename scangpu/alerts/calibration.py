"""Threshold tables for the user's own data. They come from the alerts' statistic under permuted dates."""

import math
from functools import partial

import numpy as np
import pandas as pd

from ..engine.memory import Needs
from ..engine.permutation import draw_test_days
from ..errors import InputError
from ..inputs.columns import MAX_CASES
from ..inputs.distances import Neighbourhoods, as_neighbourhoods
from ..inputs.over_time.counts import load_daily_counts
from ..options import (
    AlertPeriod,
    AlertRule,
    DatedCases,
    DatedPlaces,
    DatedRadius,
    checked_seed,
    explained,
    positive_number,
    whole_number,
)
from ..typing import BaselineAdjustment, DateLike, Distance, DistancesLike, TableLike, UnknownLocations
from .grids import Adjustment, Counts, checked_periods, log_ratio, windows
from .needs import CELLS_AT_A_TIME, CIRCLES, Sizes
from .thresholds import FEWEST_CASES, likelihood_ratio, threshold_at

LAST_ROW = 1000
_DRAWS_AT_A_TIME = 256
_REPLICATES_IN_THE_TAIL = 100  # By default, about this many replicates reach the threshold.


def _maxima(
    draws: np.ndarray, totals: np.ndarray, near: Neighbourhoods, adjustment: Adjustment, sizes: tuple[int, float]
) -> np.ndarray:
    """Returns each replicate's top likelihood ratio, and that candidate's cases.

    `draws` is `[location, test day, replicate]`.
    """
    in_windows = windows(draws)
    baseline = adjustment.baseline(totals[:, None] - in_windows[:, 0], in_windows[:, 0])
    expected = adjustment.expected(in_windows.sum(axis=0), near.zone_sums(baseline)[:, None], baseline.sum(axis=0))
    observed, expected = (values.reshape(-1, draws.shape[2]) for values in (near.zone_sums(in_windows), expected))
    allowed = (observed >= max(sizes[0], FEWEST_CASES)) & (observed <= sizes[1])
    llr = np.where(allowed, likelihood_ratio(np.maximum(observed, 1), log_ratio(observed, expected)), 0)
    best = llr.argmax(axis=0), np.arange(draws.shape[2])
    return np.stack([llr[best], observed[best]])


def null_maxima(
    counts: np.ndarray,
    n_test_days: int,
    near: Neighbourhoods,
    adjustment: Adjustment,
    sizes: tuple[int, float],
    nsim: int,
    seed: int,
) -> np.ndarray:
    """Permutes the dates of `counts[location, day]`. Returns each replicate's top likelihood ratio and its cases."""
    totals, step, parts = counts.sum(axis=1), max(1, CELLS_AT_A_TIME // (len(near.index) * n_test_days)), []
    for first in range(0, nsim, _DRAWS_AT_A_TIME):
        draws = draw_test_days(counts, n_test_days, nsim=min(_DRAWS_AT_A_TIME, nsim - first), seed=seed, first=first)
        draws = draws.astype(np.int64).transpose(1, 0, 2)
        for lane in range(0, draws.shape[2], step):
            parts.append(_maxima(draws[:, :, lane : lane + step], totals, near, adjustment, sizes))
    return np.concatenate(parts, axis=1)


def _needs(sizes: Sizes, nsim: int, n_locations: int, pairs: float) -> Needs:
    cells, cylinders = n_locations * sizes.windows, pairs * sizes.windows
    lanes = min(max(1, CELLS_AT_A_TIME // cylinders), _DRAWS_AT_A_TIME, nsim)
    return sizes.counts(n_locations, baseline_by_day=True) | {
        ("urns of cases", "baseline_length"): 8 * n_locations * sizes.days + 100 * sizes.rows,
        ("draws", "max_test_window_days or the number of locations"): 32 * cells * (min(nsim, _DRAWS_AT_A_TIME) + 8),
        CIRCLES: 24 * pairs + 60 * cylinders * lanes,
        ("replicates", "nsim"): nsim * (32 + 150 / lanes),
    }


def critical_value(maxima: np.ndarray, pvalue: float) -> float:
    """The value above which a Monte Carlo p-value is at most `pvalue`. Ties, up to rounding, stay below it."""
    rank = math.floor(pvalue * (len(maxima) + 1) + 1e-9)
    return float(np.sort(maxima)[-min(rank, len(maxima))]) * (1 + 1e-9) + 1e-9


@explained(DatedCases, DatedPlaces, DatedRadius, AlertPeriod, AlertRule)
def calibrate_thresholds(
    cases: TableLike,
    distance_matrix: DistancesLike,
    detect_date: DateLike | None = None,
    *,
    pvalue: float = 0.01,
    baseline_length: int = AlertPeriod.baseline_length,
    max_test_window_days: int = AlertPeriod.max_test_window_days,
    guard_band: int = AlertPeriod.guard_band,
    distance_limit: Distance | None = DatedRadius.distance_limit,
    baseline_adjustment: BaselineAdjustment = AlertRule.baseline_adjustment,
    adj_constant: float = AlertRule.adj_constant,
    min_clust_cases: int = AlertRule.min_clust_cases,
    max_clust_cases: float | None = AlertRule.max_clust_cases,
    unknown_locations: UnknownLocations = DatedPlaces.unknown_locations,
    nsim: int | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Make thresholds with which a day with no outbreak alerts with probability `pvalue`.

    Give the settings that `find_clusters` will be given.

    Arguments:
        pvalue: the share of days that may give a false alarm
        nsim: replicates (default: enough for about 100 to reach the threshold)
        seed: fixes the replicates (default: drawn and recorded)

    Returns:
        A table for `spline_lookup`. Its `attrs` record `pvalue`, `llr`, `nsim` and `seed`.
    """
    pvalue, seed = positive_number("pvalue", pvalue, 1), checked_seed(seed)
    nsim = math.ceil(_REPLICATES_IN_THE_TAIL / pvalue) - 1 if nsim is None else nsim
    nsim = whole_number(f"nsim (for pvalue={pvalue:g})", nsim, max(1, math.ceil(1 / pvalue - 1e-9) - 1))
    unknown_locations = DatedPlaces(unknown_locations).unknown_locations
    rule = AlertRule(baseline_adjustment, adj_constant, min_clust_cases, max_clust_cases)
    adjustment, sizes, daily = Adjustment.of(rule), rule.sizes, load_daily_counts(cases)
    periods = checked_periods(daily, AlertPeriod(detect_date, baseline_length, max_test_window_days, guard_band))
    needs = partial(_needs, Sizes.of(daily, periods), nsim)
    near = as_neighbourhoods(distance_matrix, distance_limit, later=needs)
    counts, near = Counts.of(daily, periods, baseline_by_day=True).on(near, unknown_locations)
    if counts.test.sum() < max(sizes[0], FEWEST_CASES):
        raise InputError(
            f"The test days hold {counts.test.sum()} case(s), too few for any alert, so there is nothing to "
            "calibrate on. Choose a detect_date with a usual number of cases."
        )
    period = np.hstack([counts.baseline, counts.test])
    if period.sum(dtype=float) > MAX_CASES:
        raise InputError(
            f"count adds up to more than {MAX_CASES:,}, the most that can be permuted. Use a shorter period or fewer "
            "locations."
        )
    llr = critical_value(null_maxima(period, counts.test.shape[1], near, adjustment, sizes, nsim, seed)[0], pvalue)
    if math.isinf(llr):
        raise InputError(
            f"With baseline_adjustment='none', chance alone puts cases where none is expected on more than "
            f"{pvalue:g} of days, and no threshold stops those alerts. Choose another baseline_adjustment."
        )
    observed = np.arange(FEWEST_CASES, LAST_ROW + 1)
    table = pd.DataFrame({"observed": observed, "spl_thresh": threshold_at(observed, llr)})
    table.attrs.update(pvalue=pvalue, llr=llr, nsim=nsim, seed=seed)
    return table
