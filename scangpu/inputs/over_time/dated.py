"""The checked input of a scan over time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...record import Stored
from .adjustment import UNADJUSTED, Adjustment
from .calendars import CalendarWords
from .exposure import Censuses, Exposure, Frame
from .timeline import Timeline

# A table of censuses by steps grows with the square of the period where there is a census every few steps.
_FEW_CENSUSES = 64


def are_many(censuses: Censuses) -> bool:
    """Whether there are so many censuses that a table of steps by regions holds their person-time in less memory."""
    return len(censuses.times) > max(_FEW_CENSUSES, censuses.people.shape[2])


@dataclass(frozen=True, eq=False)
class DatedCounts:
    """The rows with cases that lie in the study period. A Poisson scan also has `censuses` or an `exposure`."""

    timeline: Timeline
    node: np.ndarray
    region: np.ndarray
    time: np.ndarray
    stratum: np.ndarray
    cases: np.ndarray
    day_of_week: bool
    labels: pd.DataFrame | None  # a row for each stratum, and a column for each variable
    censuses: Censuses | None = None
    exposure: Exposure | None = None
    calendar: CalendarWords | None = None  # This is None in a result that was saved without it.
    adjustment: Adjustment = UNADJUSTED

    @cached_property
    def steps_ago(self) -> np.ndarray:
        return self.timeline.steps_ago(self.time)

    @property
    def frame(self) -> Frame:
        return Frame(self.timeline, 7 if self.day_of_week else 1)

    @cached_property
    def weekday(self) -> np.ndarray:
        return self.frame.weekday(self.time)

    @cached_property
    def group(self) -> np.ndarray:
        """Each row's stratum and weekday, as one number."""
        return self.stratum * self.frame.n_weekdays + self.weekday

    @property
    def has_denominator(self) -> bool:
        return self.exposure is not None and self.exposure.is_denominator

    @cached_property
    def cells(self) -> np.ndarray | None:
        """The person-time or denominator as `[group, steps ago, region]`.

        It is None where there is neither, or where a few censuses describe the population.
        """
        if self.censuses is not None and are_many(self.censuses):
            return self.frame.person_time(self.censuses, None).cells
        return None if self.exposure is None else self.exposure.cells

    def population(self) -> np.ndarray | None:
        """Each region's mean population over the study period, or the sum of its denominator."""
        if self.cells is not None:
            return self.cells.sum(axis=(0, 1)) / (1 if self.has_denominator else np.ptp(self.timeline.edges))
        if self.censuses is None:
            return None
        days = self.frame.days_by_census(self.censuses.times).sum(axis=(0, 2))
        return (self.censuses.people.sum(axis=0) * (days / days.sum())[:, None]).sum(axis=0)

    def is_expected(self) -> np.ndarray:
        """For each row, whether its place and stratum have any population or denominator at its time."""
        if self.cells is not None:
            return (self.stratum >= 0) & (self.cells[self.group, self.steps_ago, self.region] > 0)
        assert self.censuses is not None
        counts_then, weekday = self.frame.days_by_census(self.censuses.times) > 0, self.weekday
        is_peopled = np.zeros(len(self.cases), bool)
        for census in range(len(self.censuses.times)):
            people = self.censuses.people[self.stratum, census, self.region]
            is_peopled |= counts_then[weekday, census, self.steps_ago] & (people > 0)
        return is_peopled & (self.stratum >= 0)

    def without(self, is_dropped: np.ndarray) -> Self:
        """A copy without the rows that `is_dropped` marks."""
        names = "node", "region", "time", "stratum", "cases"
        return replace(self, **{name: getattr(self, name)[~is_dropped] for name in names})

    def stored(self) -> Stored:
        parts = {name: getattr(self, name) for name in self.__dataclass_fields__}
        tuples = {
            name: parts[name] and tuple(parts[name]) for name in ("censuses", "exposure", "calendar", "adjustment")
        }
        return parts | tuples | {"timeline": self.timeline.stored()}

    @classmethod
    def restored(cls, saved: Stored) -> Self:
        parts: Stored = {
            "timeline": Timeline.restored(saved["timeline"]),
            "censuses": saved["censuses"] and Censuses(*saved["censuses"]),
            "exposure": saved["exposure"] and Exposure(*saved["exposure"]),
            "calendar": saved["calendar"] and CalendarWords(*saved["calendar"]),
            "adjustment": Adjustment(*saved.get("adjustment", ())),
        }
        return cls(**saved | parts)


def pooled(parts: list[DatedCounts]) -> DatedCounts:
    """Joins the rows of several data sets, and takes every other field from the first.

    The sets do not share their strata, so the joined rows all get stratum 0.
    """
    rows: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in ("node", "region", "time", "cases")
    }
    return parts[0] if len(parts) == 1 else replace(parts[0], **rows, stratum=0 * rows["node"])
