"""What the two uniform models share. They compare a period's cases with the rate on the other days."""

import math

from .terms import MARGIN, TINY, Coefficients, Expected, inside_term


def expected_by_the_past(cases: float, in_study: float, share: float) -> float:
    """The expected cases of a period with this `share` of the days. The other days count as at least half a case."""
    return max(in_study - cases, 0.5) * share / (1.0 - share)


def against_the_past(cases: float, in_study: float, share: float) -> Expected:
    return (expected_by_the_past(cases, in_study, share) if share < 1.0 - MARGIN else math.inf), 1.0, 1.0


def past_log_ratio(cases: float, total: float, weight: float, whole: float, expected: float) -> float:
    return expected - cases + inside_term(cases, expected) if expected < math.inf else 0.0


def past_coefficients(in_study: float, share: float) -> Coefficients:
    return in_study, share / max(1.0 - share, TINY), 0.0, 0.0


def past_ceiling(cases: float, second: float, coefficients: Coefficients) -> float:
    """A ceiling on the score of an excess. The uniform models seek no deficits."""
    usual = max(coefficients[0] - cases, 0.5) * coefficients[1]
    excess = max(cases - usual, 0.0)
    return excess * excess / max(2.0 * usual, TINY)
