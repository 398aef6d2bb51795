"""Every option's type, default and explanation, written once. The checks, `help()` and `--help` read them here."""

from .checks import byte_count, checked_seed, listed, one_of, positive_number, too_few_replicates, whole_number
from .daily import AlertRule, AlertSteps, DailyInput, Lookup, Period, Permutation, Unstated
from .definition import Option, explained, options_of
from .reading import ReadingOptions
from .scans import Branches, CaseColumns, Covariates, Execution, Inference, Iteration, Naming, Places, Search
from .time import Course, Series, TimeStep

__all__ = [
    "AlertRule",
    "AlertSteps",
    "Branches",
    "CaseColumns",
    "Course",
    "Covariates",
    "DailyInput",
    "Execution",
    "Inference",
    "Iteration",
    "Lookup",
    "Naming",
    "Option",
    "Period",
    "Permutation",
    "Places",
    "ReadingOptions",
    "Search",
    "Series",
    "TimeStep",
    "Unstated",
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
