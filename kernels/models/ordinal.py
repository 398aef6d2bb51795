"""The ordinal model. It pools neighbouring categories, and then takes the multinomial score.

Pooling can only lower a score, so the multinomial model's ceiling holds here too.
"""

import numpy as np

from ..lanes import LANES
from ..layout import TOTAL, WHOLE
from .terms import SetScore, two_cell_coefficients, two_cell_score

coefficients = two_cell_coefficients


def pool_from(sums: np.ndarray, totals: np.ndarray, first: int, is_low: bool) -> tuple[int, float, float]:
    """Finds the longest run of categories from `first` whose share inside the zone is least, or for `is_low` largest.

    It returns the run's end, its individuals in the zone, and its individuals in all. Runs that are found one after
    another are those of the algorithm that pools adjacent violators.
    """
    stop, pooled_cases, pooled_total, cases, total = first, 0.0, 0.0, 0.0, 0.0
    for category in range(first, len(totals)):
        cases, total = cases + sums[category * LANES], total + totals[category, TOTAL]
        difference = cases * pooled_total - pooled_cases * total
        if difference >= 0.0 if is_low else difference <= 0.0:
            stop, pooled_cases, pooled_total = category + 1, cases, total
    return stop, pooled_cases, pooled_total


def score_set(sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
    llr, first, everyone = 0.0, 0, totals[0, WHOLE]
    while first < len(totals):
        first, cases, total = pool_from(sums, totals, first, is_low)
        if cases * everyone != total * weight:
            llr += two_cell_score(cases, total, total * weight / everyone)
    return max(llr, 0.0), weight, 1.0, 1.0, 1.0
