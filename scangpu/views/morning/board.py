"""The plain values from which a monitor's pages are made. A signal is *news* on a day when it is new or growing."""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from ...inputs.names import Names
from ...tables.polygons import Polygons

_STATES = "new", "growing", "ongoing", "ended"


class Places(NamedTuple):
    """What is needed to name and draw the regions of one scan."""

    regions: pd.DataFrame
    names: Names
    polygons: Polygons | None


class Signal(NamedTuple):
    id: int
    value: str  # its value of the `by` column; empty if there is no such column
    name: str
    state: str
    first_seen: date
    last_seen: date
    parts: list[dict[str, Any]]  # its clusters on the day when it was last seen, strongest first
    course: list[tuple[date, str, dict[str, Any]]]  # each day's state and strongest cluster
    news_on: list[date]  # the days on which it was news, among the days that this page reports


class FeedRow(NamedTuple):
    value: str
    status: str
    n_cases: int


@dataclass(frozen=True)
class Board:
    """All that one day's page and email show."""

    title: str
    day: date
    signals: list[Signal]
    feed: list[FeedRow]
    warnings: list[str]
    line_lists: dict[int, str]  # the path of each signal's line list, from the history's folder
    min_shown: int  # Counts below this are hidden, except 0.

    @property
    def in_order(self) -> list[Signal]:
        """The signals with news come first. The order is then by state, and then by strength."""
        return sorted(
            self.signals, key=lambda one: (not one.news_on, _STATES.index(one.state), -one.parts[0]["statistic"])
        )

    @property
    def news(self) -> list[Signal]:
        return [one for one in self.in_order if one.news_on]


class Replayed(NamedTuple):
    """All that a replay's page and printout show."""

    title: str
    days: list[date]
    alert_days: list[date]
    signals: list[Signal]
    delays: dict[int, int]  # for each signal, the days from the start of its first cluster to its first alert
    alarms: pd.DataFrame  # the signals and alert days that each recurrence would have given
    recurrence: float
    warnings: list[str]
    min_shown: int
