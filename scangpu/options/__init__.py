"""Every option's type, default and explanation, written once. The checks, `help()` and `--help` read them here."""

from .checks import byte_count, checked_seed, listed, one_of, positive_number, too_few_replicates, whole_number
from .daily import AlertRule, AlertSteps, DailyInput, Lookup, Period, Permutation
from .definition import Option, explained, options_of
from .reading import ReadingOptions
from .scans import Branches, CaseColumns, Covariates, Execution, Inference, Iteration, Places, Search

__all__ = [
    "AlertRule",
    "AlertSteps",
    "Branches",
    "CaseColumns",
    "Covariates",
    "DailyInput",
    "Execution",
    "Inference",
    "Iteration",
    "Lookup",
    "Option",
    "Period",
    "Permutation",
    "Places",
    "ReadingOptions",
    "Search",
    "byte_count",
    "checked_seed",
    "explained",
    "listed",
    "one_of",
    "options_of",
    "positive_number",
    "too_few_replicates",
    "whole_number",
]
