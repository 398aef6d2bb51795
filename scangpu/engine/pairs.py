"""The search of the observed data, for any zones and any model.

A *pair* is one zone in one layer. The search finds the pairs with the highest scores.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np

from ..kernels.layout import Paths
from ..kernels.scanning.score import TIE_TOLERANCE

CELLS_PER_CHUNK = 1 << 20
_STEPS_PER_PART = 1 << 18
_SAMPLED_CENTRES = 16

# The columns of a table of pairs. LLR is the test statistic: it includes an ellipse's penalty, and is divided by the
# node's dispersion. In the scan of channels, CASES is 1 for an excess and -1 for a deficit.
LAYER, CENTRE, SIZE, CASES, WEIGHT, LLR = range(6)


def least_tie(llr: float) -> float:
    """The lowest score that still counts as equal to `llr`."""
    return llr - TIE_TOLERANCE * max(llr, 1e-3)


def top_rows(rows: np.ndarray, count: int, floor: float) -> tuple[np.ndarray, float]:
    """Returns the best `count` rows by their last column, with any that tie, and the floor that those rows set."""
    if len(rows) >= count:
        floor = max(floor, least_tie(np.partition(rows[:, -1], -count)[-count]))
    return rows[rows[:, -1] > floor], floor


class LayerRows(NamedTuple):
    """A layer's cases and weights by region."""

    layer: int
    counts: np.ndarray
    weights: np.ndarray


class ObservedPairs(ABC):
    """The observed data, as the search sees them. Over time, a layer's number is `node * n_windows + window`."""

    circles: Paths  # one path for each centre

    @property
    @abstractmethod
    def n_regions(self) -> int: ...

    @property
    @abstractmethod
    def n_windows(self) -> int: ...

    @property
    @abstractmethod
    def n_pairs(self) -> int: ...

    @abstractmethod
    def dispersions(self, layers: np.ndarray) -> np.ndarray:
        """The numbers that the scores of these layers are divided by."""

    @abstractmethod
    def within(self, weight: np.ndarray, share: float) -> Self:
        """A copy with only the zones that hold at most this `share` of the `weight`."""

    @abstractmethod
    def rows_of(self, layers: np.ndarray) -> list[LayerRows]: ...

    @abstractmethod
    def centre_maxima(self, floor: Callable[[], float]) -> Iterator[np.ndarray]:
        """Yields rows of (layer, centre, best score) that lie above the floor. The floor may rise between yields."""

    @abstractmethod
    def pairs_on(self, rows: LayerRows, centres: np.ndarray, floor: float, barred: np.ndarray) -> np.ndarray:
        """The layer's pairs around the `centres` that score above `floor` and hold no `barred` region."""

    def members(self, pair: np.ndarray) -> np.ndarray:
        """The regions of the pair's zone, nearest first."""
        begin = self.circles.begin[int(pair[CENTRE])]
        return self.circles.region[begin : begin + int(pair[SIZE])]

    def floor_from_a_sample(self, layer: int, count: int) -> float:
        """A first floor from the zones of a few centres. It saves scoring most of the other zones."""
        (rows,), n_centres = self.rows_of(np.array([layer])), len(self.circles.begin)
        sample = np.arange(0, n_centres, max(n_centres // _SAMPLED_CENTRES, 1))
        return top_rows(self.pairs_on(rows, sample, 0.0, np.zeros(self.n_regions, bool)), count, 0.0)[1]

    @abstractmethod
    def first_floor(self, count: int) -> float:
        """A floor that at least `count` pairs lie above, if there are so many."""

    def best_pairs(self, count: int) -> np.ndarray:
        """The best `count` pairs, and any that tie with the last of them, in no order."""
        nothing_barred = np.zeros(self.n_regions, bool)
        best, floor = np.empty((0, 3)), self.first_floor(count)

        def current_floor() -> float:
            return floor

        for found in self.centre_maxima(current_floor):
            best, floor = top_rows(np.vstack([best, found]), count, floor)
        pairs = np.empty((0, 6))
        for rows, some in self.by_layer(best):
            pairs, floor = top_rows(np.vstack([pairs, self.pairs_on(rows, some, floor, nothing_barred)]), count, floor)
        return pairs

    def by_layer(self, maxima: np.ndarray) -> Iterator[tuple[LayerRows, np.ndarray]]:
        """Yields each layer in the rows from `centre_maxima` with its centres, in parts that take little memory."""
        maxima = maxima[np.argsort(maxima[:, LAYER], kind="stable")]
        layers, starts = np.unique(maxima[:, LAYER].astype(np.int64), return_index=True)
        centres = np.split(maxima[:, CENTRE].astype(np.int64), starts[1:])
        layers_at_once = max(CELLS_PER_CHUNK // self.n_regions, 1)
        centres_at_once = max(_STEPS_PER_PART // int((self.circles.end - self.circles.begin).max(initial=1)), 1)
        for first in range(0, len(layers), layers_at_once):
            chunk = layers[first : first + layers_at_once]
            for rows, own in zip(self.rows_of(chunk), centres[first:], strict=False):
                for start in range(0, len(own), centres_at_once):
                    yield rows, own[start : start + centres_at_once]
