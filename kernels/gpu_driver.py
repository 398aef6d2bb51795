"""Running a simulation's batches as grids of GPU threads. It reaches the hardware only through `Device`."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from .lanes import LANES
from .layout import WIDTHS, Bounds, Stream, Urns
from .schedule import Batch, Simulation, make_schedule, split_paths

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
        # With few layers, short spans of paths are what fills the device.
        steps = len(simulation.paths.region)
        tasks_per_layer = _THREADS_PER_SCAN * LANES / self._lanes / len(simulation.layers.total)
        edges = split_paths(simulation.paths, min(_STEPS_PER_THREAD, steps / tasks_per_layer))
        self._n_spans = len(edges) - 1
        self._bounds: dict[int, tuple[Bounds, Bounds]] = {}
        self._batches: list[Batch] = []
        self._arenas: list[Any] = []
        self._best: Any = None
        with device.active():
            inputs = simulation.paths, simulation.layers, simulation.sampler, simulation.cap, edges
            self._paths, self._layers, self._sampler, self._cap, self._edges = self._upload(inputs)
            self._budget = int(device.free_bytes() * _MEMORY_SHARE)

    def _upload(self, value: Any) -> Any:
        return map_arrays(lambda array: self.device.xp.asarray(np.ascontiguousarray(array)), value)

    def _allocate(self) -> None:
        xp, lanes = self.device.xp, self._lanes
        # Each width has an arena of its own, and each may be full in some batch.
        schedule = make_schedule(self.simulation, self._budget // lanes // (len(WIDTHS) + 1), _MATRICES_PER_BATCH)
        self._arenas = [xp.empty((rows, lanes), width) for rows, width in zip(schedule.arena_rows, WIDTHS, strict=True)]
        tasks = min(self._n_spans * len(self.simulation.layers.total), _THREADS_PER_SCAN * LANES // lanes)
        self._best = xp.empty((max(min(tasks, self._budget // 32 // lanes), 1), lanes), np.float64)
        self._batches = self._upload(schedule.batches)

    def _shrink(self) -> bool:
        """Halve the batches; once they hold one matrix each, halve the lanes."""
        self._batches, self._arenas, self._best = [], [], None
        if self._budget > self.simulation.n_rows * self._lanes:
            self._budget //= 2
        elif self._lanes > LANES:
            self._lanes = math.ceil(self._lanes / 2 / LANES) * LANES
        else:
            return False
        return True

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, bounds: Bounds, advance: Callable[[float], None]
    ) -> np.ndarray:
        """As the CPU driver's."""
        found: list[float] = []
        with self.device.active():
            while len(found) < len(replicates):
                some = replicates[len(found) : len(found) + self._lanes]
                try:
                    found.extend(self._run(key, some, bounds, advance, len(some) / len(replicates)))
                except MemoryError:  # CuPy's OutOfMemoryError is one
                    if not self._shrink():
                        raise
        return np.array(found)

    def _run(
        self,
        key: tuple[int, int],
        replicates: np.ndarray,
        bounds: Bounds,
        advance: Callable[[float], None],
        share: float,
    ) -> np.ndarray:
        if not self._batches:
            self._allocate()
        if id(bounds) not in self._bounds:  # holding `bounds` keeps its id from being reused
            self._bounds[id(bounds)] = bounds, self._upload(bounds)
        device, arenas, best, packs = self.device, self._arenas, self._best, self._lanes // LANES
        stream = self._upload(Stream(*key, np.resize(replicates, self._lanes).astype(np.uint32)))
        draw = "urns_thread" if isinstance(self._sampler, Urns) else "multinomial_thread"
        scan_inputs = self._paths, self._layers, self._bounds[id(bounds)][1], best
        best.fill(0)
        for batch in self._batches:
            for width, items in batch.draws:
                work = arenas[width], items, self.simulation.n_regions, self._sampler, stream
                device.launch(draw, len(items) * packs, work)
            for parent, child, items in batch.sums:
                device.launch("sum_thread", len(self._cap) * packs, (arenas[parent], arenas[child], items, self._cap))
            for width, items in batch.scans:
                n_tasks = len(items) * self._n_spans
                for first in range(0, n_tasks, len(best)):
                    threads = min(len(best), n_tasks - first) * packs
                    device.launch("scan_thread", threads, (arenas[width], items, self._edges, first, *scan_inputs))
                    device.wait()
                    advance(0.0)
            advance(share / len(self._batches))
        return device.to_host(best.max(axis=0))[: len(replicates)]
