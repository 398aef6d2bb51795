"""Searching flexible zones on a device, in launches that each do a bounded amount of work."""

import math

import numpy as np

from ..flexible.ceilings import GAIN_ROWS
from ..flexible.search import ALL_DONE, CENTRES_DONE, CURSOR_SIZE, REAL_ROWS, WHOLE_ROWS, Room
from ..layout import Flexible, Layers, Paths
from ..schedule import Simulation, in_one_direction
from .device import DeviceArray, Session

_MOST_THREADS = 1 << 16
_WORK_A_LAUNCH = 8000  # of a thread, in the units of the search's budget
_FEWEST_CENTRES_A_THREAD = 8  # with fewer, a thread's own best zone rules out too little


class Searches:
    def __init__(
        self,
        session: Session,
        simulation: Simulation,
        zones: tuple[Paths, Flexible],
        lanes: int,
        spare: int,
        n_layers: int,
    ) -> None:
        """`zones` are on the device.

        It takes about `spare` bytes for its tables, and as many for its threads' rooms.
        """
        self._session, self._zones, self._lanes, n_regions = session, zones, lanes, simulation.n_regions
        size = int((simulation.paths.end - simulation.paths.begin).max()) + 1
        room_bytes = (4 * WHOLE_ROWS + 8 * REAL_ROWS) * size + 8 * CURSOR_SIZE + 8
        most_tasks = max(min(_MOST_THREADS, spare // room_bytes) // lanes, 1)
        self.at_once = max(min(spare // (4 * (GAIN_ROWS + 1) * n_regions * lanes), n_layers, most_tasks), 1)
        self._spacing = max(min(most_tasks // self.at_once, n_regions // _FEWEST_CENTRES_A_THREAD), 1)
        self.n_tasks = self.at_once * self._spacing
        self._gains = self._empty((self.at_once, GAIN_ROWS * n_regions, lanes), np.float32)
        self._ceilings, n_threads = self._empty((self.at_once, n_regions, lanes), np.float32), self.n_tasks * lanes
        self._rooms = Room(
            self._empty((n_threads, WHOLE_ROWS, size), np.int32),
            self._empty((n_threads, REAL_ROWS, size), np.float64),
            self._empty((n_threads, CURSOR_SIZE), np.int64),
        )

    def _empty(self, shape: tuple[int, ...], dtype: type) -> DeviceArray:
        return self._session.empty(math.prod(shape), dtype).reshape(shape)

    def run(self, counts: DeviceArray, items: DeviceArray, layers: Layers, is_low: bool, best: DeviceArray) -> None:
        """For up to `at_once` items. `best` has a row for each of `n_tasks`."""
        session, (paths, flexible), model = self._session, self._zones, layers.scoring.model
        n_cells, n_threads = len(items) * len(paths.begin) * self._lanes, len(items) * self._spacing * self._lanes
        session.launch("gains_thread", 1, n_cells, (counts, items, layers, flexible, is_low, self._gains), model=model)
        session.launch("ceilings_thread", 1, n_cells, (self._gains, items, layers, paths, self._ceilings), model=model)
        self._rooms.whole.fill(0)
        self._rooms.cursor.fill(0)
        tables, sought = (
            (self._gains, self._ceilings),
            layers._replace(scoring=in_one_direction(layers.scoring, is_low)),
        )
        work = counts, items, self._spacing, tables, paths, flexible, sought, self._rooms, _WORK_A_LAUNCH, best
        n_launches = 1
        while True:
            for _ in range(n_launches):
                session.launch("search_thread", 1, n_threads, work, model=model)
            if (session.to_host(self._rooms.cursor[:n_threads])[:, CENTRES_DONE] == ALL_DONE).all():
                return
            n_launches = min(2 * n_launches, 16)
