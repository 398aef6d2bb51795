"""The space-time null: dates are permuted among cases, so each test day pulls its cases from an urn."""

import numpy as np

from ..cpu_fallback.driver import draw_source
from ..kernels.layout import Urns
from .sampling import log_factorials, seed_key


def permutation_urns(
    source: np.ndarray,
    region: np.ndarray,
    days_ago: np.ndarray,
    cases: np.ndarray,
    n_regions: int,
    n_days: int,
    strata: int,
) -> Urns:
    """From rows of cases. Plane `d` is `d` days before the last; `strata` is 7 within weekdays, else 1."""
    n_sources = int(source.max()) + 1
    keys, entry = np.unique((source * strata + days_ago % strata) * n_regions + region, return_inverse=True)
    cumulative = np.append(0, np.cumsum(np.bincount(entry, cases).astype(np.int64)))
    start = np.searchsorted(keys, np.arange(n_sources * strata + 1) * n_regions)
    tested = days_ago < n_days
    pulled = np.bincount(source[tested] * n_days + days_ago[tested], cases[tested], n_sources * n_days)
    urn = np.arange(n_sources)[:, None] * strata + np.arange(n_days) % strata
    factorials = log_factorials(int(np.diff(cumulative[start]).max()))
    return Urns(
        pulled.astype(np.int64).reshape(urn.shape),
        urn,
        strata,
        start,
        keys % n_regions,
        cumulative,
        factorials,
    )


def window_expectations(urns: Urns, source: int, n_regions: int) -> np.ndarray:
    """The source's expected cases as `[window, region]`: the mean of its draws."""
    daily = np.zeros((urns.pulled.shape[1], n_regions))
    for day in np.flatnonzero(urns.pulled[source]):
        first, stop = urns.start[urns.urn[source, day] : urns.urn[source, day] + 2]
        balls = np.diff(urns.cumulative[first : stop + 1])
        daily[day, urns.region[first:stop]] = balls * (urns.pulled[source, day] / balls.sum())
    return daily.cumsum(axis=0)


def draw_test_days(counts: np.ndarray, n_test_days: int, *, nsim: int, seed: int, first: int = 0) -> np.ndarray:
    """Null draws of the last days of `counts[location, day]`, as `[day, location, replicate]`, oldest first."""
    location, day = np.nonzero(counts)
    days_ago, n_regions = counts.shape[1] - 1 - day, len(counts)
    urns = permutation_urns(0 * day, location, days_ago, counts[location, day], n_regions, n_test_days, 1)
    windows = draw_source(urns, 0, n_regions, seed_key(seed), np.arange(first, first + nsim))
    return np.diff(windows, axis=0, prepend=0)[::-1]
