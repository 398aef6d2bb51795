"""Running a simulation's batches as grids of GPU threads. It reaches the hardware only through `Device`."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..layout import GROUP_STRIDE, WIDTHS, Paths, Stream
from ..schedule import (
    AnySimulation,
    Batch,
    Limits,
    Simulation,
    as_words,
    make_schedule,
    split_paths,
    up_to_tier,
    with_rows_to_mix,
)
from .channels import ChannelRun
from .device import Device, DeviceArray, Session, map_arrays
from .draws import launch_draws
from .flexible import Searches
from .threads import REGIONS_TO_WEIGH

MAX_LANES = 1024
_MEMORY_SHARE = 0.6
_MATRICES_PER_BATCH = 4096
# Enough threads for the largest devices, and few enough steps for each that a launch's warps end together.
_THREADS_TO_FILL, _THREADS_PER_SCAN = 1 << 17, 1 << 20
_STEPS_TO_SCORE, _STEPS_TO_LIMIT = 12_000, 150_000
_CELLS_PER_THREAD, _WORDS_PER_THREAD, _FOLDED_ROWS = 32, 16, 128
_MOST_THREADS = 1 << 31


class _Walk(NamedTuple):
    """How one side's sparse layers, or its dense ones, are shared among threads."""

    paths: Paths
    edges: np.ndarray  # of the spans that are given their limits
    spacing: int  # of the paths that one thread scores


def _walk(paths: Paths, is_dense: bool, n_layers: int, packs: int) -> _Walk:
    """With few layers or few lanes, short spans are what fills the device."""
    n_spans, steps = _THREADS_TO_FILL / packs / max(n_layers, 1), paths.end - paths.begin
    # Under a count's bound a centre takes no steps until it is scored. Under the signed one a group's are strides.
    steps = np.where(paths.tier > 0, steps * (GROUP_STRIDE if is_dense else 1), steps * is_dense) + 1
    before, top = np.append(0, np.cumsum(steps)), int(paths.tier.max())
    while top > 0 and (before[paths.after] - before[:-1])[paths.tier == top].max() > _STEPS_TO_LIMIT:
        top -= 1
    steps, paths = steps[paths.tier <= top], up_to_tier(paths, top)
    edges = split_paths(paths, min(_STEPS_TO_LIMIT / 2, steps.sum() / n_spans), steps)
    spacing = min(math.ceil(max(len(paths.region) / _STEPS_TO_SCORE, n_spans)), len(paths.tier))
    return _Walk(paths, edges, spacing)


