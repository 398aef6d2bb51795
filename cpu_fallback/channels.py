"""Running a simulation of channels on one block of replicates. Any number of threads may share a driver."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ..kernels.channels.walk import room_for_channels
from ..kernels.draws.urns import WIDE_SCRATCH_ROWS
from ..kernels.layout import Deal, Stream
from ..kernels.schedule import ChannelSimulation, Limits, split_paths, stream_of_set
from .compiler import WIDE_PACK, compiled, pack_width
from .drawing import draw_kernel
from .matrices import aligned_matrix

# These limits make a kernel call return soon enough for Ctrl-C.
_STEPS_PER_CALL, _POSITIONS_PER_CALL = 3_000_000, 1 << 22


class ChannelDriver:
    def __init__(self, simulation: ChannelSimulation, lanes: int = WIDE_PACK) -> None:
        self.simulation, self.block_size = simulation, pack_width(lanes)
        self._idle: list[np.ndarray] = []
        steps_a_window = max(len(simulation.paths.region), 1) * simulation.n_channels
        self._spans = list(pairwise(split_paths(simulation.paths, _STEPS_PER_CALL / simulation.n_channels).tolist()))
        self._windows_a_call = max(_STEPS_PER_CALL // steps_a_window, 1)

    def _deal(self, deal: Deal, stream: Stream, matrix: np.ndarray, n_lanes: int, pause: Callable[[], None]) -> None:
        """Deals one data set's marks. Each lane is dealt in turn, into a single column that stays in the cache."""
        sums, seats, kernels = np.empty((len(matrix), 1)), np.empty_like(deal.seats), compiled()
        own = slice(int(deal.channel.min()), int(deal.channel.max()) + deal.value.shape[1])
        by_channel = matrix.reshape(-1, deal.n_channels, matrix.shape[1])[:, own]
        n_positions, kernel = deal.n_positions, kernels.deal_by_cells if len(deal.cell) else kernels.deal_one_by_one
        for lane, replicate in enumerate(stream.replicate[:n_lanes].tolist()):
            sums[:], seats[:] = 0, deal.seats
            for first in range(0, n_positions, _POSITIONS_PER_CALL):
                kernel(sums, seats, 0, deal, stream, replicate, (first, min(first + _POSITIONS_PER_CALL, n_positions)))
                pause()
            by_channel[:, :, lane] = sums.reshape(-1, deal.n_channels)[:, own]

    def draw(self, key: tuple[int, int], replicates: np.ndarray, matrix: np.ndarray, pause: Callable[[], None]) -> None:
        """Draws every data set's channels into `matrix`. Its planes are not yet running sums."""
        simulation, lanes = self.simulation, self.block_size
        block, n_rows = np.resize(replicates, lanes).astype(np.uint32), simulation.n_rows
        matrix[:] = 0
        for data_set, source in enumerate(simulation.sources):
            stream = stream_of_set(Stream(*key, block), data_set)
            if isinstance(source, Deal):
                self._deal(source, stream, matrix, len(replicates), pause)
            else:
                counts, shape = aligned_matrix(n_rows, lanes, np.uint32), (simulation.channels.n_regions, n_rows)
                scratch, only = np.empty(WIDE_SCRATCH_ROWS * lanes, np.uint32), np.zeros((1, 2), np.int64)
                draw_kernel(source, lanes)(counts, only, shape, source, stream, scratch)
                matrix[data_set :: simulation.n_channels] = counts
        # Unused lanes copy the first, since an empty lane would look like a large deficit in every zone.
        matrix[:, len(replicates) :] = matrix[:, :1]

    def empty_matrix(self) -> np.ndarray:
        return aligned_matrix(self.simulation.n_rows * self.simulation.n_channels, self.block_size, np.float64)

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, limits: Sequence[Limits], advance: Callable[[float], None]
    ) -> np.ndarray:
        """Each replicate's maximum, as in `CpuDriver.maxima`. Every maximum is exact here, so `limits` is not used."""
        simulation, lanes, matrix = self.simulation, self.block_size, None
        with suppress(IndexError):
            matrix = self._idle.pop()
        matrix = self.empty_matrix() if matrix is None else matrix
        self.draw(key, replicates, matrix, lambda: advance(0.0))
        channels = simulation.channels
        planes = matrix.reshape(-1, simulation.channels.n_regions * simulation.n_channels * lanes)
        for plane in range(1, simulation.n_planes):
            planes[plane] += planes[plane - 1]
        size, best = room_for_channels(simulation.n_channels, len(simulation.sources), lanes), np.zeros(lanes)
        room, n_windows = aligned_matrix(1, size, np.float64)[0], len(channels.windows.near)
        for first in range(0, n_windows, self._windows_a_call):
            windows = first, min(first + self._windows_a_call, n_windows)
            for span in self._spans:
                compiled(lanes, model=channels.scoring.model).walk_all(
                    matrix, channels, windows, simulation.paths, span, room, best
                )
                advance((windows[1] - first) / n_windows / len(self._spans))
        self._idle.append(matrix)
        return best[: len(replicates)]
