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
        BaselineAdjustment,
        About(
            "What to do about a circle with no baseline cases, whose expected count is 0. With add_one, that count "
            "becomes adj_constant. With add_one_global, adj_constant is added to the baseline of every region that "
            "has a case. With add_test, the test days are added to the baseline."
        ),
    ] = "add_one"
    adj_constant: Annotated[
        float,
        About("The number of cases that add_one and add_one_global add. See baseline_adjustment.", positive_number),
    ] = 1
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
            "The thresholds for an alert. Give 05, 01, 005 or 001 for a built-in table: 05 aims at false alarms on "
            "5% of days. Or give your own table of observed and spl_thresh. The default is 01.",
            flag={"metavar": "LEVEL_OR_FILE"},
            is_common=True,
        ),
    ] = None
    beyond_table: Annotated[
        BeyondTable,
        About(
            "What to do with a count above the last row of the table of thresholds. With extend, the thresholds are "
            "extended to it. With ignore, it never alerts."
        ),
    ] = "extend"


@dataclass(frozen=True)
class AlertSteps(Group):
    use_fast: Annotated[
        bool,
        About(
            "Keep only each circle's best time window while searching. This gives the same alerts with less memory.",
            has_flag=False,
        ),
    ] = True
    return_interim: Annotated[
        bool, About("Keep the output of each stage of the method in result.interim.", has_flag=False)
    ] = False
