"""Searching flexible zones on a device, in launches that each do a bounded amount of work."""

import numpy as np

from ..flexible.ceilings import GAIN_ROWS
from ..flexible.search import CURSOR_SIZE, REAL_ROWS, WHOLE_ROWS, Room
from ..layout import Flexible, Layers, Paths
from ..schedule import Simulation, in_one_direction
from .device import DeviceArray
from .workspace import Workspace

_MOST_THREADS = 1 << 16
_WORK_A_LAUNCH = 8000  # For one thread, in the units of the search's budget.
_FEWEST_CENTRES_A_THREAD = 8  # With fewer, a thread's own best zone rules out too little.
_MOST_LAUNCHES_UNCHECKED = 16


class Searches:
    def __init__(
        self, space: Workspace, simulation: Simulation, zones: tuple[Paths, Flexible], lanes: int, spare: int
    ) -> None:
        """`zones` must be on the device. The tables take about `spare` bytes, and the threads take as many again."""
        self._space, self._zones, self._lanes, n_regions = space, zones, lanes, simulation.n_regions
        size = int((simulation.paths.end - simulation.paths.begin).max()) + 1
        room_bytes = (4 * WHOLE_ROWS + 8 * REAL_ROWS) * size + 8 * CURSOR_SIZE + 8
        most_tasks = max(min(_MOST_THREADS, spare // room_bytes) // lanes, 1)
        fitting = spare // (4 * (GAIN_ROWS + 1) * n_regions * lanes)
        self._at_once = max(min(fitting, simulation.n_scanned, most_tasks), 1)
        self._spacing = max(min(most_tasks // self._at_once, n_regions // _FEWEST_CENTRES_A_THREAD), 1)
        self.n_tasks = self._at_once * self._spacing
        self._gains = space.room("gains", (self._at_once, GAIN_ROWS * n_regions, lanes), np.float32)
        self._ceilings = space.room("ceilings", (self._at_once, n_regions, lanes), np.float32)
        self._rooms = Room(
            space.room("whole numbers", (self.n_tasks * lanes, WHOLE_ROWS, size), np.int32),
            space.room("real numbers", (self.n_tasks * lanes, REAL_ROWS, size), np.float64),
            space.room("cursors", (self.n_tasks * lanes, CURSOR_SIZE), np.int64),
        )

    def run(self, counts: DeviceArray, items: DeviceArray, layers: Layers, is_low: bool, best: DeviceArray) -> None:
        """Searches the layers of the `items`, and raises `best`, which has a row for each of `n_tasks`."""
        for first in range(0, len(items), self._at_once):
            self._search(counts, items[first : first + self._at_once], layers, is_low, best)

    def _search(self, counts: DeviceArray, items: DeviceArray, layers: Layers, is_low: bool, best: DeviceArray) -> None:
        space, (paths, flexible), model = self._space, self._zones, layers.scoring.model
        n_cells, n_threads = len(items) * len(paths.begin) * self._lanes, len(items) * self._spacing * self._lanes
        space.launch("gains_thread", n_cells, counts, items, layers, flexible, is_low, self._gains, model=model)
        space.launch("ceilings_thread", n_cells, self._gains, items, layers, paths, self._ceilings, model=model)
        self._rooms.whole.fill(0)
        self._rooms.cursor.fill(0)
        sought = layers._replace(scoring=in_one_direction(layers.scoring, is_low))
        work = counts, items, self._spacing, (self._gains, self._ceilings), paths, flexible, sought, self._rooms
        n_launches = 1
        while True:
            for _ in range(n_launches):
                is_unfinished = space.zeros("unfinished", (1,), np.uint32)
                space.launch("search_thread", n_threads, *work, (_WORK_A_LAUNCH, is_unfinished), best, model=model)
            if not space.session.to_host(is_unfinished)[0]:
                return
            n_launches = min(2 * n_launches, _MOST_LAUNCHES_UNCHECKED)
