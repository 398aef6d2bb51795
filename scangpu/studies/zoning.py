"""A study's zones, from its regions' coordinates or from their lists of neighbours."""

import numpy as np

from ..engine import zones
from ..errors import InputError
from ..inputs.regions import Regions
from ..kernels.layout import Paths
from ..options import Search


class Zoning:
    """It tells their size before it makes them."""

    def __init__(self, regions: Regions, weight: np.ndarray, search: Search, radius: float | None) -> None:
        self._regions, self._weight, self._search = regions, weight, search
        self._caps = zones.Caps(search.max_pop_pct * weight.sum(), radius, search.zone_rule)
        if regions.neighbours is None:
            self.n_steps = zones.estimate_steps(regions.points, regions.spherical, weight, self._caps)
        else:
            self.n_steps = 2 * len(regions.neighbours.index)  # the lists stay beside the zones

    def paths(self, what: str) -> Paths:
        """`what` is what the weights are, for a message."""
        regions, near = self._regions, self._regions.neighbours
        if near is None:
            paths = zones.circles(regions.points, regions.spherical, self._weight, self._caps, self.n_steps)
        else:
            paths = zones.within(
                (near.start, near.index, near.distance), self._weight, self._caps.weight, self._caps.rule
            )
        if not len(paths.region) and np.count_nonzero(self._weight) > 1:
            raise InputError(
                f"max_pop_pct={self._search.max_pop_pct:g} leaves no zone: every region, with any at the same point, "
                f"holds more than that share of the {what}. Raise max_pop_pct."
            )
        return paths
