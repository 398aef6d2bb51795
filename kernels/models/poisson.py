"""The Poisson model, conditional on the total of cases. It also scores the permutation scan."""

import math

from .terms import cell_ceiling, shifted_cell_ceiling, two_cell_coefficients, two_cell_score

coefficients = two_cell_coefficients


def log_ratio(cases: float, total: float, weight: float, whole: float, expected: float) -> float:
    return two_cell_score(cases, total, expected)


def cannot_beat(best: float, cases: float, total: float, weight: float, whole: float) -> bool:
    """With d = c - e, an excess scores at most d^2 / 2e + d^2 / 2(C - c).

    A deficit scores at most d^2 / (e + c) + d^2 / 2(C - e).
    """
    expected = total * weight / whole
    excess, inside, outside = cases - expected, min(expected, 0.5 * (expected + cases)), total - max(cases, expected)
    return excess * excess * (inside + outside) < 1.99999 * best * inside * outside


def least_share_of_a_deficit(floor: float, total: float) -> float:
    return -math.expm1(-floor / total)


def curving(best: float, total: float, largest_share: float) -> float:
    """The factor is below 1 only if a zone may hold over half the cases. Pinsker's inequality limits that share."""
    share = max(largest_share + math.sqrt(best / (2.0 * total)), 0.5)
    return 4.0 * share * (1.0 - share)


def score_ceiling(cases: float, total: float, weight: float, whole: float) -> float:
    expected = total * weight / whole
    return cell_ceiling(cases, expected) + cell_ceiling(total - cases, total - expected)


def outside_ceiling(shift: float, total: float, whole: float, weight: float) -> float:
    return shifted_cell_ceiling(shift, total * (1.0 - weight / whole))


def next_chance(cases: float, total: float, weight: float, whole: float) -> float:
    return total * weight / (whole * (cases + 1.0))


def dividing_rate(inside: float, overall: float, is_low: bool) -> float:
    """A safe estimate of the dividing rate.

    The exact one is the logarithmic mean of the rates inside and outside, which lies between their geometric and
    arithmetic means.
    """
    return math.sqrt(inside * overall) if is_low else 0.5 * (inside + overall)
