"""Running a scan of channels on a GPU: the draws of each data set, and then the walk along the paths."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..channels.walk import room_for_channels
from ..layout import Deal, Stream
from ..schedule import ChannelSimulation, Limits, stream_of_set
from .deals import Dealer, copy_to_rows, seat_rows
from .draws import Draws
from .maxima import fold
from .workspace import Workspace

_CHANNEL_STEPS_TO_WALK = 8000  # One thread adds at most this many rows in one launch.
_THREADS_PER_WALK = 1 << 18


class ChannelRun:
    def __init__(self, simulation: ChannelSimulation, space: Workspace, most_lanes: int, share: float) -> None:
        """`share` is the part of the free device memory that this run may use, beyond its matrices and its inputs."""
        self._space, self._simulation, only_item = space, simulation, np.zeros((1, 2), np.int64)
        steps = simulation.paths._replace(level=simulation.paths.level[:0])
        self._paths, self._channels, self._only_item = space.held((steps, simulation.channels, only_item))
        self._seat_rows = max(
            seat_rows(source) if isinstance(source, Deal) else simulation.n_rows for source in simulation.sources
        )
        most_steps = max(_CHANNEL_STEPS_TO_WALK // simulation.n_channels, 1)
        longest = int((steps.end - steps.begin).max())
        self._spans = [(first, first + most_steps) for first in range(0, longest, most_steps)]
        # This many tasks share one window. A path that needs several spans must have a task of its own.
        self._fewest_tasks = len(steps.begin) if longest > most_steps else len(steps.region) / most_steps
        self._make_matrices(most_lanes)
        self._spare = int(space.session.free_bytes() * share) // 2
        shape, state_rows = (simulation.channels.n_regions, simulation.n_rows), self._spare // (4 * most_lanes)
        self._sources: list[Dealer | Draws] = [
            Dealer(space, source) if isinstance(source, Deal) else Draws(space, source, only_item, shape, state_rows)
            for source in simulation.sources
        ]

    def _make_matrices(self, lanes: int) -> None:
        simulation, space = self._simulation, self._space
        self._matrix = space.room("sums", (simulation.n_rows * simulation.n_channels, lanes), np.float64)
        self._counts = space.room("counts or seats", (self._seat_rows, lanes), np.uint32)

    def begin(self, stream: Stream, limits: Sequence[Limits]) -> list[Callable[[], None]]:
        """Prepares a block of replicates. Returns a function for each batch, which queues its launches."""
        simulation, space, paths = self._simulation, self._space, self._simulation.paths
        self._lanes, self._stream = len(stream.replicate), space.stored("stream", stream)
        self._make_matrices(self._lanes)
        # A thread's room has one more entry, for its hits.
        size = room_for_channels(simulation.n_channels, len(simulation.sources), 1) + 1
        n_windows = len(simulation.channels.windows.near)
        n_rows = max(min(_THREADS_PER_WALK, self._spare // (8 * size + 8)) // self._lanes, 1)
        self._spacing = min(math.ceil(max(self._fewest_tasks, n_rows / n_windows)), len(paths.begin))
        self._n_tasks = n_windows * self._spacing
        n_rows = min(n_rows, self._n_tasks)
        self._rooms = space.room("threads' rooms", (n_rows * self._lanes, size), np.float64)
        # The first row holds what all threads have reached, and each task has one of the others.
        self._best = space.zeros("best", (n_rows + 1, self._lanes), np.float64)
        return [self._draw, *(partial(self._walk, first) for first in range(0, self._n_tasks, n_rows))]

    def maxima(self) -> np.ndarray:
        return self._space.session.to_host(self._best[0])

    def _draw(self) -> None:
        simulation = self._simulation
        self._matrix.fill(0)
        for data_set, source in enumerate(self._sources):
            stream = stream_of_set(self._stream, data_set)
            if isinstance(source, Draws):
                source.queue(self._counts, stream)
                copy_to_rows(
                    self._space, self._counts[: simulation.n_rows], self._matrix, data_set, simulation.n_channels
                )
            else:
                source.queue(self._matrix, self._counts, stream)
        if simulation.n_planes > 1:
            plane = simulation.channels.n_regions * simulation.n_channels * self._lanes
            work = self._matrix.reshape(-1), self._only_item, self._lanes, plane, simulation.n_planes
            self._space.launch("accumulate_thread", plane, *work)

    def _walk(self, first: int) -> None:
        n_tasks = min(len(self._best) - 1, self._n_tasks - first)
        for span in self._spans:
            work = self._matrix, self._channels, self._paths, self._spacing, (first, n_tasks), span, self._rooms
            self._space.launch(
                "walk_thread", n_tasks * self._lanes, *work, self._best, model=self._channels.scoring.model
            )
            fold(self._space, self._best)
