"""The groups of options that each public scan takes. A scan's signature, flags and reference come from here."""

from functools import cache

from .adjusting import Adjusting, PlaceLevels
from .alerts import AlertPeriod, AlertRule, AlertSteps, Lookup
from .columns import (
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
from .marking import Marking, SeveralSets, SpatialModels
from .running import Execution, Inference, Iteration, Memory
from .search import Models, Sought, Unconditional, Zones
from .time import Course, FewestCases, Period, Series

_RUN = Inference, Execution
_CIRCLES = CaseColumns, Covariates, Places, RegionNames, Radius, Zones, ZoneSources, Sought
_CHANNELS = Marking, SeveralSets
_DATED_CIRCLES = DatedCases, DatedPlaces, RegionNames, DatedRadius

GROUPS_BY_SCAN: dict[str, tuple[type, ...]] = {
    "treespatial_scan": (*_CIRCLES, Models, Branches, *_RUN),
    "circular_scan": (*_CIRCLES, SpatialModels, *_CHANNELS, *_RUN),
    "tree_scan": (CaseColumns, Branches, Models, Sought, Unconditional, *_RUN),
    "iterative_scan": (*_CIRCLES, SpatialModels, *_CHANNELS, Unconditional, Branches, Iteration, *_RUN),
    "spacetime_scan": (
        *_DATED_CIRCLES,
        Covariates,
        Zones,
        ZoneSources,
        Period,
        Course,
        Branches,
        Adjusting,
        PlaceLevels,
        Sought,
        FewestCases,
        *_CHANNELS,
        *_RUN,
    ),
    "temporal_scan": (DatedCases, Covariates, Period, Series, Branches, Adjusting, Sought, *_CHANNELS, *_RUN),
    "find_clusters": (*_DATED_CIRCLES, AlertPeriod, Lookup, AlertRule, AlertSteps, Memory),
}


@cache
def offered_by(scan: str) -> dict[str, Option]:
    return {name: option for group in GROUPS_BY_SCAN[scan] for name, option in options_of(group).items()}


def other_names(scan: str) -> dict[str, Option]:
    """The scan's options that have a second name, by that name."""
    return {option.about.other_name: option for option in offered_by(scan).values() if option.about.other_name}
