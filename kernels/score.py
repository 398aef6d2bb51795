"""The log likelihood ratio of both models."""

import math

# Scores this close, relative to their size, are equal: one zone's weights may be added in any order.
TIE_TOLERANCE = 1e-9


def deviance_term(observed: float, excess: float) -> float:
    """o ln(o / e) with e = o - excess, accurate where the excess is small beside o."""
    if observed <= 0.0:
        return 0.0
    if excess < -observed or excess > 0.5 * observed:
        return observed * math.log(observed / (observed - excess))
    return -observed * math.log1p(-excess / observed)


def score(cases: float, total: float, weight: float, whole: float, binomial: bool, min_cases: int) -> float:
    """The score of a zone with `cases` of `total`, and `weight` of `whole`."""
    expected = total * weight / whole
    # The margin keeps rounding in the weights from passing for an excess.
    if cases < min_cases or cases <= expected * (1.0 + 1e-12):
        return 0.0
    if expected <= 0.0:
        return math.inf
    excess = cases - expected
    llr = cases * math.log1p(excess / expected) + deviance_term(total - cases, -excess)
    if binomial:
        llr += deviance_term(weight - cases, -excess)
        llr += deviance_term(whole - weight - (total - cases), excess)
    return max(llr, 0.0)


def cannot_beat(best: float, cases: float, total: float, expected: float) -> bool:
    """Whether the Poisson score is surely below `best`, by its bound d^2 / 2e + d^2 / 2(C - c), d = c - e."""
    excess, outside = cases - expected, total - cases
    return excess * excess * (expected + outside) < 1.99999 * best * expected * outside
