"""Running the sweep, which searches all the windows of each zone in a long retrospective scan."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..kernels.layout import Layers, Paths, SweepRoom
from ..kernels.scanning.sweep import NO_EXCESS, SHARE_LEVELS
from ..kernels.schedule import Timing, split_paths, without_limits
from .compiler import compiled
from .matrices import aligned_matrix

_CELLS_PER_CALL = 1_000_000  # zones times steps, so that a call returns soon enough for Ctrl-C
_MOST_UNITS = 1 << 12  # One case is at most this many units of fixed point.


class Sweeper:
    """Sweeps one node at a time over all paths. It serves one thread at a time."""

    def __init__(self, layers: Layers, timing: Timing, lanes: int) -> None:
        self._layers, self._timing, self._kernels = layers, timing, compiled(lanes, model=layers.scoring.model)
        n_planes = timing.n_planes
        sizes = (n_planes >> np.arange(n_planes.bit_length() + 1)) + 1  # the blocks of each tier
        highs = np.cumsum(sizes) - sizes
        lows = np.append(0, highs[1:] + sizes[1:].sum())  # a single step is its own highest and lowest
        self._room = SweepRoom(
            aligned_matrix(lows[-1] + 1, lanes, np.uint32),
            highs,
            lows,
            np.empty(n_planes + 1),
            np.empty((layers.weight.shape[1], n_planes + 1)),
            np.empty(SHARE_LEVELS + 3, np.int64),
            np.empty((4 * len(sizes), 3), np.int64),
            np.empty(0),
        )

    def sweep(
        self,
        counts: np.ndarray,
        place: tuple[int, int],
        paths: Paths,
        is_low: bool,
        floor: float,
        best: np.ndarray,
        after_each_call: Callable[[], None] = lambda: None,
        by_window: np.ndarray | None = None,
    ) -> None:
        """Raises each lane's `best` by `sweep_paths`. `place` is a node's first row and first layer."""
        (first_row, layer), layers, timing = place, self._layers, self._timing
        room = self._room if by_window is None else self._room._replace(by_window=by_window)
        compiled().fill_running_expected(timing.expectation, layer // timing.windows.n_kinds, room.by_region)
        units = min((NO_EXCESS - 2) // int(layers.total[layer]), _MOST_UNITS) * (-1 if is_low else 1)
        unlimited = without_limits(layers.scoring, is_low)
        for span in pairwise(split_paths(paths, _CELLS_PER_CALL / timing.n_planes).tolist()):
            aim = layer, units, float(floor)
            self._kernels.sweep_paths(
                counts, first_row, paths, span, timing.by_length, layers, unlimited, aim, room, best
            )
            after_each_call()
