"""Each location's neighbours, nearest first. Scans and alerts work on this one form of distances.

The lists lie end to end. An *entry* is one neighbour in one list, and its *centre* is the location whose list that is.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from ...engine.networks import rough_places
from ...engine.paths import spread_out
from ...kernels.layout import DISTANCE_TOLERANCE
from ...typing import Id, Unit

_LINKS = 12  # `rough_places` links each location to this many of its nearest entries.


def within(distance: np.ndarray, limit: float) -> np.ndarray:
    """An infinite distance means that there is no route, so it lies outside even an infinite limit."""
    return distance <= min(limit * (1 + DISTANCE_TOLERANCE), np.finfo(float).max)


def labels(ids: np.ndarray) -> pd.Index:
    return pd.Index(ids.tolist(), tupleize_cols=False)


def label_bytes(ids: np.ndarray) -> float:
    """The mean bytes that an id takes in a table's column, where pandas may hold each repeat of a text in full."""
    sample = ids[:: 1 + len(ids) // 100]
    return 8 + sum(len(name.encode(errors="replace")) for name in sample if isinstance(name, str)) / len(sample)


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Location `i` has the neighbours `index[start[i]:start[i + 1]]`, itself included. Ties are ordered by index."""

    ids: np.ndarray
    start: np.ndarray
    index: np.ndarray
    distance: np.ndarray
    coordinates: pd.DataFrame | None = None
    unplaced: tuple[str, ...] = ()  # the locations that were left out because they have no coordinates

    @classmethod
    def from_pairs(
        cls, ids: np.ndarray, centre: np.ndarray, index: np.ndarray, distance: np.ndarray
    ) -> "Neighbourhoods":
        order = np.lexsort((index, distance, centre))
        start = np.searchsorted(centre[order], np.arange(len(ids) + 1))
        return cls(ids, start, index[order], distance[order])

    @classmethod
    def from_blocks(
        cls, ids: np.ndarray, sizes: np.ndarray, blocks: Iterable[tuple[np.ndarray, ...]], index_type: type
    ) -> "Neighbourhoods":
        """A block holds some centres, and their lists' indices and distances. `sizes` holds each list's length."""
        start = np.append(0, np.cumsum(sizes))
        index, distance = np.empty(start[-1], index_type), np.empty(start[-1])
        for centres, neighbours, lengths in blocks:
            entries = spread_out(start[centres], sizes[centres])
            index[entries], distance[entries] = neighbours, lengths
        return cls(ids, start, index, distance)

    def blocks(self, n_entries: int) -> list[slice]:
        """Splits the centres into runs. A run has at most `n_entries` entries, apart from its last centre's."""
        firsts = np.searchsorted(self.start, np.arange(0, self.start[-1], n_entries))
        return [slice(first, stop) for first, stop in pairwise(np.union1d(firsts, len(self.ids)).tolist())]

    def of(self, centres: slice) -> "Neighbourhoods":
        """A view of the lists of a run of centres. Its `index` still holds positions among all locations."""
        start = self.start[centres.start : centres.stop + 1]
        entries = slice(start[0], start[-1])
        return Neighbourhoods(self.ids[centres], start - start[0], self.index[entries], self.distance[entries])

    def centre_of(self, entries: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.start, entries, "right") - 1

    @cached_property
    def centre(self) -> np.ndarray:
        """The centre of each entry."""
        return np.repeat(np.arange(len(self.ids)), np.diff(self.start))

    @cached_property
    def zone_ends(self) -> np.ndarray:
        """The entries that complete a circle. Neighbours at the same distance enter together."""
        closes = np.append(self.distance[1:] > self.distance[:-1] * (1 + DISTANCE_TOLERANCE), True)
        closes[self.start[1:] - 1] = True
        return np.flatnonzero(closes)

    def running_sums(self, values: np.ndarray, before: float = 0) -> np.ndarray:
        """Running sums over the entries, which start at `before`. The first axis of `values` is the location."""
        running = np.empty((len(self.index) + 1, *values.shape[1:]), values.dtype)
        running[0] = before
        values.take(self.index, axis=0, out=running[1:], mode="clip")  # The default mode would copy.
        return np.cumsum(running, axis=0, out=running)

    def in_circles(self, running: np.ndarray) -> np.ndarray:
        """The sum over each circle of `zone_ends`. `running` comes from `running_sums`."""
        sums = running.take(self.zone_ends + 1, axis=0)
        sums -= running.take(self.start[self.centre[self.zone_ends]], axis=0)
        return sums

    def zone_sums(self, values: np.ndarray) -> np.ndarray:
        return self.in_circles(self.running_sums(values))

    def only(self, kept: np.ndarray) -> "Neighbourhoods":
        """A copy with only the entries that `kept` marks."""
        start = np.searchsorted(np.flatnonzero(kept), self.start)
        return replace(self, start=start, index=self.index[kept], distance=self.distance[kept])

    def among(self, positions: np.ndarray) -> "Neighbourhoods":
        """The lists of the locations at `positions`, in that order, without any other location as a neighbour."""
        if np.array_equal(positions, np.arange(len(self.ids))):
            return self
        renumbered = np.full(len(self.ids), -1)
        renumbered[positions] = np.arange(len(positions))
        centre, index = renumbered[self.centre], renumbered[self.index]
        kept = (centre >= 0) & (index >= 0)
        return Neighbourhoods.from_pairs(self.ids[positions], centre[kept], index[kept], self.distance[kept])

    def rough_places(self) -> np.ndarray:
        """Points that lie near each other where the locations do."""
        from scipy.sparse import csr_array

        is_close = np.arange(len(self.index)) - self.start[:-1].repeat(np.diff(self.start)) < _LINKS
        close = self.only(is_close)
        links = csr_array((close.distance + 1e-300, close.index, close.start), (len(self.ids),) * 2)
        return rough_places(links)


class DistanceList(Mapping):
    """A mapping from each location to a Series of its neighbours' distances, made when asked for."""

    def __init__(self, neighbourhoods: Neighbourhoods, threshold: float, unit: Unit) -> None:
        self.neighbourhoods, self.threshold, self.unit = neighbourhoods, threshold, unit
        self._labels = labels(neighbourhoods.ids)

    def __getitem__(self, location: Id) -> pd.Series:
        near, row = self.neighbourhoods, self._labels.get_loc(location)
        entries = slice(near.start[row], near.start[row + 1])
        return pd.Series(near.distance[entries], self._labels[near.index[entries]], name=location, copy=True)

    def __iter__(self) -> Iterator:
        return iter(self.neighbourhoods.ids)

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        return f"<DistanceList: {len(self):,} locations, neighbours within {self.threshold:g} {self.unit}>"
