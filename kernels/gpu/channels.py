"""One block of replicates of a simulation of channels, on a device."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..channels.walk import room_for_channels
from ..layout import Deal, Stream
from ..schedule import ChannelSimulation, stream_of_set
from .device import DeviceArray, Session, map_arrays
from .draws import launch_draws
from .threads import ROWS_TO_COPY

# Of one thread in one launch, so that none is long.
_INDIVIDUALS_TO_DEAL, _HYPERGEOMETRICS_TO_DEAL, _CHANNEL_STEPS_TO_WALK = 1 << 15, 1 << 11, 8000
_THREADS_PER_WALK, _FOLDED_ROWS = 1 << 18, 128


class ChannelRun:
    def __init__(
        self, simulation: ChannelSimulation, stream: Stream, session: Session, load_bytes: int, share: float
    ) -> None:
        """It takes a `share` of the memory that its matrix and its inputs leave free."""
        self._session, self._load_bytes, self._lanes, self._simulation = (
            session,
            load_bytes,
            len(stream.replicate),
            simulation,
        )
        steps = simulation.paths._replace(level=simulation.paths.level[:0])
        inputs = steps, simulation.channels, simulation.sources, stream, np.zeros((1, 2), np.int64)
        self._paths, self._channels, self._sources, self._stream, self._only_item = map_arrays(session.upload, inputs)
        self._matrix = self._empty((simulation.n_rows * simulation.n_channels, self._lanes), np.float64)
        rows = [len(one.seats) if isinstance(one, Deal) else simulation.n_rows for one in simulation.sources]
        self._counts = self._empty((max(rows), self._lanes), np.uint32)  # or seats
        size, n_paths = room_for_channels(simulation.n_channels, len(rows), 1), len(steps.begin)
        n_windows, most_threads = len(simulation.channels.windows.near), session.free_bytes() * share // (8 * size + 8)
        n_rows = max(int(min(_THREADS_PER_WALK, most_threads)) // self._lanes, 1)
        shortest = len(steps.region) * simulation.n_channels / _CHANNEL_STEPS_TO_WALK
        self._spacing = min(math.ceil(max(shortest, n_rows / n_windows)), n_paths)
        self._n_tasks = n_windows * self._spacing
        n_rows = min(n_rows, self._n_tasks)
        # The first row of `best` holds what all threads have reached, and each task has one of the others.
        self._rooms, self._best = (
            self._empty((n_rows * self._lanes, size), np.float64),
            self._empty((n_rows + 1, self._lanes), np.float64),
        )
        self.batches: list[Callable[[], None]] = [
            self._draw,
            *(partial(self._walk, first) for first in range(0, self._n_tasks, n_rows)),
        ]

    def _empty(self, shape: tuple[int, ...], dtype: type) -> DeviceArray:
        return self._session.empty(math.prod(shape), dtype).reshape(shape)

    def _copy(self, source: DeviceArray, target: DeviceArray, first_row: int, spacing: int) -> None:
        n_threads = math.ceil(len(source) / ROWS_TO_COPY) * self._lanes
        self._session.launch("copy_thread", 1, n_threads, (source, target, (first_row, spacing)))

    def _deal(self, deal: Deal, stream: Stream) -> None:
        self._copy(deal.seats, self._counts, 0, 1)
        name, size = ("deal_by_cells", _HYPERGEOMETRICS_TO_DEAL) if len(deal.cell) else ("deal", _INDIVIDUALS_TO_DEAL)
        for first in range(0, deal.n_positions, size):
            span = first, min(first + size, deal.n_positions)
            self._session.launch(f"{name}_thread", 1, self._lanes, (self._matrix, self._counts, deal, stream, span))

    def _draw(self) -> None:
        simulation = self._simulation
        self._matrix.fill(0)
        self._best.fill(0)
        for data_set, source in enumerate(self._sources):
            stream, shape = stream_of_set(self._stream, data_set), (simulation.channels.n_regions, simulation.n_rows)
            if isinstance(source, Deal):
                self._deal(source, stream)
            else:
                launch_draws(self._session, self._load_bytes, self._counts, self._only_item, shape, source, stream)
                self._copy(self._counts, self._matrix, data_set, simulation.n_channels)
        if simulation.n_planes > 1:
            plane = simulation.channels.n_regions * simulation.n_channels * self._lanes
            work = self._matrix.reshape(-1), self._only_item, self._lanes, plane, simulation.n_planes
            self._session.launch("accumulate_thread", 1, plane, work)

    def _walk(self, first: int) -> None:
        n_tasks, n_kept = min(len(self._best) - 1, self._n_tasks - first), min(_FOLDED_ROWS, len(self._best))
        work = self._matrix, self._channels, self._paths, self._spacing, (first, n_tasks), self._rooms, self._best
        self._session.launch("walk_thread", 1, n_tasks * self._lanes, work, model=self._channels.scoring.model)
        self._session.launch("fold_thread", 1, n_kept * self._lanes, (self._best, n_kept))
        self._session.launch("fold_thread", 1, self._lanes, (self._best[:n_kept], 1))

    def queue(self, batch: Callable[[], None]) -> None:
        batch()

    def maxima(self) -> np.ndarray:
        return self._session.to_host(self._best[0])
