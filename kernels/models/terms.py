"""The pieces that several models' scores and bounds are made of. A *ceiling* is a cheap upper bound on a score."""

import math

import numpy as np

from ..layout import TOTAL, WHOLE

# This margin keeps rounding in the weights from looking like an excess, or from ruling out a risk at its limit.
MARGIN = 1e-12
TINY = 1e-100  # This replaces 0 in a denominator.
# A zone's expected cases, and then the cases and the expected cases that it is compared with.
Expected = tuple[float, float, float]
# One data set's score in one direction and its cases in the zone, followed by their `Expected`.
SetScore = tuple[float, float, float, float, float]
# The coefficients of a term's ceiling, which all lanes share. Each model gives the four its own meaning.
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
    """The Poisson score of a zone that holds `cases` of the `total`, with the rest outside it."""
    return inside_term(cases, expected) + deviance_term(total - cases, expected - cases)


def given_the_total(cases: float, total: float, weight: float, whole: float) -> Expected:
    expected = total * weight / whole
    return expected, total - cases, total - expected


def with_no_total(cases: float, total: float, weight: float, whole: float) -> Expected:
    """For unconditional models. `total / whole` is the expected cases per unit of weight.

    A relative risk is then observed over expected.
    """
    return total * weight / whole, 1.0, 1.0


def is_excess(cases: float, expected: float) -> bool:
    return cases > expected * (1.0 + MARGIN)


def is_deficit(cases: float, expected: float, expected_outside: float) -> bool:
    return cases < expected * (1.0 - MARGIN) and expected_outside > MARGIN * (expected + expected_outside)


def cell_ceiling(observed: float, expected: float) -> float:
    """A close upper bound on o ln(o / e) + e - o. It rests on ln(1 + x) <= x (6 + x) / (6 + 4 x)."""
    excess, observed = observed - expected, max(observed, 0.0)  # rounding may leave a count just below 0
    return excess * excess * (2.0 * expected + observed) / max(2.0 * expected * (expected + 2.0 * observed), TINY)


def shifted_cell_ceiling(shift: float, expected: float) -> float:
    """An upper bound on o ln(o / e) + e - o, for any count o within `shift` of the `expected` count e."""
    return shift * shift / max(2.0 * expected - shift, expected, TINY)


def curvature(expected: float) -> tuple[float, float]:
    """Returns a and b such that a cell scores at most d^2 a at an excess d, and d^2 (a + b d) at a deficit d."""
    inverse = 1.0 / max(expected, TINY)
    return 0.5 * inverse, 0.5 * inverse * inverse


def two_cell_coefficients(weight: float, totals: np.ndarray, term: int) -> Coefficients:
    """The coefficients with which `cubic_ceiling` bounds `two_cell_score`."""
    expected = totals[term, TOTAL] * weight / totals[term, WHOLE]
    (inside, falling), (outside, rising) = curvature(expected), curvature(totals[term, TOTAL] - expected)
    return expected, inside + outside, -falling, rising


def cubic_ceiling(cases: float, second: float, coefficients: Coefficients) -> float:
    """A ceiling that needs no division. A division would cost the hot loop more than all the rest."""
    expected, square, falling, rising = coefficients
    excess = cases - expected
    return excess * excess * (square + max(excess * rising, excess * falling))