class _Run:
    """One block of replicates, with its memory on the device."""

    def __init__(
        self,
        simulation: Simulation,
        limits: Sequence[Limits],
        stream: Stream,
        session: Session,
        load_bytes: int,
        share: float,
    ) -> None:
        """It takes a `share` of the memory that its inputs leave free."""
        self._session, self._load_bytes, self._lanes = session, load_bytes, len(stream.replicate)
        self._copies: dict[int, tuple[np.ndarray, DeviceArray]] = {}
        self._n_regions, self._n_rows, n_layers = simulation.n_regions, simulation.n_rows, simulation.n_scanned
        self._is_low, sides = [side.is_low for side in simulation.sides], simulation.sides
        self._model, self._searches = simulation.layers.scoring.model, None
        walks, n_dense = {}, [round(side.is_dense.mean() * n_layers) for side in sides]
        self._cells: dict[int, tuple] = {}
        for index, (_, paths, dense, _) in enumerate(sides):
            walks[index, False] = _walk(paths, False, n_layers - n_dense[index], self._packs(1))
            if dense:
                walks[index, True] = _walk(dense.paths, True, n_dense[index], self._packs(2))
                n_cells = len(dense.cells.start) - 1 or simulation.n_regions
                self._cells[index] = self._upload((dense.cells, np.r_[0:n_cells:_CELLS_PER_THREAD, n_cells]))
        inputs = simulation.layers, simulation.sampler, simulation.cap, simulation.mixture, simulation.timing
        self._layers, self._sampler, self._cap, self._mixture, self._timing = self._upload(inputs)
        self._walks = {kind: self._upload(walk) for kind, walk in walks.items()}
        self._bounds, self._stream = self._upload((list(limits), stream))

        # Each width's arena may be full in some batch. The excess takes as much, and so do the windows, and the rest.
        lanes, part = self._lanes, int(session.free_bytes() * share) // (len(WIDTHS) + 2 + bool(simulation.timing))
        mixed_bytes = 12 if simulation.mixture else 0  # for each region of a layer, beside at least a byte a lane
        most_matrices = min(_MATRICES_PER_BATCH, _MOST_THREADS // (lanes * simulation.n_rows))
        schedule = make_schedule(simulation, part // (lanes + mixed_bytes), max(most_matrices, 1))
        self.batches: list[Batch] = self._upload(schedule.batches)
        self._arenas = [
            self._empty((rows, lanes), width) for rows, width in zip(schedule.arena_rows, WIDTHS, strict=True)
        ]
        if simulation.mixture:
            self._layers = with_rows_to_mix(self._layers, schedule.mixed_rows, self._empty)
        n_paths = max(len(walk.paths.tier) for walk in walks.values())
        one_layer = n_paths * self._packs(4)
        self._at_once = max(min(part // 4 // one_layer, n_layers, _MOST_THREADS // one_layer), 1)
        self._limits = session.empty(self._at_once * one_layer, np.uint16)
        if simulation.timing:
            widest = lanes << max(matrix.width for matrix in simulation.matrices)
            n_cuts = max(
                min(
                    part // ((widest + 12) * self._n_regions),
                    self._at_once,
                    _MOST_THREADS // (widest * self._n_regions),
                ),
                1,
            )
            self._cut_bytes = session.empty(n_cuts * self._n_regions * widest, np.uint8)
            self._cut_items = self._empty((n_cuts, 3), np.int64)
            self._layers = with_rows_to_mix(self._layers, n_cuts, self._empty)
        excess_rows = max((side.dense.cells.n_rows for side in sides if side.dense), default=1)
        self._dense_at_once = max(min(part // (2 * excess_rows * lanes), max(n_dense), self._at_once), 1)
        self._excess = session.empty(self._dense_at_once * excess_rows * lanes, np.uint16)
        n_tasks = min(max(walk.spacing for walk in walks.values()) * n_layers, _THREADS_PER_SCAN // self._packs(1))
        if simulation.flexible:
            zones = self._upload((simulation.paths, simulation.flexible))
            self._searches = Searches(session, simulation, zones, lanes, part, n_layers)
            self._at_once, n_tasks = min(self._at_once, self._searches.at_once), self._searches.n_tasks
        self._best = self._empty(
            (max(min(n_tasks, part // 16 // lanes), n_tasks if self._searches else 1), lanes), np.float64
        )
        self._best.fill(0)
        if self._searches:  # its kernel has no table for the floor
            self._best = session.upload(np.full(self._best.shape, limits[0].floor))

    def _upload(self, value: Any) -> Any:
        def copy(array: np.ndarray) -> DeviceArray:
            if id(array) not in self._copies:  # both walks hold the zones' steps
                self._copies[id(array)] = array, self._session.upload(array)
            return self._copies[id(array)][1]

        return map_arrays(copy, value)

    def _empty(self, shape: tuple[int, ...], dtype: type) -> DeviceArray:
        return self._session.empty(math.prod(shape), dtype).reshape(shape)

    def _pack_lanes(self, itemsize: int) -> int:
        return max(self._load_bytes // itemsize, 1)

    def _packs(self, itemsize: int) -> int:
        return self._lanes // self._pack_lanes(itemsize)

    def _launch_packs(
        self, thread_function: str, n_tasks: int, *work: Any, is_low: bool = False, model: int = 0
    ) -> None:
        """A thread for each task and each pack of the first array's lanes."""
        lanes = self._pack_lanes(work[0].itemsize)
        self._session.launch(thread_function, lanes, n_tasks * work[0].shape[-1] // lanes, work, is_low, model)

    def _launch_lanes(self, thread_function: str, n_tasks: int, *work: Any) -> None:
        self._session.launch(thread_function, 1, n_tasks * self._lanes, work)

    def queue(self, batch: Batch) -> None:
        for width, items in batch.draws:
            shape = self._n_regions, self._n_rows
            launch_draws(
                self._session, self._load_bytes, self._arenas[width], items, shape, self._sampler, self._stream
            )
        for parent, child, items in batch.sums:
            self._launch_packs(
                "sum_thread", len(self._cap), self._arenas[parent], self._arenas[child], items, self._cap
            )
        if len(batch.mixes):
            mixing = self._mixture, batch.mixes, self._layers
            self._session.launch("mix_thread", 1, len(batch.mixes) * self._n_regions, mixing)
        for side, width, is_dense, items in batch.scans:
            at_once = self._dense_at_once if is_dense else self._at_once
            if self._timing and side == 0:
                words, *sizes = self._in_words(self._arenas[width])
                work = words, items, *sizes, self._timing.n_planes
                self._session.launch("accumulate_thread", 1, len(items) * sizes[1], work)
            if self._timing:
                for *first, size in self._timing.chunks(len(items), min(at_once, len(self._cut_items))):
                    self._scan(*self._cut(self._arenas[width], (items, *first), size), side, is_dense)
            else:
                for start in range(0, len(items), at_once):
                    self._scan(self._arenas[width], items[start : start + at_once], side, is_dense)

    def _in_words(self, counts: DeviceArray) -> tuple[DeviceArray, int, int]:
        """With the words of a row and of a plane."""
        words = as_words(counts)
        return words, len(words) // len(counts), len(words) // len(counts) * self._n_regions

    def _cut(self, arena: DeviceArray, cuts: tuple, size: int) -> tuple[DeviceArray, DeviceArray]:
        """The counts and the items of `size` windows, whose weights are then in the layers' rows."""
        (windows, expectation, extents, *_), items = self._timing, self._cut_items[:size]
        n_bytes = size * self._n_regions * self._lanes * arena.itemsize
        counts = self._cut_bytes[:n_bytes].view(arena.dtype).reshape(-1, self._lanes)
        words, row_words, plane_words = self._in_words(arena)
        spacing = math.ceil(plane_words / _WORDS_PER_THREAD)
        cutting = words, row_words, plane_words, spacing, cuts, windows, as_words(counts)
        self._session.launch("cut_thread", 1, size * spacing, cutting)
        weighing = cuts, windows, expectation, extents.portion, self._layers, items
        self._session.launch("weigh_thread", 1, size * math.ceil(self._n_regions / REGIONS_TO_WEIGH), weighing)
        return counts, items

    def _scan(self, counts: DeviceArray, items: DeviceArray, side: int, is_dense: bool) -> None:
        if self._searches:
            return self._searches.run(counts, items, self._layers, self._is_low[side], self._best)
        (paths, edges, spacing), (bounds, signed, _), best = self._walks[side, is_dense], self._bounds[side], self._best
        limits, n_spans = (self._limits, self._packs(2 if is_dense else counts.itemsize)), len(items) * (len(edges) - 1)
        if is_dense:
            cells, spans = self._cells[side]
            excess = self._excess[: len(items) * cells.n_rows * self._lanes].reshape(len(items), -1, self._lanes)
            excess.fill(0)
            self._fold()
            filling = counts, items, spans, self._layers, cells, signed, best, excess
            lanes = self._pack_lanes(4)
            self._session.launch(
                "excess_thread", lanes, len(items) * (len(spans) - 1) * self._lanes // lanes, filling, model=self._model
            )
            self._launch_packs(
                "signed_limits_thread", n_spans, excess, items, edges, paths, bounds, limits, cells, signed
            )
        else:
            self._launch_packs(
                "count_limits_thread", n_spans, counts, items, edges, paths, bounds, limits, is_low=self._is_low[side]
            )
        for first in range(0, len(items) * spacing, len(best)):
            scanning = counts, items, spacing, first, paths, self._layers, bounds, limits, best
            self._launch_packs(
                "scan_thread",
                min(len(best), len(items) * spacing - first),
                *scanning,
                is_low=self._is_low[side],
                model=self._model,
            )

    def _fold(self) -> None:
        """Into the first row of `best`."""
        n_kept = min(_FOLDED_ROWS, len(self._best))
        self._launch_lanes("fold_thread", n_kept, self._best, n_kept)
        self._launch_lanes("fold_thread", 1, self._best[:n_kept], 1)

    def maxima(self) -> np.ndarray:
        self._fold()
        return self._session.to_host(self._best[0])


class GpuDriver:
    """It holds nothing on the device between calls, and each call runs only the lanes that it is asked for."""

    def __init__(self, simulation: AnySimulation, device: Device, replicates: int) -> None:
        self.simulation, self.device = simulation, device
        self.block_size = self._most_lanes = min(self._whole_packs(replicates), MAX_LANES)
        self._memory_share = _MEMORY_SHARE

    def _whole_packs(self, lanes: int) -> int:
        """Where they are many, rows are whole cache lines too."""
        unit = self.device.load_bytes * (8 if lanes > MAX_LANES // 2 else 1)
        return math.ceil(lanes / unit) * unit

    def _shrink(self) -> bool:
        """First the batches, then the lanes."""
        if self._memory_share > _MEMORY_SHARE / 16:
            self._memory_share /= 4
        elif self._most_lanes > self.device.load_bytes:
            self._most_lanes = self._whole_packs(self._most_lanes // 2)
        else:
            return False
        return True

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, limits: Sequence[Limits], advance: Callable[[float], None]
    ) -> np.ndarray:
        """As the CPU driver's."""
        found: list[float] = []
        while len(found) < len(replicates):
            some = replicates[len(found) : len(found) + self._most_lanes]
            stream = Stream(*key, np.resize(some, self._whole_packs(len(some))).astype(np.uint32))
            try:
                with self.device.session() as session:
                    on_device = stream, session, self.device.load_bytes, self._memory_share
                    simulation = self.simulation
                    run: Any = (
                        _Run(simulation, limits, *on_device)
                        if isinstance(simulation, Simulation)
                        else ChannelRun(simulation, *on_device)
                    )
                    for batch in run.batches:
                        run.queue(batch)
                        session.wait()  # once a batch, for Ctrl-C and the progress bar
                        advance(len(some) / len(replicates) / len(run.batches))
                    found.extend(run.maxima()[: len(some)])
            except MemoryError:
                if not self._shrink():
                    raise
        return np.array(found)
