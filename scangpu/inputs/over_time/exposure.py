"""The two sources of expected cases in a Poisson scan over time: censuses, or an exposure for every step."""

from typing import NamedTuple

import numpy as np

from ...engine.memory import check_fits
from .timeline import Timeline


class Censuses(NamedTuple):
    """The population at some times. It changes linearly between them, and is constant before and after them."""

    times: np.ndarray  # in rising order
    people: np.ndarray  # [stratum, census, region]

    @classmethod
    def level(cls, n_strata: int) -> "Censuses":
        """A constant population of 1, for a single series whose cases fall evenly over time."""
        return cls(np.zeros(1, np.int64), np.ones((n_strata, 1, 1)))


class Exposure(NamedTuple):
    """Each step's own person-time or denominator. A group is a stratum and a weekday."""

    cells: np.ndarray  # [group, steps ago, region]
    is_denominator: bool


class Frame(NamedTuple):
    """The steps and weekdays into which a scan divides its study period."""

    timeline: Timeline
    n_weekdays: int  # 7 if the scan adjusts for the day of the week, or else 1

    def weekday(self, times: np.ndarray) -> np.ndarray:
        """Each time's weekday, counted back from that of the last day, which is 0."""
        return (self.timeline.last - times) % self.n_weekdays

    def empty_cells(self, n_strata: int, n_regions: int, allowed: int | None) -> np.ndarray:
        """Zeros as `[stratum, weekday, steps ago, region]`. Refuses them unless they and a scan's copies fit."""
        shape = n_strata, self.n_weekdays, self.timeline.n_steps, n_regions
        remedy = "the number of places or strata, or take a longer time_step"
        check_fits(allowed, {("expected counts", remedy): 32 * np.prod(shape, dtype=float)})
        return np.zeros(shape)

    def _shares(self, times: np.ndarray, are_held: bool) -> list[tuple[np.ndarray, ...]]:
        """Cuts the period into pieces that each lie within one step, and between two censuses.

        Each tuple holds the pieces' weekdays, censuses and steps ago, and the days for which that census counts.
        """
        line, n_censuses = self.timeline, len(times)
        knots = np.arange(line.first, line.last + 2) if self.n_weekdays > 1 else line.edges
        knots = np.union1d(knots, times[(times > line.first) & (times <= line.last)])
        weekday, step, days = self.weekday(knots[:-1]), line.steps_ago(knots[:-1]), np.diff(knots)
        if are_held:
            return [(weekday, np.maximum(np.searchsorted(times, knots[:-1], "right") - 1, 0), step, days)]
        # Between the knots the population is linear, so its mean is its value at the middle.
        position = np.interp((knots[:-1] + knots[1:]) / 2, times, np.arange(n_censuses))
        before = position.astype(np.int64)
        return [
            (weekday, before, step, (before + 1 - position) * days),
            (weekday, np.minimum(before + 1, n_censuses - 1), step, (position - before) * days),
        ]

    def days_by_census(self, times: np.ndarray) -> np.ndarray:
        """The days for which each census counts, as `[weekday, census, steps ago]`.

        A step's person-time is the sum over the censuses of these days multiplied by their people.
        """
        by_census = np.zeros((self.n_weekdays, len(times), self.timeline.n_steps))
        for *cell, days in self._shares(times, are_held=False):
            np.add.at(by_census, tuple(cell), days)
        return by_census

    def person_time(self, censuses: Censuses, allowed: int | None, are_held: bool = False) -> Exposure:
        """If the censuses `are_held`, each one holds until the next, and nothing is interpolated."""
        cells = self.empty_cells(len(censuses.people), censuses.people.shape[2], allowed)
        for weekday, census, step, days in self._shares(censuses.times, are_held):
            for own, people in zip(cells, censuses.people, strict=True):
                np.add.at(own, (weekday, step), people[census] * days[:, None])
        return Exposure(cells.reshape(-1, *cells.shape[2:]), is_denominator=False)
