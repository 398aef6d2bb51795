"""A study's zones, of every kind. Each kind estimates their size first, so that the memory can be checked."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..engine import flexible, zones
from ..engine.ellipses import Shapes, ellipses, offsets_from
from ..engine.geometry import even_sample
from ..engine.networks import rough_places
from ..errors import InputError, first_few, warn
from ..inputs.regions import Regions
from ..inputs.zone_layouts import Adjacency, Centres, Network, ZoneLists
from ..kernels.layout import Flexible, Paths
from ..options import Search
from ..typing import ZoneKind

_FEWEST_TO_PLACE = 64  # With fewer regions, grouping them would not repay finding rough coordinates.
_STEPS_A_LINKED_STEP = 3  # A step of a flexible neighbourhood takes the memory of this many steps of a circle.


def shapes_of(search: Search) -> Shapes:
    return (
        Shapes.of(search.ellipse_shapes, search.ellipse_angles, search.first_angle)
        if search.shape == "ellipse"
        else Shapes.of([], [])
    )


class Zoning(ABC):
    """Zones grow around centres. With ellipses, each centre has a path for each shape."""

    centres_are_regions: ClassVar[bool] = True
    kind: ZoneKind

    def __init__(
        self, regions: Regions, weight: np.ndarray, weight_noun: str, search: Search, radius: float | None
    ) -> None:
        """`weight_noun` names the weights in messages, such as "population"."""
        self.regions, self.weight, self.weight_noun = regions, weight, weight_noun
        self.search, self.radius = search, radius
        self._caps = zones.Caps(search.max_pop_pct * weight.sum(), radius, search.zone_rule)

    @property
    @abstractmethod
    def n_steps(self) -> float:
        """About how many steps the paths will take in memory."""

    @abstractmethod
    def _make_paths(self) -> Paths: ...

    def _why_no_zone(self) -> str:
        return (
            f"every region, with any at the same point, holds more than that share of the {self.weight_noun}. "
            "Raise max_pop_pct"
        )

    @cached_property
    def paths(self) -> Paths:
        paths = self._make_paths()
        if not len(paths.region) and np.count_nonzero(self.weight) > 1:
            raise InputError(f"max_pop_pct={self.search.max_pop_pct:g} leaves no zone: {self._why_no_zone()}.")
        return paths

    @property
    def flexible(self) -> Flexible | None:
        return None

    @property
    def centre_ids(self) -> np.ndarray:
        return self.regions.ids

    @cached_property
    def anchors(self) -> np.ndarray:
        """For each centre, the region that stands for it in the rules of overlap: its own, or else the nearest."""
        if self.centres_are_regions:
            return np.arange(len(self.weight))
        return np.append(self.paths.region, 0)[np.minimum(self.paths.begin, len(self.paths.region))].astype(np.int64)

    def distance(self, centre: int, region: int, squeeze: np.ndarray) -> float | None:
        """The distance that the zones go by. `squeeze` is the matrix that turns the zone's ellipse into a circle."""
        return self.regions.distance(centre, region, squeeze)

    def edges(self, centre_id: object, members: np.ndarray) -> np.ndarray:
        """The pairs of a zone's regions that a map joins by lines."""
        return np.empty((0, 2), np.int64)

    def points_to_group_by(self, n_layers: int) -> np.ndarray | None:
        """The regions' coordinates, by which the engine groups nearby centres; None for no groups."""
        regions = self.regions
        if regions.has_points:
            return regions.points
        is_worth_it = n_layers > 1 and len(regions.frame) >= _FEWEST_TO_PLACE
        return self._rough_places() if is_worth_it else None

    def _rough_places(self) -> np.ndarray | None:
        return None if self.regions.neighbours is None else self.regions.neighbours.rough_places()

    def warn_of_what_is_not_tested(self) -> None:  # noqa: B027 - a circle holds its own centre
        """Warns of zones or regions that the user may wrongly believe to be tested."""

    def _warn_of_regions_in_no_zone(self, remedy: str) -> None:
        is_untested = (self.weight > 0) & (np.bincount(self.paths.region, minlength=len(self.weight)) == 0)
        if is_untested.any():
            warn(
                f"{is_untested.sum():,} region(s) are in no zone, so no cluster can be found there: "
                f"{first_few(self.regions.ids[is_untested])}. Their cases still count in the totals. {remedy}"
            )


