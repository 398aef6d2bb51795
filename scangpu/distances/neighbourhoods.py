"""Each location's neighbours, nearest first: the one form that scans and alerts work on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..kernels.layout import DISTANCE_TOLERANCE


def checked_limit(name: str, limit: Any) -> float:
    if limit is None:
        return np.inf
    if isinstance(limit, bool) or not isinstance(limit, Real) or not float(limit) >= 0:
        raise InputError(f"{name} must be a distance of 0 or more, not {limit!r}.")
    return float(limit)


def within(distance: np.ndarray, limit: float) -> np.ndarray:
    """An infinite distance means no way there, and is outside even an infinite limit."""
    return distance <= min(limit * (1 + DISTANCE_TOLERANCE), np.finfo(float).max)


def labels(ids: np.ndarray) -> pd.Index:
    return pd.Index(ids.tolist(), tupleize_cols=False)


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Location `i` has the neighbours `index[start[i]:start[i + 1]]`, itself included, ties by index."""

    ids: np.ndarray
    start: np.ndarray
    index: np.ndarray
    distance: np.ndarray
    coordinates: pd.DataFrame | None = None
    unplaced: tuple[str, ...] = ()  # locations that the user had left out for want of coordinates

    @classmethod
    def from_pairs(
        cls, ids: np.ndarray, centre: np.ndarray, index: np.ndarray, distance: np.ndarray
    ) -> "Neighbourhoods":
        order = np.lexsort((index, distance, centre))
        start = np.searchsorted(centre[order], np.arange(len(ids) + 1))
        return cls(ids, start, index[order], distance[order])

    @cached_property
    def centre(self) -> np.ndarray:
        """For each entry of `index`, whose neighbour it is."""
        return np.repeat(np.arange(len(self.ids)), np.diff(self.start))

    @cached_property
    def zone_ends(self) -> np.ndarray:
        """The entries that complete a circle: neighbours at the same distance enter together."""
        closes = np.append(self.distance[1:] > self.distance[:-1] * (1 + DISTANCE_TOLERANCE), True)
        closes[self.start[1:] - 1] = True
        return np.flatnonzero(closes)

    def zone_sums(self, values: np.ndarray) -> np.ndarray:
        """Values by location, in the first axis, summed over each circle of `zone_ends`."""
        running = np.zeros((len(self.index) + 1, *values.shape[1:]), values.dtype)
        np.cumsum(values.take(self.index, axis=0), axis=0, out=running[1:])
        first = self.start[self.centre[self.zone_ends]]
        return running.take(self.zone_ends + 1, axis=0) - running.take(first, axis=0)

    def cut(self, limit: float) -> "Neighbourhoods":
        kept = within(self.distance, limit)
        if kept.all():
            return self
        start = np.append(0, np.cumsum(kept))[self.start]
        return replace(self, start=start, index=self.index[kept], distance=self.distance[kept])


class DistanceList(Mapping):
    """A mapping from each location to a Series of its neighbours' distances, made when asked for."""

    def __init__(self, neighbourhoods: Neighbourhoods, threshold: float, unit: str) -> None:
        self.neighbourhoods, self.threshold, self.unit = neighbourhoods, threshold, unit
        self._labels = labels(neighbourhoods.ids)

    def __getitem__(self, location: Any) -> pd.Series:
        near, row = self.neighbourhoods, self._labels.get_loc(location)
        entries = slice(near.start[row], near.start[row + 1])
        return pd.Series(near.distance[entries], self._labels[near.index[entries]], name=location, copy=True)

    def __iter__(self) -> Iterator:
        return iter(self.neighbourhoods.ids)

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        return f"<DistanceList: {len(self):,} locations, neighbours within {self.threshold:g} {self.unit}>"
