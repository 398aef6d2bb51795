"""The exponential model of survival. Its two channels are deaths and time, and its score is the Poisson one."""

import numpy as np

from ..lanes import LANES
from ..layout import TOTAL, WHOLE
from .terms import Coefficients, SetScore, cell_ceiling, two_cell_score
from .usual import score_counts

CHANNELS = 2


def log_ratio(deaths: float, total: float, time: float, whole: float, expected: float) -> float:
    return two_cell_score(deaths, total, expected)


def coefficients(weight: float, totals: np.ndarray, term: int) -> Coefficients:
    return totals[term, TOTAL], totals[term, TOTAL] / totals[term, WHOLE], 0.0, 0.0


def ceiling(deaths: float, time: float, coefficients: Coefficients) -> float:
    total, expected = coefficients[0], coefficients[1] * time
    return cell_ceiling(deaths, expected) + cell_ceiling(total - deaths, total - expected)


def score_set(sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
    return score_counts(sums[0], totals[0, TOTAL], sums[LANES], totals[0, WHOLE], is_low)
