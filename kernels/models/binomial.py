"""The binomial model, conditional on the total of cases. A zone's weight is its trials."""

import math

import numpy as np

from ..layout import TOTAL, WHOLE
from .terms import (
    Coefficients,
    cell_ceiling,
    curvature,
    deviance_term,
    shifted_cell_ceiling,
    two_cell_coefficients,
    two_cell_score,
)


def log_ratio(cases: float, total: float, weight: float, whole: float, expected: float) -> float:
    llr = two_cell_score(cases, total, expected) + deviance_term(weight - cases, expected - cases)
    return llr + deviance_term(whole - weight - (total - cases), cases - expected)


def worst_weight(cases: float, total: float, weight: float, whole: float, rate: float, is_low: bool) -> float:
    if not is_low:
        return max(weight, cases)
    weight = min(weight, whole * (1.0 - 1e-11))
    return -1.0 if total - cases > whole - weight else weight  # a smaller zone may still leave room for the rest


def largest_excess(total: float, share: float, whole: float, is_low: bool) -> float:
    return (whole - total) * (1.0 - share if is_low else share)


def score_ceiling(cases: float, total: float, weight: float, whole: float) -> float:
    expected, outside = total * weight / whole, whole - weight
    of_cases = cell_ceiling(cases, expected) + cell_ceiling(total - cases, total - expected)
    of_controls = cell_ceiling(weight - cases, weight - expected)
    return of_cases + of_controls + cell_ceiling(outside - (total - cases), outside - (total - expected))


def outside_ceiling(shift: float, total: float, whole: float, weight: float) -> float:
    share = 1.0 - weight / whole
    return shifted_cell_ceiling(shift, total * share) + shifted_cell_ceiling(shift, (whole - total) * share)


def next_chance(cases: float, total: float, weight: float, whole: float) -> float:
    return max(weight - cases, 0.0) * total / (max(whole - total, 1e-9) * (cases + 1.0))


def dividing_rate(inside: float, overall: float, is_low: bool) -> float:
    """A safe estimate of the dividing rate.

    The exact one is the mean of the rates p between the rates inside and outside, weighted by 1 / p (1 - p).
    """
    if is_low:
        return math.sqrt(inside * overall)
    return 0.5 * (inside + overall) if inside + overall <= 1.0 else inside


def coefficients(weight: float, totals: np.ndarray, term: int) -> Coefficients:
    """Adds the controls' terms to those of the cases. An excess of cases is a deficit of controls."""
    expected, square, falling, rising = two_cell_coefficients(weight, totals, term)
    inside, falling_inside = curvature(weight - expected)
    outside, falling_outside = curvature(totals[term, WHOLE] - totals[term, TOTAL] - (weight - expected))
    return expected, square + inside + outside, falling - falling_outside, rising + falling_inside
