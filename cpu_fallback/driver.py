"""Running a simulation's batches on one block of replicates. Any number of threads may share a driver."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..kernels.bounds.excess import EXCESS_SCRATCH_ROWS
from ..kernels.draws.urns import WIDE_SCRATCH_ROWS
from ..kernels.layout import WIDTHS, Layers, Sampler, Stream
from ..kernels.schedule import (
    Dense,
    Limits,
    Schedule,
    Side,
    Simulation,
    Timing,
    as_words,
    make_schedule,
    split_paths,
    with_rows_to_mix,
)
from .compiler import compiled, pack_width
from .matrices import aligned_matrix
from .searching import Meter, Searcher, unmetered
from .sweeping import Sweeper

# The wide pack makes the best use of a core; the narrow one spreads few replicates over many cores.
WIDE_PACK = 64
NARROW_PACK = 32
# These limits keep a batch in the last-level cache, and make a kernel call return soon enough for Ctrl-C.
_BATCH_BYTES = 4 << 20
_STEPS_PER_CALL = 30_000_000
STEPS_TO_GROUP_WINDOWS, _FEWEST_IN_A_GROUP = 20_000, 2
# A group's longest window may expect this many standard deviations, or this share, more than its shortest.
_SPARE_DEVIATIONS, _MOST_GROWTH = 0.7, 0.25
_CUT_BYTES = 1 << 20  # The counts of the windows that are cut out at once take about this much.


def schedule_for(simulation: Simulation, lanes: int) -> Schedule:
    steps = len(simulation.paths.region) * simulation.n_windows
    return make_schedule(simulation, _BATCH_BYTES // lanes, max(1, 4 * _STEPS_PER_CALL // steps))


def draw_source(
    sampler: Sampler,
    source: int,
    n_regions: int,
    key: tuple[int, int],
    replicates: np.ndarray,
    n_planes: int = 1,
) -> np.ndarray:
    """One source's draws as `[plane, region, replicate]`, before any running sum."""
    lanes = pack_width(WIDE_PACK)
    counts = aligned_matrix((n_planes + 1) * n_regions, lanes, np.uint32)
    scratch = np.empty(WIDE_SCRATCH_ROWS * lanes, np.uint32)
    drawn = np.empty((len(counts), len(replicates)), np.int64)
    for first in range(0, len(replicates), lanes):
        block = replicates[first : first + lanes]
        stream = Stream(*key, np.resize(block, lanes).astype(np.uint32))
        draw_kernel(sampler, lanes)(counts, np.array([[0, source]]), (n_regions, len(counts)), sampler, stream, scratch)
        drawn[:, first : first + lanes] = counts[:, : len(block)]
    return drawn.reshape(n_planes + 1, n_regions, -1)[:-1]


def draw_kernel(sampler: Sampler, lanes: int) -> Callable[..., None]:
    return getattr(compiled(lanes), f"draw_all_{type(sampler).__name__.lower()}")


class Scanner:
    """Scans layers over all paths, in calls that return soon enough for Ctrl-C. It serves one thread at a time."""

    def __init__(self, side: Side, lanes: int, n_centres: int = 0) -> None:
        """With `n_centres`, a scan keeps a maximum for each item and centre. With 0, it keeps one for all."""
        paths, dense = side.paths, side.dense
        self._paths, self._dense, self._lanes, self._n_centres = paths, dense, lanes, n_centres
        self._is_low = side.is_low
        self._kernels, self._spans = compiled(lanes), _spans(split_paths(paths, _STEPS_PER_CALL))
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
        per_call = 1 if dense else math.ceil(_STEPS_PER_CALL / len(paths.region))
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
    edges, is_nearly_alone = split_paths(dense.paths, _STEPS_PER_CALL), dense.is_dense.sum() < 8
    return (
        np.union1d(edges, len(dense.paths.tier) >> np.arange(1, 8))
        if is_nearly_alone and not dense.paths.tier.any()
        else edges
    )


class _Cutter:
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


class _Workspace(NamedTuple):
    arenas: list[np.ndarray]
    layers: Layers
    scanners: list[Scanner] | list[Searcher]  # by side
    cutter: _Cutter | None
    sweeper: Sweeper | None


