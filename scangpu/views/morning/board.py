"""What a monitor's pages are told."""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from ...inputs.names import Names
from ...typing import PolygonsLike

_STATES = "new", "growing", "ongoing", "ended"


class Places(NamedTuple):
    regions: pd.DataFrame
    names: Names
    polygons: PolygonsLike | None
    id_property: str | None


class Signal(NamedTuple):
    id: int
    value: str  # of `by`, or empty
    name: str
    state: str
    first_seen: date
    last_seen: date
    parts: list[dict[str, Any]]  # its clusters on that day, the strongest first
    course: list[tuple[date, str, dict[str, Any]]]  # each day's state and strongest cluster
    news_on: list[date]  # the days on which it was new or growing, of those that are told now


class FeedRow(NamedTuple):
    value: str
    status: str
    n_cases: int


@dataclass(frozen=True)
class Board:
    """One day."""

    title: str
    day: date
    signals: list[Signal]
    feed: list[FeedRow]
    warnings: list[str]
    line_lists: dict[int, str]  # by signal: its path from the history's folder
    min_shown: int

    @property
    def in_order(self) -> list[Signal]:
        """News first, and then by state and by strength."""
        return sorted(
            self.signals, key=lambda one: (not one.news_on, _STATES.index(one.state), -one.parts[0]["statistic"])
        )

    @property
    def news(self) -> list[Signal]:
        return [one for one in self.in_order if one.news_on]


class Replayed(NamedTuple):
    title: str
    days: list[date]
    alert_days: list[date]
    signals: list[Signal]
    delays: dict[int, int]  # by signal, in days
    alarms: pd.DataFrame
    recurrence: float
    warnings: list[str]
    min_shown: int
