"""Running a scan of counts on a GPU: its draws, sums, windows and scans, batch by batch."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..layout import WIDTHS, Stream
from ..schedule import Batch, Limits, Simulation, Timing, as_words, make_schedule
from .device import DeviceArray
from .draws import Draws
from .flexible import Searches
from .indexing import MOST_THREADS
from .lists import PathScan
from .maxima import fold
from .threads import REGIONS_TO_WEIGH
from .workspace import Workspace

_MATRICES_PER_BATCH = 4096
_WORDS_PER_THREAD, _TERMS_A_LAUNCH = 16, 4096
_BYTES_A_WEIGHT = 12  # A layer stores each region's weight in 8 bytes, and its share in fixed point in 4.


class CountRun:
    def __init__(self, simulation: Simulation, space: Workspace, most_lanes: int, share: float) -> None:
        """`share` is the part of the free device memory that this run may use, beyond its inputs."""
        self._simulation, self._space, n_regions = simulation, space, simulation.n_regions
        inputs = simulation.layers, simulation.cap, simulation.mixture, simulation.timing, simulation.sampler
        self._layers, self._cap, self._mixture, self._timing, _ = space.held(inputs)
        self._scans: dict[tuple[int, bool], PathScan] = {}
        for index, (is_low, paths, dense, _) in enumerate(() if simulation.flexible else simulation.sides):
            self._scans[index, False] = PathScan(space, simulation, paths, None, is_low)
            if dense:
                self._scans[index, True] = PathScan(space, simulation, dense.paths, dense.cells, is_low)
        self._flexible_zones = space.held((simulation.paths, simulation.flexible)) if simulation.flexible else None

        # The memory is split into equal parts. The arena of each width gets one, since any of them may be full in some
        # batch. So do the state of the draws, the excess, the work lists and the windows.
        self._part = part = int(space.session.free_bytes() * share) // (len(WIDTHS) + 3 + bool(simulation.timing))
        most_matrices = max(min(_MATRICES_PER_BATCH, MOST_THREADS // (most_lanes * simulation.n_rows)), 1)
        bytes_per_lane = part // (most_lanes + _BYTES_A_WEIGHT * bool(simulation.mixture))
        schedule = make_schedule(simulation, bytes_per_lane, most_matrices)
        self._arena_rows, self._weight_rows, self._batches = schedule.arena_rows, schedule.mixed_rows, []
        shape, state_rows = (n_regions, simulation.n_rows), part // (4 * most_lanes)
        for batch in schedule.batches:
            draws = [
                (width, Draws(space, simulation.sampler, items, shape, state_rows)) for width, items in batch.draws
            ]
            self._batches.append((draws, space.held(batch)))
        if simulation.timing:
            widest = most_lanes << max(matrix.width for matrix in simulation.matrices)
            fitting = part // ((widest + _BYTES_A_WEIGHT) * n_regions), MOST_THREADS // (widest * n_regions)
            self._weight_rows = max(min(*fitting, simulation.n_scanned), 1)
            self._most_terms = int(np.diff(simulation.timing.expectation.first_term).max())

    def begin(self, stream: Stream, limits: Sequence[Limits]) -> list[Callable[[], None]]:
        """Prepares a block of replicates. Returns a function for each batch, which queues its launches."""
        simulation, space, lanes = self._simulation, self._space, len(stream.replicate)
        self._limits, self._stream = space.stored("limits", list(limits)), space.stored("stream", stream)
        self._arenas = [
            space.room(width, (rows, lanes), width) for rows, width in zip(self._arena_rows, WIDTHS, strict=True)
        ]
        if simulation.mixture or simulation.timing:
            shape = self._weight_rows, simulation.n_regions
            self._layers = self._layers._replace(
                weight=space.room("weights", shape, np.float64), fixed_share=space.room("shares", shape, np.uint32)
            )
        if self._flexible_zones:
            # The search of flexible zones has no table for the floor, so its maxima start from the floor.
            self._searches = Searches(space, simulation, self._flexible_zones, lanes, self._part)
            self._best = space.stored("best", np.full((self._searches.n_tasks, lanes), limits[0].floor))
        else:
            self._best = space.zeros("best", (1, lanes), np.float64)
        return [partial(self._queue, *batch) for batch in self._batches]

    def maxima(self) -> np.ndarray:
        fold(self._space, self._best)
        return self._space.session.to_host(self._best[0])

    def _queue(self, draws: list[tuple[int, Draws]], batch: Batch) -> None:
        space, arenas = self._space, self._arenas
        for width, planned in draws:
            planned.queue(arenas[width], self._stream)
        for parent, child, items in batch.sums:
            lanes = space.pack_lanes(arenas[parent].itemsize)
            n_threads = len(self._cap) * arenas[parent].shape[1] // lanes
            space.launch("sum_thread", n_threads, arenas[parent], arenas[child], items, self._cap, lanes=lanes)
        n_threads = len(batch.mixes) * self._simulation.n_regions
        space.launch("mix_thread", n_threads, self._mixture, batch.mixes, self._layers)
        for side, width, is_dense, items in batch.scans:
            if not self._timing:
                self._scan(arenas[width], items, side, is_dense)
                continue
            if side == 0:
                words, *sizes = self._in_words(arenas[width])
                space.launch("accumulate_thread", len(items) * sizes[1], words, items, *sizes, self._timing.n_planes)
            for *first, size in self._timing.chunks(len(items), self._weight_rows):
                self._scan(*self._cut(self._timing, arenas[width], (items, *first), size), side, is_dense)

    def _in_words(self, counts: DeviceArray) -> tuple[DeviceArray, int, int]:
        """Returns the counts as a flat array of words, with the number of words in a row and in a plane."""
        words = as_words(counts)
        return words, len(words) // len(counts), len(words) // len(counts) * self._simulation.n_regions

    def _cut(self, timing: Timing, arena: DeviceArray, cuts: tuple, size: int) -> tuple[DeviceArray, DeviceArray]:
        """Returns the counts and the items of `size` windows, and writes the windows' weights into the layers' rows."""
        (windows, expectation, extents, *_), space, n_regions = timing, self._space, self._simulation.n_regions
        counts = space.room("windows", (size * n_regions, arena.shape[1]), arena.dtype)
        items = space.room("windows' items", (size, 3), np.int64)
        words, row_words, plane_words = self._in_words(arena)
        spacing = math.ceil(plane_words / _WORDS_PER_THREAD)
        cutting = words, row_words, plane_words, spacing, cuts, windows, as_words(counts)
        space.launch("cut_thread", size * spacing, *cutting)
        for first in range(0, max(self._most_terms, 1), _TERMS_A_LAUNCH):
            weighing = (
                cuts,
                windows,
                expectation,
                (first, first + _TERMS_A_LAUNCH),
                extents.portion,
                self._layers,
                items,
            )
            space.launch("weigh_thread", size * math.ceil(n_regions / REGIONS_TO_WEIGH), *weighing)
        return counts, items

    def _scan(self, counts: DeviceArray, items: DeviceArray, side: int, is_dense: bool) -> None:
        if self._flexible_zones:
            self._searches.run(counts, items, self._layers, self._simulation.sides[side].is_low, self._best)
        else:
            self._scans[side, is_dense].queue(counts, items, self._layers, self._limits[side], self._best, self._part)