class AroundCentroids(Zoning):
    @property
    def kind(self) -> ZoneKind:  # type: ignore[override]
        return "ellipses" if self.search.shape == "ellipse" else "circles"

    @cached_property
    def n_steps(self) -> float:
        ratios, regions = shapes_of(self.search).ratio, self.regions
        # Under a largest radius, an ellipse's area is the circle's times its axis ratio.
        n_circles = len(ratios) if self.radius is None else ratios.sum()
        steps = zones.estimate_steps(regions.points, regions.spherical, self.weight, self._caps) * n_circles
        return min(steps, len(ratios) * len(self.weight) ** 2)

    def _make_paths(self) -> Paths:
        around, shapes = (self.regions.points, self.regions.spherical, self.weight, self._caps), shapes_of(self.search)
        if len(shapes.ratio) == 1:
            return zones.circles(*around, self.n_steps)
        penalty = shapes.penalties(self.search.penalty).repeat(len(self.weight))
        return ellipses(*around, shapes, self.n_steps)._replace(penalty=penalty)


class ByDistances(Zoning):
    kind = "circles"

    @property
    def _lists(self) -> zones.Neighbours:
        near = self.regions.neighbours
        assert near is not None
        return near.start, near.index, near.distance

    @property
    def n_steps(self) -> float:
        return 2 * len(self._lists[1])  # The lists stay in memory beside the zones.

    def _make_paths(self) -> Paths:
        return zones.within(self._lists, self.weight, self._caps)


class AroundCentres(Zoning):
    kind, centres_are_regions = "centers", False

    @property
    def _centres(self) -> Centres:
        assert isinstance(self.regions.layout, Centres)
        return self.regions.layout

    @property
    def centre_ids(self) -> np.ndarray:
        return self._centres.ids

    @cached_property
    def n_steps(self) -> float:
        regions = self.regions
        return zones.estimate_steps(regions.points, regions.spherical, self.weight, self._caps, self._centres.points)

    def _make_paths(self) -> Paths:
        regions, centres = self.regions, self._centres.points
        blocks = zones.circle_blocks(regions.points, regions.spherical, self.weight, self._caps, centres)
        return zones.cut_blocks(blocks, len(centres), self.weight, self._caps, self.n_steps)

    def _why_no_zone(self) -> str:
        return (
            f"each centre's nearest region holds more than that share of the {self.weight_noun}, or lies beyond the "
            "largest radius. Raise one of them"
        )

    def distance(self, centre: int, region: int, squeeze: np.ndarray) -> float:
        offsets = offsets_from(self._centres.points[centre], self.regions.points[[region]], self.regions.spherical)
        return float(np.hypot(*offsets[:, 0]))

    def warn_of_what_is_not_tested(self) -> None:
        self._warn_of_regions_in_no_zone("Add centres near them, or raise the largest radius.")


