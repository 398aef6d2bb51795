"""Whether lists of neighbours, and the work that follows on them, will fit in memory."""

from collections.abc import Callable
from typing import NamedTuple

from ..memory import Needs, check_fits

BYTES_PER_PAIR = 16  # an index and a distance
# From the numbers of locations and of pairs of neighbours, what a caller needs beside the lists.
LaterNeeds = Callable[[int, float], Needs]


class Budget(NamedTuple):
    allowed: int | None
    limit_name: str  # the option that shortens the lists
    later: LaterNeeds | None = None

    def check(self, n_locations: int, pairs: float, building: float, are_new: bool = True) -> None:
        """Refuses unless both stages fit: the `building` bytes that make the lists, and then their use."""
        lists = "lists of neighbours", self.limit_name
        using = {lists: BYTES_PER_PAIR * pairs * are_new} | (self.later(n_locations, pairs) if self.later else {})
        check_fits(self.allowed, using if sum(using.values()) > building else {lists: building})
