"""What the plain and the weighted normal model share.

A term's totals are its individuals, their weight, their spread, and the fewest individuals that a zone needs for a
score. The *spread* is the weighted sum of squares about the mean.
"""

import math

import numpy as np

from ..layout import FEWEST, SPREAD, TOTAL, WHOLE
from .terms import TINY, SetScore

# Both are shares of the spread. Rounding alone can explain the first. The second always counts as unexplained, so that
# a zone that explains everything gets a finite score.
LEAST_EXPLAINED, LEAST_LEFT = 1e-16, 1e-12


def is_scored(individuals: float, totals: np.ndarray, term: int) -> bool:
    return bool(totals[term, FEWEST] <= individuals <= totals[term, TOTAL] - 1.0)


def explained_per_unit(individuals: float, totals: np.ndarray, term: int) -> float:
    """The factor that turns s^2 / v (W - v) into the share of the spread that a zone explains.

    Here s is the zone's centred sum, v its weight and W the whole weight. The factor is 0 for a zone with no score.
    """
    return totals[term, WHOLE] / totals[term, SPREAD] if is_scored(individuals, totals, term) else 0.0


def normal_score(centred: float, weight: float, individuals: float, totals: np.ndarray, is_low: bool) -> SetScore:
    """`centred` is the zone's weighted sum of values less their mean."""
    split = weight * (totals[0, WHOLE] - weight)
    explained = explained_per_unit(individuals, totals, 0) * centred * centred / max(split, TINY)
    if split <= 0.0 or explained < LEAST_EXPLAINED or (centred < 0.0) != is_low:
        return 0.0, individuals, 1.0, 1.0, 1.0
    return -0.5 * totals[0, TOTAL] * math.log1p(-min(explained, 1.0 - LEAST_LEFT)), individuals, 1.0, 1.0, 1.0


def allowance_for_spread(best: float, totals: np.ndarray) -> float:
    """The normal models' `allowance`.

    If a zone explains a share y of the spread, its ceiling is N y / 2 and its score is -N ln(1 - y) / 2. The score lies
    furthest above the ceiling in the smallest data set, so that set's N is used.
    """
    fewest = totals[0, TOTAL]
    for term in range(len(totals)):
        fewest = min(fewest, totals[term, TOTAL])
    return best / (1.0 + 2.0 * best / fewest)
