"""The options of the threshold alerts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from ..errors import InputError
from ..typing import BaselineAdjustment, BeyondTable, TableLike
from .checks import positive_number, whole_number
from .definition import About, Group
from .time import MAX_DAYS, Period


def _most_cases(name: str, value: object) -> float:
    return math.inf if value == math.inf else whole_number(name, value, 0, 2**53)


@dataclass(frozen=True)
class AlertPeriod(Period):
    guard_band: Annotated[
        int,
        About(
            "The number of days between the baseline and the test days.", partial(whole_number, least=0, most=MAX_DAYS)
        ),
    ] = 0

    @property
    def n_days(self) -> int:
        return self.baseline_length + self.guard_band + self.max_test_window_days


@dataclass(frozen=True)
class AlertRule(Group):
    heading = "Alerts"

    baseline_adjustment: Annotated[
        BaselineAdjustment, About("How the baseline is adjusted so that no expected count is 0.")
    ] = "add_one"
    adj_constant: Annotated[float, About("The amount that baseline_adjustment adds.", positive_number)] = 1
    min_clust_cases: Annotated[int, About("The fewest cases in an alert.", partial(whole_number, least=0))] = 0
    max_clust_cases: Annotated[float | None, About("The most cases in an alert.", _most_cases, {"type": int})] = (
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
    heading = "Alerts"

    spline_lookup: Annotated[
        TableLike | None,
        About(
            "The thresholds: 05, 01, 005 or 001 for a built-in level, or a table of observed and spl_thresh. By "
            "default it is 01.",
            flag={"metavar": "LEVEL_OR_FILE"},
            is_common=True,
        ),
    ] = None
    beyond_table: Annotated[
        BeyondTable,
        About("Whether the thresholds are extended past the table's last count, or such counts are ignored."),
    ] = "extend"


@dataclass(frozen=True)
class AlertSteps(Group):
    use_fast: Annotated[
        bool,
        About(
            "Tabulate only each circle's best window. The answer is the same, and needs less memory.", has_flag=False
        ),
    ] = True
    return_interim: Annotated[
        bool, About("Keep the output of each step of the method in result.interim.", has_flag=False)
    ] = False
