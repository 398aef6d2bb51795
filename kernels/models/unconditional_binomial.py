"""The unconditional binomial model. The chance of a case is given, and the total of cases is not fixed."""

from .terms import deviance_term, inside_term, with_no_total

expectation, KEEPS_TOTAL = with_no_total, False


def log_ratio(cases: float, total: float, weight: float, whole: float, expected: float) -> float:
    return inside_term(cases, expected) + deviance_term(weight - cases, expected - cases)


def worst_weight(cases: float, total: float, weight: float, whole: float, rate: float, is_low: bool) -> float:
    return weight if is_low else max(weight, cases)
