"""Calling the kernels that bound and scan a layer's paths on the CPU."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from ..kernels.bounds.excess import EXCESS_SCRATCH_ROWS
from ..kernels.layout import Layers
from ..kernels.schedule import (
    Dense,
    Limits,
    Side,
    Timing,
    split_paths,
)
from .compiler import compiled
from .matrices import aligned_matrix

STEPS_PER_CALL = 30_000_000  # With no more than this, a kernel returns soon enough for Ctrl-C.
_FEWEST_IN_A_GROUP = 2  # windows
_FEW_DENSE_LAYERS = 8
# A group's longest window may expect this many standard deviations, or this share, more than its shortest.
_SPARE_DEVIATIONS, _MOST_GROWTH = 0.7, 0.25


class Scanner:
    """Scans layers over all paths, in calls that return soon enough for Ctrl-C. It serves one thread at a time."""

    def __init__(self, side: Side, lanes: int, n_centres: int = 0) -> None:
        """With `n_centres`, a scan keeps a maximum for each item and centre. With 0, it keeps one for all."""
        paths, dense = side.paths, side.dense
        self._paths, self._dense, self._lanes, self._n_centres = paths, dense, lanes, n_centres
        self._is_low = side.is_low
        self._kernels, self._spans = compiled(lanes), _spans(split_paths(paths, STEPS_PER_CALL))
        self._limits = np.empty(max(len(paths.tier), len(dense.paths.tier) if dense else 0), np.uint16)
        if dense is not None:
            self._dense_spans = _spans(_dense_edges(dense))
            self._excess = aligned_matrix(dense.cells.n_rows, lanes, np.uint16)
            self._scratch = np.empty(EXCESS_SCRATCH_ROWS * lanes, np.float32)

    def scan(
        self,
        counts: np.ndarray,
        items: np.ndarray,
        is_dense: bool,
        layers: Layers,
        limits: Limits,
        best: np.ndarray,
        after_each_call: Callable[[], None] = lambda: None,
    ) -> None:
        """Raises the maxima in `best`, as `scan_all` does. Each item is (first row, layer, row of weights)."""
        kernels, by_centre, dense = self._kernels, self._n_centres, self._dense if is_dense else None
        paths, spans = (dense.paths, self._dense_spans) if dense else (self._paths, self._spans)
        scoring = compiled(self._lanes, model=layers.scoring.model)
        scan_all = compiled(self._lanes, self._is_low, layers.scoring.model).scan_all
        per_call = 1 if dense else math.ceil(STEPS_PER_CALL / len(paths.region))
        for first in range(0, len(items), per_call):
            some, rows = items[first : first + per_call], best[first * by_centre :]
            for span in spans:
                if dense and limits.excess:
                    first_row, layer, weight_row = some[0, :3].tolist()
                    place, reached = (first_row, 0, layer, weight_row), np.zeros(self._lanes) if by_centre else best[0]
                    excess, cells, signed = self._excess, dense.cells, limits.excess
                    excess[-2:] = 0
                    every_cell = 0, len(cells.start) - 1 or layers.weight.shape[1]
                    scoring.fill_excess(
                        counts, place, layers, cells, signed, reached, excess, every_cell, self._scratch
                    )
                    walk = excess, 0, signed.least[signed.table[layer]], cells.strides
                    kernels.limit_by_excess(walk, paths, limits.counts.limit[layer], span, self._limits)
                scan_all(counts, some, paths, layers, limits.counts, span, rows, by_centre, self._limits, is_dense)
                after_each_call()

    def scan_nested(
        self,
        counts: np.ndarray,
        items: np.ndarray,
        layers: Layers,
        limits: Limits,
        best: np.ndarray,
        after_each_call: Callable[[], None],
    ) -> None:
        """Scans nested windows for excesses. Each window holds the one before, so one walk limits the paths for all."""
        if len(items) < _FEWEST_IN_A_GROUP:
            return self.scan(counts, items, False, layers, limits, best, after_each_call)
        place = int(items[-1, 0]), 0, int(items[0, 1]), int(items[0, 2])
        scan_all = compiled(self._lanes, model=layers.scoring.model).scan_all
        for span in self._spans:
            self._kernels.limit_all(counts, place, self._paths, layers, limits.counts, span, self._limits)
            scan_all(counts, items, self._paths, layers, limits.counts, span, best, 0, self._limits, True)
            after_each_call()


def nested_groups(items: np.ndarray, timing: Timing, most_expected: np.ndarray) -> Iterator[np.ndarray]:
    """Splits the items into runs of one node's windows. A run's windows are alike enough to share one bound.

    `most_expected` has each layer's most expected cases in any zone.
    """
    nodes, lengths = (items[:, 1] // timing.windows.n_kinds).tolist(), timing.windows.far[items[:, 3]].tolist()
    growth, first = np.minimum(_SPARE_DEVIATIONS / np.sqrt(most_expected[items[:, 1]] + 1), _MOST_GROWTH).tolist(), 0
    for at in range(1, len(items)):
        if nodes[at] != nodes[first] or lengths[at] > lengths[first] * (1 + growth[first]):
            yield items[first:at]
            first = at
    yield items[first:]


def _spans(edges: np.ndarray) -> list[tuple[int, int]]:
    return list(pairwise(edges.tolist()))


def _dense_edges(dense: Dense) -> np.ndarray:
    """The edges of the spans of paths for dense layers.

    If there are few such layers and no groups, the lanes' maxima rise much during a scan. The first spans are then made
    short, because each span prunes by the maxima that were reached before it.
    """
    edges, is_nearly_alone = split_paths(dense.paths, STEPS_PER_CALL), dense.is_dense.sum() < _FEW_DENSE_LAYERS
    return (
        np.union1d(edges, len(dense.paths.tier) >> np.arange(1, 8))
        if is_nearly_alone and not dense.paths.tier.any()
        else edges
    )
