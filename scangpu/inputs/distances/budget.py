"""Whether lists of neighbours, and the work that follows on them, will fit in memory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...engine.memory import Needs, check_fits

# From the numbers of locations and of pairs of neighbours, what a caller needs beside the lists.
LaterNeeds = Callable[[int, float], Needs]


class Budget(NamedTuple):
    allowed: int | None
    limit_name: str  # the option that shortens the lists
    later: LaterNeeds | None = None
    index_type: type = np.int64  # of new lists

    @property
    def pair_bytes(self) -> int:
        """Of an index and a distance."""
        return np.dtype(self.index_type).itemsize + 8

    def check(self, n_locations: int, pairs: float, building: float, held: float) -> None:
        """Refuses unless both stages fit: `building` bytes make the lists, and `held` stay while they are used."""
        lists = "lists of neighbours", self.limit_name
        using = {lists: held} | (self.later(n_locations, pairs) if self.later else {})
        check_fits(self.allowed, using if sum(using.values()) > building else {lists: building})
