"""The uniform model over zones.

A zone's weight is its cases in the whole study, and `total / whole` is the period's share of the days. In the scan of
channels, weights must add up over time. So there a weight is the product of those two.
"""

import numpy as np

from ..layout import TOTAL, WHOLE
from .own_past import against_the_past, past_ceiling, past_coefficients, past_log_ratio
from .terms import Coefficients, Expected, SetScore
from .usual import score_counts

log_ratio, ceiling, KEEPS_TOTAL = past_log_ratio, past_ceiling, False


def expectation(cases: float, total: float, weight: float, whole: float) -> Expected:
    return against_the_past(cases, weight, total / whole)


def coefficients(weight: float, totals: np.ndarray, term: int) -> Coefficients:
    share = totals[term, TOTAL] / totals[term, WHOLE]
    return past_coefficients(weight / share if share > 0.0 else 0.0, share)


def score_set(sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
    total, whole = totals[0, TOTAL], totals[0, WHOLE]
    return score_counts(sums[0], total, weight * whole / total if total > 0.0 else 0.0, whole, is_low)
