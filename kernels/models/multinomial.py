"""The multinomial model. Each category is a term, and a zone's weight is its individuals."""

import numpy as np

from ..lanes import LANES
from ..layout import TOTAL, WHOLE
from .terms import SetScore, two_cell_coefficients, two_cell_score

coefficients = two_cell_coefficients


def score_set(sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
    """This model has no direction, so every difference counts as high."""
    llr, everyone = 0.0, totals[0, WHOLE]
    for category in range(0 if is_low else len(totals)):
        cases, total = sums[category * LANES], totals[category, TOTAL]
        if cases * everyone != total * weight:
            llr += two_cell_score(cases, total, total * weight / everyone)
    return max(llr, 0.0), weight, 1.0, 1.0, 1.0
