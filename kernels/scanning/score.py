"""The log likelihood ratio of every model."""

import math

from ..casts import f64
from ..layout import CASES_IN_WEIGHT, HIGH, LOW, Scoring

# Scores this close, relative to their size, are equal: one zone's weights may be added in any order.
TIE_TOLERANCE = 1e-9
# It keeps rounding in the weights from passing for an excess, or from ruling out a risk that is just at its limit.
MARGIN = 1e-12


def deviance_term(observed: float, excess: float) -> float:
    """o ln(o / e) with e = o - excess, accurate where the excess is small beside o."""
    if observed <= 0.0:
        return 0.0
    if excess < -observed or excess > 0.5 * observed:
        return observed * math.log(observed / (observed - excess))
    return -observed * math.log1p(-excess / observed)


def is_sought(cases: float, total: float, expected: float, scoring: Scoring) -> bool:
    """Whether they are an excess or a deficit that is to be scored."""
    inside, outside = (
        (cases * (total - expected), expected * (total - cases)) if scoring.conditional else (cases, expected)
    )
    if cases > expected * (1.0 + MARGIN):
        return (
            scoring.direction != LOW
            and cases >= scoring.min_cases
            and inside * (1.0 + MARGIN) >= scoring.risks[0] * outside
        )
    if cases < expected * (1.0 - MARGIN) and not (scoring.conditional and expected >= total * (1.0 - MARGIN)):
        return scoring.direction != HIGH and inside * (1.0 - MARGIN) <= scoring.risks[1] * outside
    return False


def expected_by_the_past(cases: float, in_study: float, share: float) -> float:
    """In a period with that `share` of the days, at the rate of the other days. Half a case stands in for none."""
    return max(in_study - cases, 0.5) * share / (1.0 - share)


def uniform_score(cases: float, total: float, weight: float, whole: float, scoring: Scoring) -> float:
    in_study, share = (weight, total / whole) if scoring.uniform == CASES_IN_WEIGHT else (total, weight / whole)
    if share >= 1.0 - MARGIN or cases < scoring.min_cases or cases <= in_study * share * (1.0 + MARGIN):
        return 0.0
    usual = expected_by_the_past(cases, in_study, share)
    if cases <= usual or cases * (1.0 + MARGIN) < scoring.risks[0] * usual:
        return 0.0
    return usual - cases + cases * math.log1p((cases - usual) / usual) if usual > 0.0 else math.inf


def score(cases: float, total: float, weight: float, whole: float, scoring: Scoring) -> float:
    """The score of a zone with `cases` of `total`, and `weight` of `whole`."""
    if scoring.uniform:
        return uniform_score(cases, total, weight, whole, scoring)
    expected = total * weight / whole
    if not is_sought(cases, total, expected, scoring):
        return 0.0
    if expected <= 0.0:
        return math.inf
    excess = cases - expected
    llr = cases * math.log1p(excess / expected) if cases > 0.0 else 0.0
    if scoring.conditional:
        llr += deviance_term(total - cases, -excess)
    elif not scoring.binomial:
        llr -= excess
    if scoring.binomial:
        llr += deviance_term(weight - cases, -excess)
        llr += deviance_term(whole - weight - (total - cases), excess) if scoring.conditional else 0.0
    return max(llr, 0.0)


def cannot_beat(best: float, cases: float, total: float, expected: float) -> bool:
    """Whether the conditional Poisson score is surely below `best`.

    With d = c - e, an excess scores at most d^2 / 2e + d^2 / 2(C - c), and a deficit d^2 / (e + c) + d^2 / 2(C - e).
    """
    excess, inside, outside = cases - expected, min(expected, 0.5 * (expected + cases)), total - max(cases, expected)
    return excess * excess * (inside + outside) < 1.99999 * best * inside * outside


def harmless_excess(
    total: int, share: float, whole: float, scoring: Scoring, floor: float, between: tuple[float, float]
) -> float:
    """Nearly the largest excess, or deficit, that scores at most `floor` at this `share`, sought `between` two."""
    expected, safe, is_low = total * share, between[0], scoring.direction == LOW
    # The last is by Pinsker's inequality.
    unsafe = min(between[1], expected if is_low else total - expected, math.sqrt(floor * total / 2))
    if scoring.binomial:
        unsafe = min(unsafe, (whole - total) * (1.0 - share if is_low else share))
    while unsafe - safe > 2e-3 * unsafe + 1e-6:
        probe = (safe + unsafe) / 2
        if score(expected + scoring.direction * probe, f64(total), share * whole, whole, scoring) <= floor:
            safe = probe
        else:
            unsafe = probe
    return safe
