"""Cutting the windows of a scan over time out of its running sums, on the CPU."""

from collections.abc import Iterator

import numpy as np

from ..kernels.layout import Layers
from ..kernels.schedule import (
    Limits,
    Timing,
    as_words,
    with_rows_to_mix,
)
from .compiler import compiled
from .matrices import aligned_matrix

_CUT_BYTES = 1 << 20  # The counts of the windows that are cut out at once take about this much.


class Cutter:
    """Room for a few windows' counts and weights, which are made just before they are scanned."""

    def __init__(self, layers: Layers, timing: Timing, lanes: int) -> None:
        self._timing, self._n_regions = timing, layers.weight.shape[1]
        fewest = min(32, len(timing.windows.near)) if timing.is_nested else 4  # a group of windows is cut out together
        self._items = np.zeros((max(_CUT_BYTES // (self._n_regions * lanes), fewest), 4), np.int64)
        self._counts = aligned_matrix(len(self._items) * self._n_regions, lanes, np.uint8)
        self.layers = with_rows_to_mix(layers, len(self._items))

    def accumulate(self, arena: np.ndarray, matrices: np.ndarray) -> None:
        words = as_words(arena)
        compiled().accumulate_all(words, matrices, len(words) // len(arena), self._n_regions, self._timing.n_planes)

    def windows(
        self, arena: np.ndarray, matrices: np.ndarray, limits: Limits
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields the counts and the items to scan, a few windows at a time."""
        (windows, expectation, extents, *_), at_once = self._timing, len(self._items) // arena.itemsize
        counts = self._counts.reshape(-1)[: at_once * self._n_regions * arena[0].nbytes].view(arena.dtype)
        counts = counts.reshape(-1, arena.shape[1])
        words, out = as_words(arena), as_words(counts)
        for *first, size in self._timing.chunks(len(matrices), at_once):
            cuts, limit, items = (matrices, *first), limits.counts.limit, self._items[:size]
            kept = compiled().cut_all(
                words, len(words) // len(arena), cuts, windows, limit, self._n_regions, out, items
            )
            if kept:
                compiled().weigh_all(expectation, windows, extents.portion, items[:kept], self.layers)
                yield counts, items[:kept]