class CpuDriver:
    def __init__(self, simulation: Simulation, lanes: int = WIDE_PACK, meter: Meter = unmetered) -> None:
        self.simulation, self._meter = simulation, meter
        self.block_size = pack_width(lanes)
        self.schedule = schedule_for(simulation, self.block_size)
        self._idle: list[_Workspace] = []
        is_nested = simulation.timing is not None and simulation.timing.is_nested
        self._groups_windows = is_nested and len(simulation.paths.region) >= STEPS_TO_GROUP_WINDOWS
        self._most_expected = simulation.layers.total * simulation.sides[0].largest_share

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, limits: Sequence[Limits], advance: Callable[[float], None]
    ) -> np.ndarray:
        """Each replicate's maximum, which is exact if it reaches the floor of the sides' `limits`.

        `advance` is called with each fraction of the work as it is done. It may raise an exception to stop the work.
        """
        simulation, lanes = self.simulation, self.block_size
        kernels, draw = compiled(lanes), draw_kernel(simulation.sampler, lanes)
        stream = Stream(*key, np.resize(replicates, lanes).astype(np.uint32))
        scratch = np.empty(WIDE_SCRATCH_ROWS * lanes, np.uint32)
        best = np.zeros((1, lanes))
        arenas, layers, scanners, cutter, sweeper = workspace = self._take_workspace()
        share = 1 / len(self.schedule.batches)

        def meter(work: int) -> None:
            self._meter(work)
            advance(0.0)

        for batch in self.schedule.batches:
            for width, items in batch.draws:
                draw(
                    arenas[width], items, (simulation.n_regions, simulation.n_rows), simulation.sampler, stream, scratch
                )
            for parent, child, items in batch.sums:
                kernels.add_matrices(arenas[parent], arenas[child], items, simulation.cap, (0, len(simulation.cap)), 0)
            if len(batch.mixes):
                compiled().mix_all(simulation.mixture, batch.mixes, layers)
            for side, width, is_dense, items in batch.scans:
                if sweeper:
                    aim = simulation.sides[side].paths, simulation.sides[side].is_low, limits[side].floor
                    for place in items[:, :2].tolist():
                        sweeper.sweep(arenas[width], place, *aim, best[0], partial(advance, 0.0))
                    continue
                if cutter and side == 0:
                    cutter.accumulate(arenas[width], items)
                pieces = cutter.windows(arenas[width], items, limits[side]) if cutter else [(arenas[width], items)]
                for counts, some in pieces:
                    scanner, carry_on = scanners[side], partial(advance, 0.0)
                    if isinstance(scanner, Searcher):
                        np.maximum(best, limits[side].floor, out=best)
                        scanner.scan(counts, some, layers, best[0, : len(replicates)], meter)
                    elif (
                        self._groups_windows
                        and simulation.timing
                        and not is_dense
                        and not simulation.sides[side].is_low
                    ):
                        for group in nested_groups(some, simulation.timing, self._most_expected):
                            scanner.scan_nested(counts, group, layers, limits[side], best, carry_on)
                    else:
                        scanner.scan(counts, some, is_dense, layers, limits[side], best, carry_on)
            advance(share)
        self._idle.append(workspace)
        return best[0, : len(replicates)]

    def _take_workspace(self) -> _Workspace:
        with suppress(IndexError):
            return self._idle.pop()
        simulation, schedule, lanes = self.simulation, self.schedule, self.block_size
        layers = with_rows_to_mix(simulation.layers, schedule.mixed_rows) if simulation.mixture else simulation.layers
        timing, flexible, sides = simulation.timing, simulation.flexible, simulation.sides
        cutter = _Cutter(layers, timing, lanes) if timing and not timing.by_length else None
        return _Workspace(
            [aligned_matrix(rows, lanes, width) for rows, width in zip(schedule.arena_rows, WIDTHS, strict=True)],
            cutter.layers if cutter else layers,
            [Scanner(side, lanes) for side in sides]
            if flexible is None
            else [Searcher(side.paths, flexible, side.is_low, lanes) for side in sides],
            cutter,
            Sweeper(layers, timing, lanes) if timing and timing.by_length else None,
        )
