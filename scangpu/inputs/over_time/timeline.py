"""A study period in steps, and the windows of it that are tested."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from ...options.time import TimeStep
from ...tables.record import Stored
from ...typing import Analysis
from .steps import shifted

Time: TypeAlias = pd.Timestamp | int


def step_edges(first: int, last: int, step: TimeStep, merge_first: bool = False) -> np.ndarray:
    """Each step's first time, and the time after the last. They are counted back, so only the first can be short."""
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
    starts: tuple[int, int] | None = None
    ends: tuple[int, int] | None = None
    days_between_runs: float | None = None  # if not a step's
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
        """For each length from the shortest, the steps with which a window can end."""
        lengths = np.arange(self.min_window, min(self.max_window, self.n_steps) + 1)
        return np.minimum(self.n_steps + 1 - lengths, 1 if self.is_prospective else self.n_steps)

    @property
    def most_windows(self) -> int:
        return int(self._ends_by_length.sum())

    @cached_property
    def windows(self) -> tuple[np.ndarray, np.ndarray]:
        """For each, how many steps follow it; and those with its own. Shorter ones come first."""
        n_ends = self._ends_by_length
        near = np.arange(self.most_windows) - (np.cumsum(n_ends) - n_ends).repeat(n_ends)
        far = near + self.min_window + np.arange(len(n_ends)).repeat(n_ends)
        first, last = self.n_steps - far, self.n_steps - 1 - near  # as steps, from the period's first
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
        """The last steps, in which every window lies."""
        return int(self.windows[1].max())

    def steps_ago(self, times: np.ndarray) -> np.ndarray:
        return self.n_steps - np.searchsorted(self.edges, times, "right")

    def shown(self, times: np.ndarray | int) -> np.ndarray:
        return np.asarray(times).astype(np.int64 if self.step.unit == "integer" else "datetime64[D]")

    def span(self, near: int, far: int) -> tuple[Time, Time]:
        """A window's first and last time."""
        first, last = self.shown(self.edges[[self.n_steps - far, self.n_steps - near]] - [0, 1])
        return (int(first), int(last)) if self.step.unit == "integer" else (pd.Timestamp(first), pd.Timestamp(last))

    def holds(self, first: Time, last: Time, times: np.ndarray) -> np.ndarray:
        """Which of the `times` lie in a span."""
        low, high = (time.to_datetime64() if isinstance(time, pd.Timestamp) else time for time in (first, last))
        return (self.shown(times) >= low) & (self.shown(times) <= high)

    def stored(self) -> Stored:
        return {name: getattr(self, name) for name in self.__dataclass_fields__} | {"step": tuple(self.step)}

    @classmethod
    def restored(cls, saved: Stored) -> Self:
        return cls(**{**saved, "step": TimeStep(*saved["step"])})
