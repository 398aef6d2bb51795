"""Running a simulation's batches as grids of GPU threads. It reaches the hardware only through `Device`."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from .lanes import LANES
from .layout import WIDTHS, Paths, Stream, Urns
from .schedule import Batch, Limits, Simulation, make_schedule, split_paths, with_rows_to_mix

_MAX_LANES = 1024
_MEMORY_SHARE = 0.6
# A launch has enough threads for the largest devices, and each walks few enough steps to end promptly.
_THREADS_PER_SCAN = 1 << 20
_STEPS_PER_THREAD = 20_000
_MATRICES_PER_BATCH = 4096


class Device(Protocol):
    index: int
    xp: Any  # CuPy, or NumPy standing in for it

    def active(self) -> AbstractContextManager: ...
    def free_bytes(self) -> int: ...
    def to_host(self, array: Any) -> np.ndarray: ...
    def wait(self) -> None: ...
    def launch(self, thread_function: str, n_threads: int, work: tuple) -> None: ...


def map_arrays(convert: Callable[[Any], Any], value: Any) -> Any:
    """`value` with every array in it converted, through tuples, named tuples and lists."""
    if isinstance(value, tuple | list):
        parts = [map_arrays(convert, part) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else type(value)(parts)
    return convert(value) if getattr(value, "ndim", 0) else value


class GpuDriver:
    def __init__(self, simulation: Simulation, device: Device, replicates: int) -> None:
        self.simulation, self.device = simulation, device
        self.block_size = self._lanes = min(math.ceil(replicates / LANES) * LANES, _MAX_LANES)
        self._limits: dict[int, tuple[Limits, Limits]] = {}
        self._batches: list[Batch] = []
        self._arenas: list[Any] = []
        self._best: Any = None
        self._excess: Any = None
        dense = simulation.dense
        with device.active():
            inputs = simulation.layers, simulation.sampler, simulation.cap, simulation.mixture, dense and dense.cells
            self._layers, self._sampler, self._cap, self._mixture, self._cells = self._upload(inputs)
            hierarchies = [simulation.paths, *([dense.paths] if dense else [])]
            self._paths = self._upload([(paths, self._edges(paths)) for paths in hierarchies])
            self._budget = int(device.free_bytes() * _MEMORY_SHARE)

    def _edges(self, paths: Paths) -> np.ndarray:
        """With few layers, short spans of paths are what fills the device."""
        tasks_per_layer = _THREADS_PER_SCAN * LANES / self._lanes / len(self.simulation.layers.total)
        return split_paths(paths, min(_STEPS_PER_THREAD, len(paths.region) / tasks_per_layer))

    def _upload(self, value: Any) -> Any:
        copies: dict[int, Any] = {}  # both hierarchies of paths hold the zones' steps

        def copy(array: np.ndarray) -> Any:
            if id(array) not in copies:
                copies[id(array)] = self.device.xp.asarray(np.ascontiguousarray(array))
            return copies[id(array)]

        return map_arrays(copy, value)

    def _allocate(self) -> None:
        xp, lanes = self.device.xp, self._lanes
        # Each width has an arena of its own, and each may be full in some batch. The excess takes as much.
        share = self._budget // lanes // (len(WIDTHS) + 2)
        schedule = make_schedule(self.simulation, share, _MATRICES_PER_BATCH)
        if self._mixture is not None:
            self._layers = with_rows_to_mix(self._layers, schedule.mixed_rows, xp.empty)
        if (dense := self.simulation.dense) is not None:
            n_layers = min(max(share // (2 * dense.cells.n_rows), 1), int(dense.is_dense.sum()))
            self._excess = xp.empty((n_layers * dense.cells.n_rows, lanes), np.uint16)
        self._arenas = [xp.empty((rows, lanes), width) for rows, width in zip(schedule.arena_rows, WIDTHS, strict=True)]
        tasks = min(
            max(len(edges) for _, edges in self._paths) * len(self.simulation.layers.total),
            _THREADS_PER_SCAN * LANES // lanes,
        )
        self._best = xp.empty((max(min(tasks, self._budget // 32 // lanes), 1), lanes), np.float64)
        self._batches = self._upload(schedule.batches)

    def _shrink(self) -> bool:
        """Halve the batches; once they hold one matrix each, halve the lanes."""
        self._batches, self._arenas, self._best, self._excess = [], [], None, None
        if self._budget > self.simulation.n_rows * self._lanes:
            self._budget //= 2
        elif self._lanes > LANES:
            self._lanes = math.ceil(self._lanes / 2 / LANES) * LANES
        else:
            return False
        return True

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, limits: Limits, advance: Callable[[float], None]
    ) -> np.ndarray:
        """As the CPU driver's."""
        found: list[float] = []
        with self.device.active():
            while len(found) < len(replicates):
                some = replicates[len(found) : len(found) + self._lanes]
                try:
                    found.extend(self._run(key, some, limits, advance, len(some) / len(replicates)))
                except MemoryError:  # CuPy's OutOfMemoryError is one
                    if not self._shrink():
                        raise
        return np.array(found)

    def _run(
        self,
        key: tuple[int, int],
        replicates: np.ndarray,
        limits: Limits,
        advance: Callable[[float], None],
        share: float,
    ) -> np.ndarray:
        if not self._batches:
            self._allocate()
        if id(limits) not in self._limits:  # holding `limits` keeps its id from being reused
            self._limits[id(limits)] = limits, self._upload(limits)
        device, arenas, best, packs = self.device, self._arenas, self._best, self._lanes // LANES
        stream = self._upload(Stream(*key, np.resize(replicates, self._lanes).astype(np.uint32)))
        draw = "urns_thread" if isinstance(self._sampler, Urns) else "multinomial_thread"
        best.fill(0)
        for batch in self._batches:
            for width, items in batch.draws:
                work = arenas[width], items, self.simulation.n_regions, self._sampler, stream
                device.launch(draw, len(items) * packs, work)
            for parent, child, items in batch.sums:
                device.launch("sum_thread", len(self._cap) * packs, (arenas[parent], arenas[child], items, self._cap))
            if len(batch.mixes):
                device.launch(
                    "mix_thread", len(batch.mixes) * len(self._cap), (self._mixture, batch.mixes, self._layers)
                )
            for width, is_dense, items in batch.scans:
                self._scan(arenas[width], is_dense, items, self._limits[id(limits)][1], advance)
            advance(share / len(self._batches))
        return device.to_host(best.max(axis=0))[: len(replicates)]

    def _scan(self, counts: Any, is_dense: bool, items: Any, limits: Limits, advance: Callable[[float], None]) -> None:
        device, best, packs, (paths, edges) = self.device, self._best, self._lanes // LANES, self._paths[is_dense]
        at_once = len(self._excess) // self._cells.n_rows if is_dense else len(items)
        for start in range(0, len(items), at_once):
            some = items[start : start + at_once]
            if is_dense:
                filling = counts, some, self._layers, self._cells, limits.excess, best.max(axis=0), self._excess
                device.launch("excess_thread", len(some) * packs, filling)
            n_tasks = len(some) * (len(edges) - 1)
            for first in range(0, n_tasks, len(best)):
                threads, work = (
                    min(len(best), n_tasks - first) * packs,
                    (counts, some, edges, first, paths, self._layers, limits.counts, best),
                )
                if is_dense:
                    device.launch("dense_scan_thread", threads, (work, self._excess, self._cells.n_rows, limits.excess))
                else:
                    device.launch("scan_thread", threads, work)
                device.wait()
                advance(0.0)
