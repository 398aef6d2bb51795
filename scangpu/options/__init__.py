"""Every option's type, default, check and explanation. `help()`, `--help` and the reference are made from these."""

from .adjusting import Adjusting, PlaceLevels
from .alerts import AlertPeriod, AlertRule, AlertSteps, Lookup
from .checks import (
    Unstated,
    byte_count,
    checked_seed,
    listed,
    one_of,
    positive_number,
    too_few_replicates,
    whole_number,
)
from .columns import (
    Boundaries,
    Branches,
    CaseColumns,
    Covariates,
    DatedCases,
    DatedPlaces,
    DatedRadius,
    Places,
    Radius,
    RegionNames,
    ZoneSources,
)
from .definition import Option, options_of
from .marking import Marking, SeveralSets
from .reading import ReadingOptions
from .running import Execution, Inference, Iteration, Memory
from .search import Search
from .signatures import explained
from .time import Course, FewestCases, Period, Series, TimeStep

__all__ = [
    "Adjusting",
    "AlertPeriod",
    "AlertRule",
    "AlertSteps",
    "Boundaries",
    "Branches",
    "CaseColumns",
    "Course",
    "Covariates",
    "DatedCases",
    "DatedPlaces",
    "DatedRadius",
    "Execution",
    "FewestCases",
    "Inference",
    "Iteration",
    "Lookup",
    "Marking",
    "Memory",
    "Option",
    "Period",
    "PlaceLevels",
    "Places",
    "Radius",
    "ReadingOptions",
    "RegionNames",
    "Search",
    "Series",
    "SeveralSets",
    "TimeStep",
    "Unstated",
    "ZoneSources",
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
