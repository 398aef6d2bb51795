"""Time steps on the calendar. A time is a day since 1970, or an integer."""

from typing import NamedTuple

import numpy as np

from ...options.time import TimeStep


def months_of(days: np.ndarray | int) -> np.ndarray:
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def shifted(time: int, step: TimeStep, counts: np.ndarray | int) -> np.ndarray:
    """The time `counts` steps later. If that month is too short for the day, it is the first of the next month."""
    if step.unit != "month":
        return time + np.asarray(counts) * step.length
    month = months_of(time)
    later = month + np.asarray(counts) * step.length
    return np.minimum(first_days(later) + time - first_days(month), first_days(later + 1))


class Grid(NamedTuple):
    """The steps in which cases were counted. One of them starts at `anchor`."""

    step: TimeStep
    anchor: int

    def number(self, times: np.ndarray | int) -> np.ndarray:
        """The number of the step that holds each time. The step that starts at the anchor is 0."""
        if self.step.unit != "month":
            return (np.asarray(times) - self.anchor) // self.step.length
        number = (months_of(times) - months_of(self.anchor)) // self.step.length
        return number - (shifted(self.anchor, self.step, number) > times)

    def firsts(self, times: np.ndarray | int) -> np.ndarray:
        """The first time of the step that holds each of the `times`."""
        return shifted(self.anchor, self.step, self.number(times))

    def lasts(self, times: np.ndarray | int) -> np.ndarray:
        return shifted(self.anchor, self.step, self.number(times) + 1) - 1

    def around(self, time: int) -> tuple[int, int]:
        """The first and the last time of the step that holds `time`."""
        return int(self.firsts(time)), int(self.lasts(time))

    def edges(self, first: int, last: int) -> np.ndarray:
        """The first time of each step that meets the span from `first` to `last`, and the time after those steps."""
        return shifted(self.anchor, self.step, np.arange(int(self.number(first)), int(self.number(last)) + 2))
