"""Running the search of flexible zones, in calls that return soon enough for Ctrl-C."""

from collections.abc import Callable

import numpy as np

from ..kernels.flexible.ceilings import BARRED, GAIN_ROWS
from ..kernels.flexible.search import (
    BEST_SIZE,
    CURSOR_SIZE,
    DEPTH,
    IS_IN_BEST,
    ITEMS_DONE,
    LEFT_OUT,
    REAL_ROWS,
    STATE,
    WHOLE_ROWS,
    Room,
)
from ..kernels.layout import Flexible, Layers, Paths, Scoring
from ..kernels.schedule import in_one_direction
from .compiler import compiled, is_rehearsing
from .matrices import aligned_matrix

WORK_A_SECOND = 50_000_000  # roughly, in the units of the search's budget
_WORK_A_CALL = WORK_A_SECOND // 10

# A meter is called with the work that each kernel call did. It may raise an exception to stop the search.
Meter = Callable[[int], None]


def unmetered(work: int) -> None:
    """The meter that never stops a search."""


class Searcher:
    """Searches layers for their best flexible zones. It serves one thread at a time."""

    def __init__(self, paths: Paths, flexible: Flexible, is_low: bool, lanes: int) -> None:
        self._paths, self._flexible, self._is_low, self._lanes = paths, flexible, is_low, lanes
        n_regions, size = len(paths.begin), int((paths.end - paths.begin).max()) + 1
        self._gains = aligned_matrix(GAIN_ROWS * n_regions, lanes, np.float32)
        self._ceilings, self._scratch = aligned_matrix(n_regions, lanes, np.float32), np.empty(2 * lanes, np.float32)
        self._room = Room(
            np.zeros((WHOLE_ROWS, size), np.int32), np.zeros((REAL_ROWS, size)), np.zeros(CURSOR_SIZE, np.int64)
        )

    def _zones(self, layers: Layers) -> tuple[Paths, Flexible, Layers, Scoring]:
        return self._paths, self._flexible, layers, in_one_direction(layers.scoring, self._is_low)

    def scan(self, counts: np.ndarray, items: np.ndarray, layers: Layers, best: np.ndarray, meter: Meter) -> None:
        """Raises `best`, which has an entry for each lane that is in use. `items` are as `Scanner.scan` takes them."""
        search_all, cursor = compiled(self._lanes, model=layers.scoring.model).search_all, self._room.cursor
        zones = self._zones(layers)
        cursor[:], self._room.whole[STATE] = 0, LEFT_OUT  # an earlier search may have been stopped
        while cursor[ITEMS_DONE] < len(items):
            tables = self._gains, self._ceilings, self._scratch
            meter(_WORK_A_CALL - search_all(counts, items, *zones, tables, self._room, best, _WORK_A_CALL))
            if is_rehearsing():
                return

    def ceilings(self, counts: np.ndarray, layers: Layers) -> np.ndarray:
        """Each centre's ceiling, for the first lane and layer. Call this before `best_zone`, with the same counts."""
        kernels = compiled(self._lanes, model=layers.scoring.model)
        tables = self._gains, self._ceilings, self._scratch
        kernels.fill_tables(counts, (0, 0, 0, 0), *self._zones(layers), tables)
        return self._ceilings[:, 0].copy()

    def best_zone(
        self, counts: np.ndarray, layers: Layers, centre: int, floor: float, barred: np.ndarray, meter: Meter
    ) -> tuple[float, np.ndarray]:
        """Returns the score of a centre's best zone, and its regions, nearest first.

        If no zone scores above the `floor`, it returns the floor and no regions.
        """
        regions, room = self._paths.region[self._paths.begin[centre] : self._paths.end[centre]], self._room
        rows, gains = GAIN_ROWS * regions[barred[regions]].astype(np.int64), self._gains
        if not len(regions) or barred[centre] or gains[GAIN_ROWS * centre, 0] < 0:
            return floor, regions[:0]
        zones = self._zones(layers)
        kept, gains[rows], room.cursor[:], best = gains[rows], BARRED, 0, np.array([floor])
        room.whole[STATE] = LEFT_OUT
        try:
            while True:
                name_zone = compiled(self._lanes, model=layers.scoring.model).name_zone
                meter(_WORK_A_CALL - name_zone(counts, gains, *zones, centre, room, best, _WORK_A_CALL))
                if not room.cursor[DEPTH]:
                    break
        finally:
            gains[rows] = kept
        return float(best[0]), regions[room.whole[IS_IN_BEST, : len(regions)] * room.cursor[BEST_SIZE] > 0]
