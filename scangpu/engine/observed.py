"""The best pairs of layer and zone in the observed data, found with the simulation's own bounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..cpu_fallback.compiler import compiled, pack_width
from ..cpu_fallback.scanning import Scanner
from ..cpu_fallback.sweeping import Sweeper
from ..kernels.layout import Extents, Layers, Mixture, Paths
from ..kernels.schedule import Side, Timing, with_rows_to_mix
from .bounds import has_few_zones, limits_for, safely_below
from .pairs import CELLS_PER_CHUNK, CENTRE, LLR, LayerRows, ObservedPairs
from .paths import ends_within

# Up to these numbers of pairs and layers, scoring every pair is quicker than bounding, and needs one kernel fewer.
MOST_SCORED_PLAINLY, _MOST_PLAIN_LAYERS = 25_000, 20


@dataclass
class Observed(ObservedPairs):
    """Observed counts, in zones that are the prefixes of paths."""

    circles: Paths  # one path for each centre
    sides: tuple[Side, ...]
    layers: Layers
    counts_of: Callable[[np.ndarray], np.ndarray]  # layers -> float64 [layer, region]
    mixture: Mixture | None = None
    timing: Timing | None = None
    planes_of: Callable[[int], np.ndarray] | None = None  # over time: a node's position -> float64 [plane, region]
    # A node's position -> the divisor of its scores, at least 1. It is called only for nodes that pass a floor.
    dispersion_of: Callable[[int], float] | None = None

    @property
    def n_regions(self) -> int:
        return self.layers.weight.shape[1]

    @property
    def n_windows(self) -> int:
        return len(self.timing.windows.near) if self.timing else 1

    @property
    def _totals(self) -> np.ndarray:
        """Each node's total."""
        return self.layers.total[:: self.timing.windows.n_kinds if self.timing else 1]

    @property
    def n_pairs(self) -> int:
        return len(self._totals) * self.n_windows * len(self.circles.closes)

    def kinds(self, layers: np.ndarray) -> np.ndarray:
        """The positions of these layers in `self.layers`, which has one entry for each node and kind of window."""
        if self.timing is None:
            return layers
        node, window = np.divmod(layers, self.n_windows)
        return node * self.timing.windows.n_kinds + self.timing.windows.kind[window]

    def _dispersion(self, node: int) -> float:
        return 1.0 if self.dispersion_of is None else self.dispersion_of(node)

    def dispersions(self, layers: np.ndarray) -> np.ndarray:
        if self.dispersion_of is None:
            return np.ones(len(layers))
        nodes, node = np.unique(layers // self.n_windows, return_inverse=True)
        return np.array([self.dispersion_of(one) for one in nodes.tolist()], float)[node]

    def totals(self, layers: np.ndarray) -> np.ndarray:
        return self.layers.total[self.kinds(layers)]

    def expected(self, layers: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The cases that zones of these `weights` expect."""
        return self.totals(layers) * weights / self.layers.whole[self.kinds(layers)]

    def within(self, weight: np.ndarray, share: float) -> Self:
        """The groups stay as they are, because their bounds also hold for smaller zones."""

        def cut(paths: Paths) -> Paths:
            return paths._replace(end=ends_within(paths, weight, share))

        sides = (
            side._replace(paths=cut(side.paths), dense=side.dense and side.dense._replace(paths=cut(side.dense.paths)))
            for side in self.sides
        )
        return replace(self, circles=cut(self.circles), sides=tuple(sides))

    def _only(self, chosen: np.ndarray) -> Layers:
        """The `chosen` layers, with their weights."""
        layers, kinds = self.layers, self.kinds(chosen)
        if self.mixture is not None:
            layers = with_rows_to_mix(layers, len(chosen))
            compiled().mix_all(self.mixture, chosen, layers)
        elif self.timing is not None:
            timing, layers = self.timing, with_rows_to_mix(layers, len(chosen))
            items = np.column_stack([kinds, kinds, kinds, chosen % self.n_windows])
            compiled().weigh_all(timing.expectation, timing.windows, timing.extents.portion, items, layers)
        return layers._replace(total=layers.total[kinds], whole=layers.whole[kinds])

    def rows_of(self, layers: np.ndarray) -> list[LayerRows]:
        weights = self._only(layers).weight
        return [
            LayerRows(layer, counts, weights[row % len(weights)])
            for row, (layer, counts) in enumerate(zip(layers.tolist(), self.counts_of(layers), strict=True))
        ]

    def centre_maxima(self, floor: Callable[[], float]) -> Iterator[np.ndarray]:
        is_tiny = self.n_pairs <= MOST_SCORED_PLAINLY and len(self._totals) * self.n_windows <= _MOST_PLAIN_LAYERS
        return self._maxima_of_all_zones(floor) if is_tiny else self._bounded_maxima(floor)

    def _maxima_of_all_zones(self, floor: Callable[[], float]) -> Iterator[np.ndarray]:
        centres, nothing_barred = np.arange(len(self.circles.begin)), np.zeros(self.n_regions, bool)
        for rows in self.rows_of(np.arange(len(self._totals) * self.n_windows)):
            pairs, best = self.pairs_on(rows, centres, floor(), nothing_barred), np.zeros(len(centres))
            np.maximum.at(best, pairs[:, CENTRE].astype(np.int64), pairs[:, LLR])
            yield np.column_stack([np.full(len(centres), rows.layer), centres, best])[best > floor()]

    @property
    def _is_swept(self) -> bool:
        return self.timing is not None and self.timing.by_length is not None

    def _sweep(self, floor: float, by_window: bool) -> Iterator[np.ndarray]:
        """Yields each node's scores. Scores below the `floor` may be missed.

        With `by_window`, they are the best of each window. Otherwise the first entry is the node's best score, which
        may also be missed if an earlier node's is higher.
        """
        assert self.timing is not None and self.planes_of is not None
        lanes, n_kinds = pack_width(1), self.timing.windows.n_kinds
        sweeper, so_far = Sweeper(self.layers, self.timing, lanes), 0.0
        for node in range(len(self._totals)):
            counts = self.planes_of(node).reshape(-1, 1).astype(np.uint32)
            best, found = np.zeros(lanes), np.zeros(self.n_windows if by_window else 0)
            for side in self.sides:
                least = safely_below(floor if by_window else max(floor, so_far, best[0]))
                sweeper.sweep(counts, (0, node * n_kinds), side.paths, side.is_low, least, best, by_window=found)
            dispersion = self._dispersion(node) if best[0] > 0 else 1.0
            so_far = max(so_far, best[0] / dispersion)
            yield (found if by_window else best) / dispersion

    def _windows_above(self, floor: float) -> tuple[np.ndarray, np.ndarray]:
        """Returns the layers that may have a zone above the `floor`, and their best scores."""
        layers, scores = [], []
        for node, by_window in enumerate(self._sweep(floor, by_window=True)):
            windows = np.flatnonzero(by_window > safely_below(floor))
            layers.append(node * self.n_windows + windows)
            scores.append(by_window[windows])
        return np.concatenate(layers), np.concatenate(scores)

    def _floor_by_sweeping(self, count: int) -> float:
        """A floor that at least `count` pairs lie above, if there are so many."""
        floor = max(best[0] for best in self._sweep(0.0, by_window=False))
        while count > 1 and floor > 0:
            floor = floor * 0.7 if floor > 1 else 0.0
            if len(scores := self._windows_above(floor)[1]) >= count:
                return safely_below(np.partition(scores, -count)[-count])
        return safely_below(floor)

    def chunks(self, floor: float, most: int) -> Iterator[np.ndarray]:
        """Yields the layers to search, at most `most` at a time.

        A sweep picks those that may pass the `floor`. Without a sweep, large layers go first and the chunks grow, so
        that the floor is high by the time most layers are scanned.
        """
        if self._is_swept:
            layers = self._windows_above(floor)[0]
            yield from (layers[first : first + most] for first in range(0, len(layers), most))
            return
        nodes, n_windows, done, size = np.argsort(-self._totals, kind="stable"), self.n_windows, 0, 1
        while done < len(nodes) * n_windows:
            rank, window = np.divmod(np.arange(done, min(done + size, len(nodes) * n_windows)), n_windows)
            yield nodes[rank] * n_windows + window
            done, size = done + size, min(4 * size, most)

    def _bounded_maxima(self, floor: Callable[[], float]) -> Iterator[np.ndarray]:
        lanes, n_regions, n_centres = pack_width(1), self.n_regions, len(self.circles.begin)
        scanners = [Scanner(side, lanes, n_centres) for side in self.sides]
        coarseness = 3 if has_few_zones(self.circles) else 0
        yield np.empty((0, 3))
        for chunk in self.chunks(floor(), max(CELLS_PER_CHUNK // max(n_centres, n_regions), 1)):
            kinds = self.kinds(chunk)
            some, best = self._only(chunk), np.zeros((len(chunk), n_centres))
            extents = Extents(*(column[kinds] for column in self.timing.extents)) if self.timing else None
            counts = np.repeat(self.counts_of(chunk).reshape(-1, 1).astype(np.uint32), lanes, axis=1)
            items = np.arange(len(chunk))[:, None] * [n_regions, 1, len(some.fixed_share) > 0]
            for scanner, side in zip(scanners, (side.of(kinds) for side in self.sides), strict=True):
                limits = limits_for(some, side, floor(), coarseness, extents)
                for is_dense in np.unique(side.is_dense).tolist():
                    chosen = side.is_dense == is_dense
                    rows = np.repeat(best[chosen].reshape(-1, 1), lanes, axis=1)
                    scanner.scan(counts, items[chosen], is_dense, some, limits, rows)
                    best[chosen] = rows[:, 0].reshape(-1, n_centres)
            row, centre = np.nonzero(best > floor())
            statistic = best[row, centre] / self.dispersions(chunk[row])
            yield np.column_stack([chunk[row], centre, statistic])[statistic > floor()]

    def pairs_on(self, rows: LayerRows, centres: np.ndarray, floor: float, barred: np.ndarray) -> np.ndarray:
        out = np.empty(((self.circles.end[centres] - self.circles.begin[centres]).sum(), 5))
        layer, counts, weights = rows
        kind, dispersion = int(self.kinds(np.array(layer))), self._dispersion(layer // self.n_windows)
        zones = kind, self.circles, self.layers, centres, barred
        written = compiled(model=self.layers.scoring.model).score_zones(
            counts, weights, *zones, floor * dispersion, out
        )
        out[:written, -1] /= dispersion
        return np.column_stack([np.full(written, layer), out[:written]])

    def first_floor(self, count: int) -> float:
        if self._is_swept:
            return self._floor_by_sweeping(count)
        if has_few_zones(self.circles):
            return 0.0
        return self.floor_from_a_sample(int(self._totals.argmax()) * self.n_windows, count)
