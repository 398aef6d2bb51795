"""The options of the space-time scan and the alerts."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from ..errors import InputError
from ..typing import BaselineAdjustment, BeyondTable, DistancesLike, States, TableLike, TimeLike, UnknownLocations
from .checks import distance, positive_number, switch, whole_number
from .definition import About, Group
from .scans import FILE, STATE, UNKNOWN_LOCATIONS, Places

MAX_DAYS = 100_000
_FEWEST_CASES = About("the fewest cases in a cluster", partial(whole_number, least=0))


class Unstated(int):
    """A default that gives way to other options, where the same number would not if it were given."""


def _days(name: str, value: object, least: int = 1) -> int:
    return value if isinstance(value, Unstated) else whole_number(name, value, least, MAX_DAYS)


def _most_cases(name: str, value: object) -> float:
    return math.inf if value == math.inf else whole_number(name, value, 0, 2**53)


@dataclass(frozen=True)
class DailyInput(Group):
    cases: Annotated[
        TableLike, About("location, date and count, or a row for each case; with a tree, also node_id", has_flag=False)
    ]
    distance_matrix: Annotated[
        DistancesLike,
        About(
            "a table of location, latitude and longitude, a labelled square table, or each location's neighbours; or "
            "the built-in us-counties, us-tracts or us-zips",
            flag=FILE | {"required": True},
        ),
    ]
    distance_limit: Annotated[float | None, About("the largest radius, in the matrix's unit or miles", distance)] = 15
    unknown_locations: Annotated[UnknownLocations, UNKNOWN_LOCATIONS] = Places.unknown_locations
    state: Annotated[States | None, STATE] = None


@dataclass(frozen=True)
class Period(Group):
    detect_date: Annotated[
        TimeLike | None, About("the last day of the study period (default: the last in the data)")
    ] = None
    baseline_length: Annotated[int, About("days of baseline", _days)] = Unstated(90)
    max_test_window_days: Annotated[int, About("the most days in a cluster", _days)] = Unstated(7)
    guard_band: Annotated[int, About("days between the baseline and the test days", partial(_days, least=0))] = 0

    @property
    def n_days(self) -> int:
        return self.baseline_length + self.guard_band + self.max_test_window_days


@dataclass(frozen=True)
class Permutation(Group):
    min_clust_cases: Annotated[int, _FEWEST_CASES] = 2
    day_of_week: Annotated[bool, About("adjust for weekly patterns", switch)] = False


@dataclass(frozen=True)
class AlertRule(Group):
    baseline_adjustment: Annotated[BaselineAdjustment, About("how an expectation of 0 is avoided")] = "add_one"
    adj_constant: Annotated[float, About("what that adjustment adds", positive_number)] = 1
    min_clust_cases: Annotated[int, _FEWEST_CASES] = 0
    max_clust_cases: Annotated[float | None, About("the most cases in a cluster", _most_cases, {"type": int})] = (
        math.inf
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        least, most = self.sizes
        if most < least:
            raise InputError(f"max_clust_cases={most} is below min_clust_cases={least}. Raise one or lower the other.")

    @property
    def sizes(self) -> tuple[int, float]:
        return self.min_clust_cases, math.inf if self.max_clust_cases is None else self.max_clust_cases


@dataclass(frozen=True)
class Lookup(Group):
    spline_lookup: Annotated[
        TableLike | None, About("05, 01 (the default), 005 or 001; or a table of observed and spl_thresh")
    ] = None
    beyond_table: Annotated[BeyondTable, About("what to do with counts past the table's end")] = "extend"


@dataclass(frozen=True)
class AlertSteps(Group):
    use_fast: Annotated[bool, About("changes the time and the memory, and not the answer")] = True
    return_interim: Annotated[bool, About("keep what each step returned in the result's interim")] = False
