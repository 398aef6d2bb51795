"""What the plain and the weighted normal model share.

A term's totals are its individuals, their weight, their spread, and the fewest individuals that a zone is scored with.
"""

import math

import numpy as np

from ..layout import FEWEST, SPREAD, TOTAL, WHOLE
from .terms import TINY, SetScore

# Shares of the spread. Rounding alone can explain the first, and a zone that explains all gets a finite score.
LEAST_EXPLAINED, LEAST_LEFT = 1e-16, 1e-12


def is_scored(individuals: float, totals: np.ndarray, term: int) -> bool:
    return bool(totals[term, FEWEST] <= individuals <= totals[term, TOTAL] - 1.0)


def explained_per_unit(individuals: float, totals: np.ndarray, term: int) -> float:
    """Times s^2 / v (W - v), this is the share of the spread that a zone explains. It is 0 where it has no score."""
    return totals[term, WHOLE] / totals[term, SPREAD] if is_scored(individuals, totals, term) else 0.0


def normal_score(centred: float, weight: float, individuals: float, totals: np.ndarray, is_low: bool) -> SetScore:
    """`centred` is the zone's weighted sum of values less their mean."""
    split = weight * (totals[0, WHOLE] - weight)
    explained = explained_per_unit(individuals, totals, 0) * centred * centred / max(split, TINY)
    if split <= 0.0 or explained < LEAST_EXPLAINED or (centred < 0.0) != is_low:
        return 0.0, individuals, 1.0, 1.0, 1.0
    return -0.5 * totals[0, TOTAL] * math.log1p(-min(explained, 1.0 - LEAST_LEFT)), individuals, 1.0, 1.0, 1.0


def allowance_for_spread(best: float, totals: np.ndarray) -> float:
    """The ceilings are N y / 2, where a score is -N ln(1 - y) / 2. The smallest data set's lies furthest above."""
    fewest = totals[0, TOTAL]
    for term in range(len(totals)):
        fewest = min(fewest, totals[term, TOTAL])
    return best / (1.0 + 2.0 * best / fewest)
