"""Checks that lists of neighbours, and the later work on them, will fit in memory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...engine.memory import Needs, check_fits

# Takes the numbers of locations and of pairs of neighbours. Returns the memory that a caller needs beside the lists.
LaterNeeds = Callable[[int, float], Needs]


class Budget(NamedTuple):
    allowed: int | None  # in bytes, or None for the default
    limit_name: str  # the option that shortens the lists
    later: LaterNeeds | None = None
    index_type: type = np.int64  # the type of the indices in new lists

    @property
    def pair_bytes(self) -> int:
        """The bytes of one index and one distance."""
        return np.dtype(self.index_type).itemsize + 8

    def check(self, n_locations: int, pairs: float, building: float, held: float) -> None:
        """Refuses unless both stages fit. The lists take `building` bytes to make, and `held` bytes while in use."""
        lists = "lists of neighbours", self.limit_name
        using = {lists: held} | (self.later(n_locations, pairs) if self.later else {})
        check_fits(self.allowed, using if sum(using.values()) > building else {lists: building})