class AlongNetwork(Zoning):
    kind, centres_are_regions = "network", False

    def __init__(
        self, regions: Regions, weight: np.ndarray, weight_noun: str, search: Search, radius: float | None
    ) -> None:
        super().__init__(regions, weight, weight_noun, search, radius)
        assert isinstance(regions.layout, Network)
        self._network, self._centres = regions.layout, np.flatnonzero(regions.layout.is_centre)
        self._node_of = np.flatnonzero(self._network.region >= 0)  # each region's node in the network
        self._last_ways: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _from_node(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        if node not in self._last_ways:
            self._last_ways = {node: self._network.ways.from_node(node, self.radius)}
        return self._last_ways[node]

    @property
    def centre_ids(self) -> np.ndarray:
        return self._network.ids[self._centres]

    @cached_property
    def anchors(self) -> np.ndarray:
        own = self._network.region[self._centres]
        return np.where(own >= 0, own, super().anchors)

    @cached_property
    def n_steps(self) -> float:
        blocks = self._network.ways.blocks(self._centres[even_sample(len(self._centres))], self.weight, self._caps)
        return len(self._centres) * zones.steps_a_centre(blocks, self.weight, self._caps)

    def _make_paths(self) -> Paths:
        blocks = self._network.ways.blocks(self._centres, self.weight, self._caps)
        return zones.cut_blocks(blocks, len(self._centres), self.weight, self._caps, self.n_steps)

    def distance(self, centre: int, region: int, squeeze: np.ndarray) -> float:
        return float(self._from_node(int(self._centres[centre]))[0][self._node_of[region]])

    def edges(self, centre_id: object, members: np.ndarray) -> np.ndarray:
        """The shortest ways from the centre. Junctions have no coordinates, so a way through them is drawn straight."""
        centre = int(np.flatnonzero(self._network.ids == np.array(centre_id, object))[0])
        before, region = self._from_node(centre)[1], self._network.region
        first, pairs = self.anchors[np.searchsorted(self._centres, centre)], []
        for member in members.tolist():
            node = before[self._node_of[member]]
            while node >= 0 and region[node] < 0:
                node = before[node]
            if node >= 0:
                pairs.append((region[node], member))
            elif member != first:
                pairs.append((first, member))
        return np.array(pairs, np.int64).reshape(-1, 2)

    def _rough_places(self) -> np.ndarray:
        return rough_places(self._network.ways.graph)[self._node_of]

    def warn_of_what_is_not_tested(self) -> None:
        sizes, length = self.paths.end - self.paths.begin, self._network.length
        if self.radius and len(length) >= 4 and np.mean(length > self.radius) >= 0.95 and np.mean(sizes <= 1) >= 0.9:
            warn(
                f"The largest radius, {self.radius:g}, leaves nearly every zone with one region alone: an edge of the "
                f"network is usually {np.median(length):,.5g} long. Raise max_radius."
            )


class Listed(Zoning):
    centres_are_regions = False

    @property
    def _lists(self) -> ZoneLists:
        assert isinstance(self.regions.layout, ZoneLists)
        return self.regions.layout

    @property
    def kind(self) -> ZoneKind:  # type: ignore[override]
        return "lists" if self._lists.rank.any() else "named"

    @property
    def centre_ids(self) -> np.ndarray:
        return self._lists.ids

    @property
    def n_steps(self) -> float:
        return 2 * len(self._lists.index)

    def _make_paths(self) -> Paths:
        lists = self._lists
        return zones.within((lists.start, lists.index, lists.rank), self.weight, self._caps._replace(radius=None))

    def _why_no_zone(self) -> str:
        return f"every one of zones holds more than that share of the {self.weight_noun}. Raise max_pop_pct"

    def distance(self, centre: int, region: int, squeeze: np.ndarray) -> None:
        return None

    def points_to_group_by(self, n_layers: int) -> None:
        return None

    def warn_of_what_is_not_tested(self) -> None:
        if len(over := self.centre_ids[(self.paths.begin == self.paths.end) & (np.diff(self._lists.start) > 0)]):
            warn(
                f"{len(over):,} zone(s) hold more than max_pop_pct={self.search.max_pop_pct:g} of the "
                f"{self.weight_noun}, and are not tested: {first_few(over)}. To test them, raise it."
            )
        self._warn_of_regions_in_no_zone("To test one, list it in zones as a group of its own.")


class Connected(Zoning):
    """Flexible zones. Each path is a centre's neighbourhood."""

    kind = "flexible"

    @property
    def n_steps(self) -> float:
        return _STEPS_A_LINKED_STEP * len(self.weight) * min(self.search.max_regions, len(self.weight))

    def _make_paths(self) -> Paths:
        regions, size = self.regions, self.search.max_regions
        blocks: Iterable[zones.Block]
        if (near := regions.neighbours) is not None:
            blocks = [(np.arange(len(self.weight)), (near.start, near.index, near.distance))]
        else:
            nearest = zones.Caps(size + 0.5, self.radius, "circle")
            blocks = zones.circle_blocks(regions.points, regions.spherical, np.ones(len(self.weight)), nearest)
        return flexible.neighbourhoods(blocks, size, self.weight, self._caps)

    @cached_property
    def flexible(self) -> Flexible:
        assert isinstance(self.regions.layout, Adjacency)
        links = self.regions.layout.links(len(self.weight))
        return flexible.linked(self.paths, links, self.weight, self._caps.weight, self.search.restriction)

    def points_to_group_by(self, n_layers: int) -> None:
        return None


_BY_LAYOUT: dict[type, type[Zoning]] = {
    Network: AlongNetwork,
    ZoneLists: Listed,
    Centres: AroundCentres,
    Adjacency: Connected,
}


def zoning_of(regions: Regions, weight: np.ndarray, weight_noun: str, search: Search, radius: float | None) -> Zoning:
    if regions.neighbours is not None and search.shape == "ellipse":
        raise InputError(
            'shape="ellipse" needs coordinates, and distance_matrix has only distances. Give the centroids in its '
            "place."
        )
    usual = AroundCentroids if regions.neighbours is None else ByDistances
    return _BY_LAYOUT.get(type(regions.layout), usual)(regions, weight, weight_noun, search, radius)
