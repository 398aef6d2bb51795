"""The best pairs of layer and zone in the observed data, found with the simulation's own bounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..cpu_fallback.compiler import compiled, pack_width
from ..kernels.layout import Layers, Paths
from ..kernels.schedule import split_paths
from ..kernels.score import TIE_TOLERANCE
from .bounds import bounds_for, has_few_zones

_CELLS_PER_CHUNK = 1 << 20
_STEPS_PER_PART = 1 << 18
_STEPS_PER_CALL = 10_000_000  # short calls, for Ctrl-C

# The columns of a table of pairs.
LAYER, PATH, SIZE, CASES, WEIGHT, LLR = range(6)


def least_tie(llr: float) -> float:
    """The lowest score that still counts as equal to `llr`."""
    return llr - TIE_TOLERANCE * max(llr, 1e-3)


def _top(rows: np.ndarray, count: int, floor: float) -> tuple[np.ndarray, float]:
    """The best `count` rows by their last column, with all that tie, and the floor that they set."""
    if len(rows) >= count:
        floor = max(floor, least_tie(np.partition(rows[:, -1], -count)[-count]))
    return rows[rows[:, -1] > floor], floor


@dataclass
class Observed:
    paths: Paths
    layers: Layers
    counts_of: Callable[[np.ndarray], np.ndarray]  # layers -> float64 [layer, region]

    def members(self, path: int, size: int) -> np.ndarray:
        begin = self.paths.begin[path]
        return self.paths.region[begin : begin + size]

    def path_maxima(self, floor: Callable[[], float]) -> Iterator[np.ndarray]:
        """Rows of (layer, path, best score) above a floor that may rise as they come."""
        paths, layers, lanes = self.paths, self.layers, pack_width(1)
        n_paths, n_regions = len(paths.tier), layers.weight.shape[1]
        edges = split_paths(paths, _STEPS_PER_CALL).tolist()
        per_call = max(_STEPS_PER_CALL // len(paths.region), 1)
        coarseness = 3 if has_few_zones(paths) else 0
        # Large layers go first, in growing chunks, so that the floor is high by the time most are scanned.
        waiting, size = np.argsort(-layers.total, kind="stable"), 1
        while len(waiting):
            chunk, waiting = waiting[:size], waiting[size:]
            size = min(4 * size, max(_CELLS_PER_CHUNK // n_regions, 1))
            some = layers._replace(total=layers.total[chunk], whole=layers.whole[chunk])
            if len(layers.fixed_share):
                some = some._replace(weight=layers.weight[chunk], fixed_share=layers.fixed_share[chunk])
            counts = np.repeat(self.counts_of(chunk).reshape(-1, 1).astype(np.uint32), lanes, axis=1)
            items = np.arange(len(chunk))[:, None] * [n_regions, 1]
            best, bounds = np.zeros((len(chunk) * n_paths, lanes)), bounds_for(some, floor(), coarseness)
            for first in range(0, len(chunk), per_call):
                part, rows = items[first : first + per_call], best[first * n_paths :]
                for span in pairwise(edges):
                    compiled().scan_all(counts, part, paths, some, bounds, span, rows, True)
            hits = np.flatnonzero(best[:, 0] > floor())
            yield np.column_stack([chunk[hits // n_paths], hits % n_paths, best[hits, 0]])

    def pairs_on(
        self, layer: int, counts: np.ndarray, chosen: np.ndarray, floor: float, barred: np.ndarray
    ) -> np.ndarray:
        """The layer's pairs above `floor` on the chosen paths, up to each one's first barred region."""
        out = np.empty(((self.paths.end[chosen] - self.paths.begin[chosen]).sum(), 5))
        written = compiled().score_zones(counts, layer, self.paths, self.layers, chosen, barred, floor, out)
        return np.column_stack([np.full(written, layer), out[:written]])

    def best_pairs(self, count: int) -> np.ndarray:
        """The best `count` pairs, and ties with the last, in no order."""
        best, floor = np.empty((0, 3)), 0.0

        def current_floor() -> float:
            return floor

        for found in self.path_maxima(current_floor):
            best, floor = _top(np.vstack([best, found]), count, floor)
        pairs, nothing_barred = np.empty((0, 6)), np.zeros(self.layers.weight.shape[1], bool)
        for layer, counts, some in self._by_layer(best):
            found = self.pairs_on(layer, counts, some, floor, nothing_barred)
            pairs, floor = _top(np.vstack([pairs, found]), count, floor)
        return pairs

    def _by_layer(self, maxima: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each layer of rows from `path_maxima`, its counts and its paths, in parts that take little memory."""
        maxima = maxima[np.argsort(maxima[:, LAYER], kind="stable")]
        layers, starts = np.unique(maxima[:, LAYER].astype(np.int64), return_index=True)
        paths = np.split(maxima[:, PATH].astype(np.int64), starts[1:])
        layers_at_once = max(_CELLS_PER_CHUNK // self.layers.weight.shape[1], 1)
        paths_at_once = max(_STEPS_PER_PART // int((self.paths.end - self.paths.begin).max()), 1)
        for first in range(0, len(layers), layers_at_once):
            chunk = layers[first : first + layers_at_once]
            for layer, counts, own in zip(chunk.tolist(), self.counts_of(chunk), paths[first:], strict=False):
                for start in range(0, len(own), paths_at_once):
                    yield layer, counts, own[start : start + paths_at_once]
