"""The normal model. Its one channel adds up values less their mean, and a zone's weight is its individuals."""

import numpy as np

from ..lanes import any_above, lanes_above, least_of
from ..layout import SPREAD, TOTAL
from .spread import allowance_for_spread, is_scored, normal_score
from .terms import TINY, Coefficients, SetScore

allowance = allowance_for_spread


def coefficients(weight: float, totals: np.ndarray, term: int) -> Coefficients:
    """The ceiling is the squared sum times the first, over the second."""
    everyone = totals[term, TOTAL]
    scale = 0.5 * everyone * everyone if is_scored(weight, totals, term) else TINY
    return scale, totals[term, SPREAD] * max(weight * (everyone - weight), 1.0), 0.0, 0.0


def ceiling(centred: float, second: float, coefficients: Coefficients) -> float:
    return centred * centred * (coefficients[0] / coefficients[1])


def lanes_passing(centred: float, second: float, coefficients: Coefficients, allowed: float) -> int:
    """Most zones pass in no lane even against the least that any lane allows, which is quicker to test."""
    if not any_above(centred * centred, least_of(allowed) * coefficients[1] / coefficients[0]):
        return 0
    return lanes_above(centred * (centred * (coefficients[0] / coefficients[1])), allowed)


def score_set(sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
    return normal_score(sums[0], weight, weight, totals, is_low)
