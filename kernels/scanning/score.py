"""A zone's score under the binding's model of counts, within the scan's limits on direction, cases and risk."""

import math

from ..casts import f64
from ..layout import HIGH, LOW, Scoring
from ..models import usual as model
from ..models.terms import MARGIN, Expected, is_deficit, is_excess

# Two scores are equal if their relative difference is within this, since a zone's weights may be added in any order.
TIE_TOLERANCE = 1e-9


def is_within_limits(cases: float, expectation: Expected, is_low: bool, scoring: Scoring) -> bool:
    """Whether a zone meets the limits on the cases and on the relative risk."""
    expected, cases_outside, expected_outside = expectation
    inside, outside = cases * expected_outside, expected * cases_outside
    if is_low:
        return not inside * (1.0 - MARGIN) > scoring.risks[1] * outside
    return cases >= scoring.min_cases and inside * (1.0 + MARGIN) >= scoring.risks[0] * outside


def score(cases: float, total: float, weight: float, whole: float, scoring: Scoring) -> float:
    """The score of a zone with `cases` of `total`, and `weight` of `whole`."""
    expected, _, expected_outside = expectation = model.expectation(cases, total, weight, whole)
    is_low = not is_excess(cases, expected)
    if scoring.direction == (HIGH if is_low else LOW) or (is_low and not is_deficit(cases, expected, expected_outside)):
        return 0.0
    if not is_within_limits(cases, expectation, is_low, scoring):
        return 0.0
    return math.inf if expected <= 0.0 else max(model.log_ratio(cases, total, weight, whole, expected), 0.0)


def harmless_excess(
    total: int, share: float, whole: float, scoring: Scoring, floor: float, between: tuple[float, float]
) -> float:
    """Nearly the largest excess, or deficit, that scores at most `floor` in a zone of this `share`.

    It bisects the interval `between`, whose lower end must be harmless.
    """
    expected, safe, is_low = total * share, between[0], scoring.direction == LOW
    # The third limit comes from Pinsker's inequality.
    unsafe = min(between[1], expected if is_low else total - expected, math.sqrt(floor * total / 2))
    unsafe = min(unsafe, model.largest_excess(f64(total), share, whole, is_low))
    while unsafe - safe > 2e-3 * unsafe + 1e-6:
        probe = (safe + unsafe) / 2
        if score(expected + scoring.direction * probe, f64(total), share * whole, whole, scoring) <= floor:
            safe = probe
        else:
            unsafe = probe
    return safe
