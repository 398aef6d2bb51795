"""The normal model with weighted values. The weights are shuffled with the values, and are the second channel."""

import numpy as np

from ..lanes import LANES, lanes_above
from ..layout import TOTAL, WHOLE
from .spread import allowance_for_spread, explained_per_unit, is_scored, normal_score
from .terms import TINY, Coefficients, SetScore

CHANNELS = 2
allowance, BOUNDS_RUNS, may_end_a_run = allowance_for_spread, True, is_scored


def coefficients(weight: float, totals: np.ndarray, term: int) -> Coefficients:
    return 0.5 * totals[term, TOTAL] * explained_per_unit(weight, totals, term), totals[term, WHOLE], 0.0, 0.0


def ceiling(centred: float, weights: float, coefficients: Coefficients) -> float:
    return coefficients[0] * centred * centred / max(weights * (coefficients[1] - weights), TINY)


def lanes_passing(centred: float, weights: float, coefficients: Coefficients, allowed: float) -> int:
    """Tests `ceiling` against `allowed` without the division, which takes longer than all the rest."""
    return lanes_above(coefficients[0] * centred * centred, allowed * weights * (coefficients[1] - weights))


def score_set(sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
    return normal_score(sums[0], sums[LANES], weight, totals, is_low)
