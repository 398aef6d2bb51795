"""A study's zones, from its regions' coordinates or from their lists of neighbours."""

import numpy as np

from ..engine import zones
from ..engine.ellipses import Shapes, ellipses
from ..errors import InputError
from ..inputs.regions import Regions
from ..kernels.layout import Paths
from ..options import Search

_FEWEST_TO_PLACE = 64  # regions. Fewer would not repay groups


def shapes_of(search: Search) -> Shapes:
    return (
        Shapes.of(search.ellipse_shapes, search.ellipse_angles, search.first_angle)
        if search.shape == "ellipse"
        else Shapes.of([], [])
    )


class Zoning:
    """It tells their size before it makes them."""

    def __init__(self, regions: Regions, weight: np.ndarray, search: Search, radius: float | None) -> None:
        self._regions, self.weight, self._search, self._shapes = regions, weight, search, shapes_of(search)
        self._caps = zones.Caps(search.max_pop_pct * weight.sum(), radius, search.zone_rule)
        if regions.neighbours is None:
            # Under a radius, an ellipse is as many times as large as it is long.
            n_circles = len(self._shapes.ratio) if radius is None else self._shapes.ratio.sum()
            self.n_steps = zones.estimate_steps(regions.points, regions.spherical, weight, self._caps) * n_circles
            self.n_steps = min(self.n_steps, len(self._shapes.ratio) * len(weight) ** 2)
        elif search.shape == "ellipse":
            raise InputError(
                'shape="ellipse" needs coordinates, and distance_matrix has only distances. Give the centroids in its '
                "place."
            )
        else:
            self.n_steps = 2 * len(regions.neighbours.index)  # the lists stay beside the zones

    def paths(self, what: str) -> Paths:
        """`what` is what the weights are, for a message."""
        regions, near, weight, caps = self._regions, self._regions.neighbours, self.weight, self._caps
        if near is not None:
            paths = zones.within((near.start, near.index, near.distance), weight, caps.weight, caps.rule)
        elif len(self._shapes.ratio) == 1:
            paths = zones.circles(regions.points, regions.spherical, weight, caps, self.n_steps)
        else:
            paths = ellipses(regions.points, regions.spherical, weight, caps, self._shapes, self.n_steps)
            paths = paths._replace(penalty=self._shapes.penalties(self._search.penalty).repeat(len(weight)))
        if not len(paths.region) and np.count_nonzero(weight) > 1:
            raise InputError(
                f"max_pop_pct={self._search.max_pop_pct:g} leaves no zone: every region, with any at the same point, "
                f"holds more than that share of the {what}. Raise max_pop_pct."
            )
        return paths


def points_to_group_by(regions: Regions, n_layers: int) -> np.ndarray | None:
    if regions.has_points:
        return regions.points
    is_worth_it = regions.neighbours is not None and n_layers > 1 and len(regions.frame) >= _FEWEST_TO_PLACE
    return regions.neighbours.rough_places() if regions.neighbours and is_worth_it else None
