"""A study period in steps, and the windows of it that are tested.

Steps are numbered back from the last, which is 0 *steps ago*. A window covers the steps ago from *near* up to, but not
including, *far*. The *planes* are the latest steps, as far back as any window reaches.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from ...options.time import TimeStep
from ...record import Stored
from ...typing import Analysis
from .steps import shifted

Time: TypeAlias = pd.Timestamp | int


def step_edges(first: int, last: int, step: TimeStep, merge_first: bool = False) -> np.ndarray:
    """Each step's first time, and the time after the last. Steps are counted back, so only the first can be short."""
    edges = shifted(last + 1, step, np.arange(-int((last + 1 - first) / step.days) - 2, 1))
    later = edges[edges > first]
    return np.append(first, later[1:] if merge_first and first not in edges and len(later) > 1 else later)


@dataclass(frozen=True)
class Timeline:
    """Times are days since 1970, or integers."""

    first: int
    last: int
    step: TimeStep
    analysis: Analysis
    min_window: int
    max_window: int
    risk_window_pct: float | None = None
    starts: tuple[int, int] | None = None  # the range of times in which a window may start
    ends: tuple[int, int] | None = None  # the range of times in which a window may end
    days_between_runs: float | None = None  # None means that the scan runs once in every step.
    merge_first_step: bool = False

    @cached_property
    def edges(self) -> np.ndarray:
        return step_edges(self.first, self.last, self.step, self.merge_first_step)

    @property
    def n_steps(self) -> int:
        return len(self.edges) - 1

    @property
    def is_prospective(self) -> bool:
        return self.analysis == "prospective"

    @property
    def _ends_by_length(self) -> np.ndarray:
        """The number of steps at which a window can end, for each length from the shortest."""
        lengths = np.arange(self.min_window, min(self.max_window, self.n_steps) + 1)
        return np.minimum(self.n_steps + 1 - lengths, 1 if self.is_prospective else self.n_steps)

    @property
    def most_windows(self) -> int:
        """The number of windows before `risk_window_pct`, `starts` and `ends` rule any out."""
        return int(self._ends_by_length.sum())

    @cached_property
    def windows(self) -> tuple[np.ndarray, np.ndarray]:
        """Each window's `near` and `far`. Shorter windows come first."""
        n_ends = self._ends_by_length
        near = np.arange(self.most_windows) - (np.cumsum(n_ends) - n_ends).repeat(n_ends)
        far = near + self.min_window + np.arange(len(n_ends)).repeat(n_ends)
        first, last = self.n_steps - far, self.n_steps - 1 - near  # steps counted from the start of the period
        kept = np.ones(len(near), bool)
        if self.risk_window_pct is not None:
            # Integer times count from exposure, at 0. Dates count from the first step.
            start, end = (self.edges[first], self.edges[last + 1] - 1) if self.step.unit == "integer" else (first, last)
            is_long_enough = end - start + 1 >= self.risk_window_pct * np.where(end < 0, -start, end) * (1 - 1e-12)
            kept &= is_long_enough & ((start > 0) | (end <= 0))
        for step, allowed in (first, self.starts), (last, self.ends):
            if allowed is not None:
                kept &= (self.edges[step + 1] > allowed[0]) & (self.edges[step] <= allowed[1])
        return near[kept], far[kept]

    @property
    def n_planes(self) -> int:
        """The number of latest steps within which every window lies."""
        return int(self.windows[1].max())

    def steps_ago(self, times: np.ndarray) -> np.ndarray:
        return self.n_steps - np.searchsorted(self.edges, times, "right")

    def shown(self, times: np.ndarray | int) -> np.ndarray:
        """The times as the user knows them: as dates, or as plain integers."""
        return np.asarray(times).astype(np.int64 if self.step.unit == "integer" else "datetime64[D]")

    def span(self, near: int, far: int) -> tuple[Time, Time]:
        """A window's first and last time."""
        first, last = self.shown(self.edges[[self.n_steps - far, self.n_steps - near]] - [0, 1])
        return (int(first), int(last)) if self.step.unit == "integer" else (pd.Timestamp(first), pd.Timestamp(last))

    @property
    def study_period(self) -> tuple[Time, Time]:
        return self.span(0, self.n_steps)

    def holds(self, first: Time, last: Time, times: np.ndarray) -> np.ndarray:
        """Marks the `times` that lie from `first` to `last`."""
        low, high = (time.to_datetime64() if isinstance(time, pd.Timestamp) else time for time in (first, last))
        return (self.shown(times) >= low) & (self.shown(times) <= high)

    def stored(self) -> Stored:
        return {name: getattr(self, name) for name in self.__dataclass_fields__} | {"step": tuple(self.step)}

    @classmethod
    def restored(cls, saved: Stored) -> Self:
        return cls(**{**saved, "step": TimeStep(*saved["step"])})
