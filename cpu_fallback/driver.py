"""Running a simulation's batches on one block of replicates. Any number of threads may share a driver."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..kernels.draws import SCRATCH_ROWS
from ..kernels.layout import WIDTHS, Bounds, Multinomial, Stream, Urns
from ..kernels.schedule import Schedule, Simulation, make_schedule, split_paths
from .compiler import compiled, pack_width

# The wide pack makes the best use of a core; the narrow one spreads few replicates over many cores.
WIDE_PACK = 64
NARROW_PACK = 32
# A batch stays in the last-level cache, and a call returns soon enough for Ctrl-C.
_BATCH_BYTES = 4 << 20
_STEPS_PER_CALL = 30_000_000
_CACHE_LINE = 64


def _aligned_matrix(rows: int, lanes: int, dtype: type) -> np.ndarray:
    size = rows * lanes * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(rows, lanes)


def schedule_for(simulation: Simulation, lanes: int) -> Schedule:
    steps = len(simulation.paths.region) * simulation.n_planes
    return make_schedule(simulation, _BATCH_BYTES // lanes, max(1, 4 * _STEPS_PER_CALL // steps))


def draw_source(
    sampler: Multinomial | Urns, source: int, n_regions: int, key: tuple[int, int], replicates: np.ndarray
) -> np.ndarray:
    """One source's draws as `[plane, region, replicate]`: what the scan sees of it."""
    lanes = pack_width(WIDE_PACK)
    n_planes = sampler.pulled.shape[1] if isinstance(sampler, Urns) else 1
    counts = _aligned_matrix(n_planes * n_regions, lanes, np.uint32)
    scratch = np.empty(SCRATCH_ROWS * lanes, np.uint32)
    drawn = np.empty((len(counts), len(replicates)), np.int64)
    for first in range(0, len(replicates), lanes):
        block = replicates[first : first + lanes]
        stream = Stream(*key, np.resize(block, lanes).astype(np.uint32))
        _draw_kernel(sampler, lanes)(counts, np.array([[0, source]]), n_regions, sampler, stream, scratch)
        drawn[:, first : first + lanes] = counts[:, : len(block)]
    return drawn.reshape(n_planes, n_regions, -1)


def _draw_kernel(sampler: Multinomial | Urns, lanes: int) -> Callable[..., None]:
    kernels = compiled(lanes)
    return kernels.draw_all_urns if isinstance(sampler, Urns) else kernels.draw_all_multinomial


class CpuDriver:
    def __init__(self, simulation: Simulation, lanes: int = WIDE_PACK) -> None:
        self.simulation = simulation
        self.block_size = pack_width(lanes)
        self.schedule = schedule_for(simulation, self.block_size)
        self._spans = list(pairwise(split_paths(simulation.paths, _STEPS_PER_CALL).tolist()))
        self._idle_arenas: list[list[np.ndarray]] = []

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, bounds: Bounds, advance: Callable[[float], None]
    ) -> np.ndarray:
        """Each replicate's maximum, exact if it reaches the floor of `bounds`.

        `advance` is told each fraction of the work as it is done, and may raise to stop it.
        """
        simulation, lanes = self.simulation, self.block_size
        kernels, draw = compiled(lanes), _draw_kernel(simulation.sampler, lanes)
        stream = Stream(*key, np.resize(replicates, lanes).astype(np.uint32))
        scratch = np.empty(SCRATCH_ROWS * lanes, np.uint32)
        best = np.zeros((1, lanes))
        arenas = self._take_arenas()
        share = 1 / len(self.schedule.batches)
        for batch in self.schedule.batches:
            for width, items in batch.draws:
                draw(arenas[width], items, simulation.n_regions, simulation.sampler, stream, scratch)
            for parent, child, items in batch.sums:
                kernels.add_matrices(arenas[parent], arenas[child], items, simulation.cap, (0, simulation.n_rows), 0)
            for width, items in batch.scans:
                items_per_call = math.ceil(_STEPS_PER_CALL / len(simulation.paths.region))
                for first in range(0, len(items), items_per_call):
                    some = items[first : first + items_per_call]
                    for span in self._spans:
                        kernels.scan_all(
                            arenas[width],
                            some,
                            simulation.paths,
                            simulation.layers,
                            bounds,
                            span,
                            best,
                            False,
                        )
                        advance(0.0)
            advance(share)
        self._idle_arenas.append(arenas)
        return best[0, : len(replicates)]

    def _take_arenas(self) -> list[np.ndarray]:
        try:
            return self._idle_arenas.pop()
        except IndexError:
            rows = self.schedule.arena_rows
            return [_aligned_matrix(rows[index], self.block_size, width) for index, width in enumerate(WIDTHS)]
