"""The pieces that several models' scores and bounds are made of."""

import math

import numpy as np

from ..layout import TOTAL, WHOLE

# It keeps rounding in the weights from passing for an excess, or from ruling out a risk that is just at its limit.
MARGIN = 1e-12
TINY = 1e-100  # stands in for 0 below a fraction bar
# A zone's expected cases, and then the cases and the expected cases that it is compared with.
Expected = tuple[float, float, float]
# One data set's score in one direction and its cases in the zone, followed by their `Expected`.
SetScore = tuple[float, float, float, float, float]
# What the lanes share of a term's ceiling. Each model gives the four its own meaning.
Coefficients = tuple[float, float, float, float]


def deviance_term(observed: float, excess: float) -> float:
    """o ln(o / e) with e = o - excess, accurate where the excess is small beside o."""
    if observed <= 0.0:
        return 0.0
    if excess < -observed or excess > 0.5 * observed:
        return observed * math.log(observed / (observed - excess))
    return -observed * math.log1p(-excess / observed)


def inside_term(cases: float, expected: float) -> float:
    return cases * math.log1p((cases - expected) / expected) if cases > 0.0 else 0.0


def two_cell_score(cases: float, total: float, expected: float) -> float:
    """Of so many of the `total` inside a zone, and the rest outside it."""
    return inside_term(cases, expected) + deviance_term(total - cases, expected - cases)


def given_the_total(cases: float, total: float, weight: float, whole: float) -> Expected:
    expected = total * weight / whole
    return expected, total - cases, total - expected


def with_no_total(cases: float, total: float, weight: float, whole: float) -> Expected:
    """There `total / whole` is only the cases that a weight expects, and a relative risk is observed over expected."""
    return total * weight / whole, 1.0, 1.0


def is_excess(cases: float, expected: float) -> bool:
    return cases > expected * (1.0 + MARGIN)


def is_deficit(cases: float, expected: float, expected_outside: float) -> bool:
    return cases < expected * (1.0 - MARGIN) and expected_outside > MARGIN * (expected + expected_outside)


def cell_ceiling(observed: float, expected: float) -> float:
    """At least o ln(o / e) + e - o, and close to it. It rests on ln(1 + x) <= x (6 + x) / (6 + 4 x)."""
    excess, observed = observed - expected, max(observed, 0.0)  # rounding may leave a count just below 0
    return excess * excess * (2.0 * expected + observed) / max(2.0 * expected * (expected + 2.0 * observed), TINY)


def shifted_cell_ceiling(shift: float, expected: float) -> float:
    """The same for any count that lies within `shift` of what is `expected`."""
    return shift * shift / max(2.0 * expected - shift, expected, TINY)


def curvature(expected: float) -> tuple[float, float]:
    """With a and b these, a cell scores at most d^2 a at an excess d, and d^2 (a + b d) at a deficit d."""
    inverse = 1.0 / max(expected, TINY)
    return 0.5 * inverse, 0.5 * inverse * inverse


def two_cell_coefficients(weight: float, totals: np.ndarray, term: int) -> Coefficients:
    """As `cubic_ceiling` takes them."""
    expected = totals[term, TOTAL] * weight / totals[term, WHOLE]
    (inside, falling), (outside, rising) = curvature(expected), curvature(totals[term, TOTAL] - expected)
    return expected, inside + outside, -falling, rising


def cubic_ceiling(cases: float, second: float, coefficients: Coefficients) -> float:
    """It takes no division, which would cost the hot loop more than all the rest."""
    expected, square, falling, rising = coefficients
    excess = cases - expected
    return excess * excess * (square + max(excess * rising, excess * falling))
