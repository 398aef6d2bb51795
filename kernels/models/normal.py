"""The normal model. Its one channel adds up the values less their mean. A zone's weight is its individuals."""

import numpy as np

from ..layout import TOTAL
from .spread import allowance_for_spread, explained_per_unit, is_scored, normal_score
from .terms import Coefficients, SetScore

allowance, BOUNDS_RUNS, may_end_a_run = allowance_for_spread, True, is_scored


def coefficients(weight: float, totals: np.ndarray, term: int) -> Coefficients:
    everyone = totals[term, TOTAL]
    split = max(weight * (everyone - weight), 1.0)
    return 0.5 * everyone * explained_per_unit(weight, totals, term) / split, 0.0, 0.0, 0.0


def ceiling(centred: float, second: float, coefficients: Coefficients) -> float:
    return centred * centred * coefficients[0]


def score_set(sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
    return normal_score(sums[0], weight, weight, totals, is_low)
