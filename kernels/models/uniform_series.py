"""The uniform model of one series, whose zones are periods. Its total is the cases of the whole study."""

import numpy as np

from ..layout import TOTAL, WHOLE
from .own_past import against_the_past, past_ceiling, past_coefficients, past_log_ratio
from .terms import Coefficients, Expected

log_ratio, ceiling, KEEPS_TOTAL = past_log_ratio, past_ceiling, False


def expectation(cases: float, total: float, weight: float, whole: float) -> Expected:
    return against_the_past(cases, total, weight / whole)


def coefficients(weight: float, totals: np.ndarray, term: int) -> Coefficients:
    return past_coefficients(totals[term, TOTAL], weight / totals[term, WHOLE])
