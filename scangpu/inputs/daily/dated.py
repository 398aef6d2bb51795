"""The checked input of a scan over time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...tables.record import Stored
from .timeline import Timeline


class Censuses(NamedTuple):
    """The population is linear between them, and level beyond them."""

    times: np.ndarray  # rising
    people: np.ndarray  # [stratum, census, region]


@dataclass(frozen=True, eq=False)
class DatedCounts:
    """Rows of cases within the study period, none of them 0."""

    timeline: Timeline
    node: np.ndarray
    region: np.ndarray
    time: np.ndarray
    stratum: np.ndarray
    cases: np.ndarray
    day_of_week: bool
    labels: pd.DataFrame | None  # of the strata, as in `Strata`
    censuses: Censuses | None

    @cached_property
    def steps_ago(self) -> np.ndarray:
        return self.timeline.steps_ago(self.time)

    @property
    def n_weekdays(self) -> int:
        return 7 if self.day_of_week else 1

    def weekday(self, times: np.ndarray) -> np.ndarray:
        return (self.timeline.last - times) % self.n_weekdays

    @property
    def group(self) -> np.ndarray:
        """Each row's stratum and weekday, as one number."""
        return self.stratum * self.n_weekdays + self.weekday(self.time)

    def days_by_census(self, census_times: np.ndarray) -> np.ndarray:
        """`[weekday, census, steps ago]`: a step's person-time is the sum of these times the censuses' people."""
        line, n_censuses = self.timeline, len(census_times)
        # Between these knots the population is linear, so its mean is that at the middle.
        knots = np.arange(line.first, line.last + 2) if self.day_of_week else line.edges
        knots = np.union1d(knots, census_times[(census_times > line.first) & (census_times <= line.last)])
        position = np.interp((knots[:-1] + knots[1:]) / 2, census_times, np.arange(n_censuses))
        before, shape = position.astype(np.int64), (self.n_weekdays, n_censuses, line.n_steps)
        days = np.zeros(shape)
        for census, share in (
            (before, before + 1 - position),
            (np.minimum(before + 1, n_censuses - 1), position - before),
        ):
            np.add.at(days, (self.weekday(knots[:-1]), census, line.steps_ago(knots[:-1])), share * np.diff(knots))
        return days

    def mean_population(self) -> np.ndarray | None:
        """By region, over the study period."""
        if self.censuses is None:
            return None
        days = self.days_by_census(self.censuses.times).sum(axis=(0, 2))
        return (self.censuses.people.sum(axis=0) * (days / days.sum())[:, None]).sum(axis=0)

    def stored(self) -> Stored:
        parts = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return parts | {"timeline": self.timeline.stored(), "censuses": self.censuses and tuple(self.censuses)}

    @classmethod
    def restored(cls, saved: Stored) -> Self:
        censuses = saved["censuses"] and Censuses(*saved["censuses"])
        return cls(**{**saved, "timeline": Timeline.restored(saved["timeline"]), "censuses": censuses})
