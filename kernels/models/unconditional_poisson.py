"""The unconditional Poisson model. The expected cases are given, and the total of cases is not fixed."""

from .terms import inside_term, with_no_total

expectation, KEEPS_TOTAL = with_no_total, False


def log_ratio(cases: float, total: float, weight: float, whole: float, expected: float) -> float:
    return inside_term(cases, expected) - (cases - expected)
