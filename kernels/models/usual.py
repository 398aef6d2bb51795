"""What the kernels ask of a model, with the answers that suit most. A model's own module overrides them.

Bodies reach all of these as `model.name`. Each binding puts one model in that place, so a scan compiles no other.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..lanes import lanes_above
from ..layout import TOTAL, WHOLE
from .terms import Coefficients, Expected, SetScore, cubic_ceiling, given_the_total, is_deficit, is_excess

model: Any = None  # the one that is bound

# A model of counts. A zone has `cases` of the `total`, and `weight` of the `whole`.

log_ratio: Callable[[float, float, float, float, float], float]  # from those four and the expected cases
expectation: Callable[[float, float, float, float], Expected] = given_the_total
KEEPS_TOTAL = True  # then no zone holds more than the total, and the signed bound holds


def cannot_beat(best: float, cases: float, total: float, weight: float, whole: float) -> bool:
    """Whether the score is surely below `best`. It spares a logarithm, and may always say no."""
    return False


def worst_weight(cases: float, total: float, weight: float, whole: float, rate: float, is_low: bool) -> float:
    """The weight at which `cases` score highest, among zones with at least this `weight`, or for deficits at most.

    A zone expects at least `rate` cases for each that it holds. A negative answer says that nothing is known.
    """
    if is_low:
        return min(weight, whole * (1.0 - 1e-11)) if model.KEEPS_TOTAL else weight
    return max(weight, cases * rate * whole / total)


def largest_excess(total: float, share: float, whole: float, is_low: bool) -> float:
    """That the model allows in a zone, beyond what the cases' total does."""
    return math.inf


def least_share_of_a_deficit(floor: float, total: float) -> float:
    """In a smaller zone, even no case at all stays below the `floor`."""
    return 0.0


def curving(best: float, total: float, largest_share: float) -> float:
    """Up to the score `best`, an excess scores at most its square over this. With 0, nothing is known."""
    return 0.0


# A model of counts that takes flexible zones. Its score must be convex in the cases and the weight.

score_ceiling: Callable[[float, float, float, float], float]  # of a zone, in either direction
# From a bound on a zone's excess, the total, the whole and a bound on its weight: what the regions outside it add.
outside_ceiling: Callable[[float, float, float, float], float]
# The chance of one case more in a region, over that of so many `cases`; from those, the total, its weight and the
# whole.
next_chance: Callable[[float, float, float, float], float]
# From a zone's rate, the whole's rate and whether it is a deficit: a rate beyond which any region raises its score.
dividing_rate: Callable[[float, float, bool], float]

# Any model in the scan of channels. A data set has one or more terms, and a term has one or two channels.

CHANNELS = 1
# Whether a run of steps has no ceiling above those that its first channel's largest magnitude gives at its two ends.
BOUNDS_RUNS = False
coefficients: Callable[[float, np.ndarray, int], Coefficients]  # from the zone's weight, the totals and a term
# A term's, from its channels' sums. Those are packs of reals, so it may use only the arithmetic that `lanes` names.
ceiling: Callable[[float, float, Coefficients], float] = cubic_ceiling


def may_end_a_run(weight: float, totals: np.ndarray, term: int) -> bool:
    """Whether `BOUNDS_RUNS` holds for a run that begins or ends at this weight."""
    return False


def lanes_passing(first: float, second: float, coefficients: Coefficients, allowed: float) -> int:
    """A bit for each lane in which the ceiling of a data set's only term is above what is `allowed`."""
    return lanes_above(model.ceiling(first, second, coefficients), allowed)


def allowance(best: float, totals: np.ndarray) -> float:
    """A zone whose terms' ceilings add up to no more than this does not beat `best`."""
    return best


def score_counts(cases: float, total: float, weight: float, whole: float, is_low: bool) -> SetScore:
    expected, cases_outside, expected_outside = model.expectation(cases, total, weight, whole)
    is_scored = is_deficit(cases, expected, expected_outside) if is_low else is_excess(cases, expected)
    llr = model.log_ratio(cases, total, weight, whole, expected) if is_scored and expected > 0.0 else 0.0
    return max(llr, 0.0), cases, expected, cases_outside, expected_outside


def score_set(sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
    """`totals` has a row for each of the set's terms, and its channel `c` has the sum `sums[c * LANES]`."""
    return score_counts(sums[0], totals[0, TOTAL], weight, totals[0, WHOLE], is_low)
