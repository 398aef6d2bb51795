"""Running a simulation's batches on one block of replicates. Any number of threads may share a driver."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels.draws.urns import WIDE_SCRATCH_ROWS
from ..kernels.layout import WIDTHS, Layers, Stream
from ..kernels.schedule import (
    AnySimulation,
    ChannelSimulation,
    Limits,
    Schedule,
    Simulation,
    make_schedule,
    with_rows_to_mix,
)
from . import scanning
from .channels import ChannelDriver
from .compiler import WIDE_PACK, compiled, pack_width
from .cutting import Cutter
from .drawing import draw_kernel
from .matrices import aligned_matrix
from .scanning import Scanner, nested_groups
from .searching import Meter, Searcher, unmetered
from .sweeping import Sweeper

_BATCH_BYTES = 4 << 20  # A batch of this size stays in the last-level cache.
STEPS_TO_GROUP_WINDOWS = 20_000  # Nested windows share a bound only if the paths have this many steps in all.


def schedule_for(simulation: Simulation, lanes: int) -> Schedule:
    steps = len(simulation.paths.region) * simulation.n_windows
    return make_schedule(simulation, _BATCH_BYTES // lanes, max(1, 4 * scanning.STEPS_PER_CALL // steps))


class _Workspace(NamedTuple):
    arenas: list[np.ndarray]
    layers: Layers
    scanners: list[Scanner] | list[Searcher]  # by side
    cutter: Cutter | None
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
        workspace = self._take_workspace()
        arenas, shape = workspace.arenas, (simulation.n_regions, simulation.n_rows)
        for batch in self.schedule.batches:
            for width, items in batch.draws:
                draw(arenas[width], items, shape, simulation.sampler, stream, scratch)
            for parent, child, items in batch.sums:
                kernels.add_matrices(arenas[parent], arenas[child], items, simulation.cap, (0, len(simulation.cap)), 0)
            if len(batch.mixes):
                compiled().mix_all(simulation.mixture, batch.mixes, workspace.layers)
            for scan in batch.scans:
                self._scan(workspace, scan, limits, best, len(replicates), partial(advance, 0.0))
            advance(1 / len(self.schedule.batches))
        self._idle.append(workspace)
        return best[0, : len(replicates)]

    def _scan(
        self,
        workspace: _Workspace,
        scan: tuple[int, int, bool, np.ndarray],
        limits: Sequence[Limits],
        best: np.ndarray,
        n_replicates: int,
        carry_on: Callable[[], None],
    ) -> None:
        """Raises `best` by one of a batch's scans. `carry_on` is called between kernels, and may raise to stop."""
        index, width, is_dense, items = scan
        arenas, layers, scanners, cutter, sweeper = workspace
        side, timing = self.simulation.sides[index], self.simulation.timing
        arena, own_limits = arenas[width], limits[index]
        if sweeper:
            for place in items[:, :2].tolist():
                sweeper.sweep(arena, place, side.paths, side.is_low, own_limits.floor, best[0], carry_on)
            return

        def meter(work: int) -> None:
            self._meter(work)
            carry_on()

        if cutter and index == 0:
            cutter.accumulate(arena, items)
        scanner, is_grouped = scanners[index], self._groups_windows and not is_dense and not side.is_low
        for counts, some in cutter.windows(arena, items, own_limits) if cutter else [(arena, items)]:
            if isinstance(scanner, Searcher):
                np.maximum(best, own_limits.floor, out=best)
                scanner.scan(counts, some, layers, best[0, :n_replicates], meter)
            elif is_grouped and timing:
                for group in nested_groups(some, timing, self._most_expected):
                    scanner.scan_nested(counts, group, layers, own_limits, best, carry_on)
            else:
                scanner.scan(counts, some, is_dense, layers, own_limits, best, carry_on)

    def _take_workspace(self) -> _Workspace:
        with suppress(IndexError):
            return self._idle.pop()
        simulation, schedule, lanes = self.simulation, self.schedule, self.block_size
        layers = with_rows_to_mix(simulation.layers, schedule.mixed_rows) if simulation.mixture else simulation.layers
        timing, flexible, sides = simulation.timing, simulation.flexible, simulation.sides
        cutter = Cutter(layers, timing, lanes) if timing and not timing.by_length else None
        return _Workspace(
            [aligned_matrix(rows, lanes, width) for rows, width in zip(schedule.arena_rows, WIDTHS, strict=True)],
            cutter.layers if cutter else layers,
            [Scanner(side, lanes) for side in sides]
            if flexible is None
            else [Searcher(side.paths, flexible, side.is_low, lanes) for side in sides],
            cutter,
            Sweeper(layers, timing, lanes) if timing and timing.by_length else None,
        )


def cpu_driver(simulation: AnySimulation, lanes: int = WIDE_PACK) -> CpuDriver | ChannelDriver:
    if isinstance(simulation, ChannelSimulation):
        return ChannelDriver(simulation, lanes)
    return CpuDriver(simulation, lanes)
