"""What the kernels ask of a model, with the answers that suit most models. A model's own module overrides them.

Bodies reach all of these as `model.name`. Each binding replaces `model` with one model, so a scan compiles no other.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..lanes import lanes_above
from ..layout import TOTAL, WHOLE
from .terms import Coefficients, Expected, SetScore, cubic_ceiling, given_the_total, is_deficit, is_excess

model: Any = None  # A binding puts its model here.

# What every model of counts needs. A zone has `cases` of the `total`, and `weight` of the `whole`.

log_ratio: Callable[[float, float, float, float, float], float]  # It takes those four and the expected cases.
expectation: Callable[[float, float, float, float], Expected] = given_the_total
KEEPS_TOTAL = True  # If true, no zone holds more cases than the total, and the signed bound is valid.


def cannot_beat(best: float, cases: float, total: float, weight: float, whole: float) -> bool:
    """Whether the score is surely below `best`. This test saves a logarithm, and it is always safe to say no."""
    return False


def worst_weight(cases: float, total: float, weight: float, whole: float, rate: float, is_low: bool) -> float:
    """The weight at which `cases` score highest, among zones of at least this `weight` (for deficits, at most).

    A zone expects at least `rate` cases for each case that it holds. A negative result means that nothing is known.
    """
    if is_low:
        return min(weight, whole * (1.0 - 1e-11)) if model.KEEPS_TOTAL else weight
    return max(weight, cases * rate * whole / total)


def largest_excess(total: float, share: float, whole: float, is_low: bool) -> float:
    """The largest excess or deficit that the model allows in a zone, apart from the limit that the total sets."""
    return math.inf


def least_share_of_a_deficit(floor: float, total: float) -> float:
    """The share below which a zone cannot reach the `floor`, even if it has no case at all."""
    return 0.0


def curving(best: float, total: float, largest_share: float) -> float:
    """A factor that corrects for a score that grows faster than the square of the excess. 0 means it is unknown.

    Up to the score `best`, an excess that is k times as large scores at most k^2 / factor times as much.
    """
    return 0.0


# What a model of counts needs for flexible zones. Its score must be convex in the cases and the weight.

score_ceiling: Callable[[float, float, float, float], float]  # a ceiling on a zone's score, in either direction
# A ceiling on what the regions outside a zone add to its score. It takes a bound on the zone's excess, the total, the
# whole, and a bound on the zone's weight.
outside_ceiling: Callable[[float, float, float, float], float]
# The chance that a region has `cases + 1`, over the chance that it has `cases`. It takes `cases`, the total, the
# region's weight and the whole.
next_chance: Callable[[float, float, float, float], float]
# A rate beyond which any region raises a zone's score. It takes the zone's rate, the overall rate, and whether the zone
# is a deficit.
dividing_rate: Callable[[float, float, bool], float]

# What a model needs for the scan of channels. A data set has one or more *terms*, such as one for each category. A term
# has one or two channels.

CHANNELS = 1
# Whether one test can bound a whole run of steps. The test takes the first channel's largest magnitude in the run, and
# works out the ceiling with it at both ends of the run.
BOUNDS_RUNS = False
coefficients: Callable[[float, np.ndarray, int], Coefficients]  # It takes a zone's weight, the totals and a term.
# A term's ceiling, from its channels' sums. The sums are packs of reals, so it may use only the arithmetic in `lanes`.
ceiling: Callable[[float, float, Coefficients], float] = cubic_ceiling


def may_end_a_run(weight: float, totals: np.ndarray, term: int) -> bool:
    """Whether `BOUNDS_RUNS` holds for a run that begins or ends at this weight."""
    return False


def lanes_passing(first: float, second: float, coefficients: Coefficients, allowed: float) -> int:
    """A bit for each lane in which the ceiling of a data set's only term is above what is `allowed`."""
    return lanes_above(model.ceiling(first, second, coefficients), allowed)


def allowance(best: float, totals: np.ndarray) -> float:
    """The sum of its terms' ceilings that a zone must exceed to beat `best`."""
    return best


def score_counts(cases: float, total: float, weight: float, whole: float, is_low: bool) -> SetScore:
    expected, cases_outside, expected_outside = model.expectation(cases, total, weight, whole)
    is_scored = is_deficit(cases, expected, expected_outside) if is_low else is_excess(cases, expected)
    llr = model.log_ratio(cases, total, weight, whole, expected) if is_scored and expected > 0.0 else 0.0
    return max(llr, 0.0), cases, expected, cases_outside, expected_outside


def score_set(sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
    """Scores one data set in a zone. `totals` has a row for each term, and channel `c` has its sum at `c * LANES`."""
    return score_counts(sums[0], totals[0, TOTAL], weight, totals[0, WHOLE], is_low)
