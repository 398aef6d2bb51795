"""Time steps on the calendar. A time is a day since 1970, or an integer."""

from typing import NamedTuple

import numpy as np

from ...options.time import TimeStep


def months_of(days: np.ndarray | int) -> np.ndarray:
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def shifted(time: int, step: TimeStep, counts: np.ndarray | int) -> np.ndarray:
    """So many steps later. A month that is too short for the day gives the first of the next."""
    if step.unit != "month":
        return time + np.asarray(counts) * step.length
    month = months_of(time)
    later = month + np.asarray(counts) * step.length
    return np.minimum(first_days(later) + time - first_days(month), first_days(later + 1))


class Grid(NamedTuple):
    """Steps in which cases were counted, one of which starts at `anchor`."""

    step: TimeStep
    anchor: int

    def number(self, times: np.ndarray | int) -> np.ndarray:
        """Of the step that holds each time, counted from the one at the anchor."""
        if self.step.unit != "month":
            return (np.asarray(times) - self.anchor) // self.step.length
        number = (months_of(times) - months_of(self.anchor)) // self.step.length
        return number - (shifted(self.anchor, self.step, number) > times)

    def firsts(self, times: np.ndarray | int) -> np.ndarray:
        """The first time of the step that holds each of these."""
        return shifted(self.anchor, self.step, self.number(times))

    def lasts(self, times: np.ndarray | int) -> np.ndarray:
        return shifted(self.anchor, self.step, self.number(times) + 1) - 1

    def around(self, time: int) -> tuple[int, int]:
        return int(self.firsts(time)), int(self.lasts(time))

    def edges(self, first: int, last: int) -> np.ndarray:
        """The first time of each step from that of `first` to that of `last`, and the time after them."""
        return shifted(self.anchor, self.step, np.arange(int(self.number(first)), int(self.number(last)) + 2))
