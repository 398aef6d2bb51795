"""What the two uniform models share: a period's cases are held against the rate of the other days."""

import math

from .terms import MARGIN, TINY, Coefficients, Expected, inside_term


def expected_by_the_past(cases: float, in_study: float, share: float) -> float:
    """In a period with that `share` of the days. Half a case stands in for none on the other days."""
    return max(in_study - cases, 0.5) * share / (1.0 - share)


def against_the_past(cases: float, in_study: float, share: float) -> Expected:
    return (expected_by_the_past(cases, in_study, share) if share < 1.0 - MARGIN else math.inf), 1.0, 1.0


def past_log_ratio(cases: float, total: float, weight: float, whole: float, expected: float) -> float:
    return expected - cases + inside_term(cases, expected) if expected < math.inf else 0.0


def past_coefficients(in_study: float, share: float) -> Coefficients:
    return in_study, share / max(1.0 - share, TINY), 0.0, 0.0


def past_ceiling(cases: float, second: float, coefficients: Coefficients) -> float:
    """Of an excess, which is all that the model seeks."""
    usual = max(coefficients[0] - cases, 0.5) * coefficients[1]
    excess = max(cases - usual, 0.0)
    return excess * excess / max(2.0 * usual, TINY)
