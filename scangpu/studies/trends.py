"""Fits trends to the steps' totals, and tells when a pattern is plain to see. Arrays run from the first step."""

import math

import numpy as np

from ..errors import InputError
from ..inputs.over_time.timeline import Timeline
from ..options.time import DAYS_A_YEAR
from ..typing import Trend
from .residuals import TINY

_DEGREES = {"linear": 1, "quadratic": 2}
_LEAST_LOG_FACTOR = -200.0  # A fit has no finite answer where all cases lie at one end.
# A plain pattern is this many standard errors from a flat rate, and its highest rate is this many times its lowest.
_PLAIN_DEVIATIONS, _PLAIN_RATIO = 4.0, 1.15
_CONFIRMING_DEVIATIONS = 2.2
_FEWEST_STEPS = 8  # for a trend
_FEWEST_DAYS = 21  # for a weekly pattern


def _fitted(observed: np.ndarray, expected: np.ndarray, degree: int) -> np.ndarray:
    """Each step's factor in a Poisson regression on time, with the offset ln `expected`. Uses Newton's method."""
    powers = np.vander(np.linspace(-1, 1, len(observed)), degree + 1)
    log_factor = np.zeros(len(observed))

    def likelihood(logarithm: np.ndarray) -> float:
        return float(observed @ logarithm - expected @ np.exp(logarithm))

    for _ in range(100):
        mean = expected * np.exp(log_factor)
        change = powers @ np.linalg.lstsq(powers.T * mean @ powers, powers.T @ (observed - mean), rcond=1e-13)[0]
        change *= min(1, 2 / (np.abs(change).max() + TINY))
        while np.abs(change).max() > 1e-6 and likelihood(log_factor + change) < likelihood(log_factor):
            change /= 2
        log_factor += change
        if np.abs(change * mean).max() < 1e-11 * (1 + mean.max()):
            break
    return np.exp(np.maximum(log_factor - log_factor.max(), _LEAST_LOG_FACTOR))


def trend_factors(trend: Trend, observed: np.ndarray, expected: np.ndarray, line: Timeline) -> np.ndarray:
    """The factor by which the trend multiplies each step's expected cases. Only the factors' ratios matter."""
    if isinstance(trend, str):
        return _fitted(observed, expected * (observed.sum() / expected.sum()), _DEGREES[trend])
    if line.step.unit == "integer":
        raise InputError('trend is a change in percent a year, but the times are plain integers. Use trend="linear".')
    logarithm = math.log1p(trend / 100) * line.step.days / DAYS_A_YEAR * np.arange(line.n_steps)
    return np.exp(np.maximum(logarithm - logarithm.max(), _LEAST_LOG_FACTOR))


def _pearson(observed: np.ndarray, expected: np.ndarray, n_fitted: int) -> float:
    return max(float(((observed - expected) ** 2 / expected).sum()) / max(len(observed) - n_fitted, 1), 1)


def plain_trend(observed: np.ndarray, expected: np.ndarray, is_confirming: bool = False) -> float | None:
    """The last step's fitted rate over the first's; None if chance or the series' own wandering could explain it.

    `is_confirming` is for a second look at a trend, on fewer steps, which needs less evidence.
    """
    if np.count_nonzero(used := expected > 0) < _FEWEST_STEPS or not observed.any():
        return None
    expected = expected * (observed.sum() / expected.sum())
    factor = _fitted(observed, expected, 1)
    fitted = expected * factor * (observed.sum() / (expected @ factor))
    gain = 2 * float(observed[used] @ np.log(fitted[used] / expected[used]))
    blocks = np.arange(np.count_nonzero(used)) * _FEWEST_STEPS // np.count_nonzero(used)
    wandering = _pearson(np.bincount(blocks, observed[used]), np.bincount(blocks, fitted[used]), 2)
    ratio = float(factor[used][-1] / factor[used][0])
    if is_confirming:
        return ratio if gain / wandering > _CONFIRMING_DEVIATIONS**2 else None
    return ratio if gain / wandering > _PLAIN_DEVIATIONS**2 and max(ratio, 1 / ratio) > _PLAIN_RATIO else None


def plain_weekly_pattern(observed: np.ndarray, expected: np.ndarray) -> np.ndarray | None:
    """Each weekday's rate over the mean, from the first step's weekday on; None if there is no plain pattern."""
    step = np.flatnonzero(expected > 0)
    if len(step) < _FEWEST_DAYS or not observed.any():
        return None
    observed, weekday, week = observed[step], step % 7, step // 7
    # Each week is compared with itself, so that a trend or an outbreak does not look like a pattern.
    fitted = expected[step] * (np.bincount(week, observed)[week] / np.bincount(week, expected[step])[week])
    by_weekday = np.maximum(np.bincount(weekday, fitted, 7), TINY)
    rate = np.bincount(weekday, observed, 7) / by_weekday
    patterned = fitted * rate[weekday]
    noise = _pearson(observed[patterned > 0], patterned[patterned > 0], 6 + len(np.unique(week[patterned > 0])))
    # With six degrees of freedom, chance passes this about once in a thousand, even where the noise is estimated.
    is_plain = by_weekday @ (rate - 1) ** 2 / noise > 2 * _PLAIN_DEVIATIONS**2
    return rate if is_plain and rate.max() > _PLAIN_RATIO * rate.min() else None
