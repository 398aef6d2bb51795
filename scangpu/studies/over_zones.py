"""What the studies over zones share, with or without time: their zoning, and the search that suits it."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..engine.flexible import ObservedFlexibly
from ..engine.observed import Observed
from ..engine.pruning import Pruning
from ..errors import InputError
from ..inputs.regions import Regions
from ..kernels.layout import Paths
from ..options import Search
from ..typing import Id, SpatialOverlap, ZoneKind
from .clusters import Cluster
from .pairs import PairStudy
from .pvalues import Simulated
from .study import Choice
from .zoning import Zoning, zoning_of

_IN_A_TITLE: dict[ZoneKind, str] = {
    "circles": "",
    "ellipses": " of circles and ellipses",
    "network": " along a network",
    "named": " of named zones",
    "lists": " of listed neighbours",
    "centers": " around given centres",
    "flexible": " of flexible zones",
}
# These kinds of zone allow only some rules of overlap. Named zones have no centre, and flexible ones are not listed.
_OVERLAPS: dict[ZoneKind, tuple[SpatialOverlap, ...]] = {"named": ("any", "none"), "flexible": ("any",)}


class OverZones(PairStudy):
    zoning: Zoning

    @property
    def regions(self) -> Regions:
        return self.zoning.regions

    @property
    def zone_weight(self) -> np.ndarray:  # type: ignore[override]
        return self.zoning.weight

    @property
    def zone_kind(self) -> ZoneKind:
        return self.zoning.kind

    @property
    def _is_by_centroids(self) -> bool:
        """Whether the zones are built from the regions' coordinates."""
        return self.regions.neighbours is None and self.zone_kind not in ("network", "named", "lists")

    @property
    def _zones_in_a_title(self) -> str:
        words = _IN_A_TITLE[self.zone_kind]
        return words if self.search.restriction is None else words.replace("flexible", "restricted flexible")

    @property
    def default_overlap(self) -> SpatialOverlap:
        is_round = self.zone_kind not in ("named", "lists", "flexible")
        return "center" if self.clashes_by_holding_a_centre and is_round else "any"

    @cached_property
    def centre_ids(self) -> np.ndarray:
        return self.zoning.centre_ids

    @property
    def anchors(self) -> np.ndarray:
        return self.zoning.anchors

    def radius_of(self, centre: int, farthest: int, squeeze: np.ndarray) -> float | None:
        return self.zoning.distance(centre, farthest, squeeze)

    def anchor_of(self, cluster: Cluster) -> Id:
        if self.zoning.centres_are_regions:
            return cluster.center
        nearest = self.region_ids[self.anchors[self.centre_ids == np.array(cluster.center, object)][0]]
        return nearest if nearest in cluster.region_ids else cluster.region_ids[0]

    def edges_of(self, cluster: Cluster) -> list[tuple[Id, Id]]:
        members = np.flatnonzero(self._zone_of(cluster))
        return list(map(tuple, self.region_ids[self.zoning.edges(cluster.center, members)].tolist()))

    def _pruning_of(self, paths: Paths, n_layers: int, extremes: np.ndarray | None, slack: float = 1) -> Pruning:
        zoning = self.zoning
        if zoning.flexible is not None:  # The flexible search has bounds of its own.
            return Pruning(paths, None, zoning.weight, None)
        anchors = None if zoning.centres_are_regions else zoning.anchors
        return Pruning(paths, zoning.points_to_group_by(n_layers), zoning.weight, extremes, slack, anchors=anchors)

    @property
    def _observed_type(self) -> Callable[..., Observed]:
        flexible = self.zoning.flexible
        return Observed if flexible is None else lambda *parts: ObservedFlexibly(*parts, flexible=flexible)

    def _refuse_flexible_deficits_of_common_cases(self, most_cases: float, all_trials: float) -> None:
        """Refuses a binomial scan of a tree in which the flexible search could miss a deficit.

        Simulated sums are capped at their trials. If the cap can leave a zone with more controls than the whole map
        has, the score is not convex, and the search relies on convexity.
        """
        search = self.search
        if (
            self.zone_kind != "flexible"
            or not self.model.has_trials
            or search.direction == "high"
            or not self.tree.is_given
        ):
            return
        paths, weight = self.zoning.paths, self.zone_weight
        running = np.append(0, np.cumsum(weight[paths.region]))
        largest = min((running[paths.end] - running[paths.begin]).max(), search.max_pop_pct * weight.sum())
        if most_cases + largest > all_trials:
            raise InputError(
                "Flexible deficits cannot be sought in a tree where so many of the trials are cases. Lower max_regions "
                "or max_pop_pct, or scan the controls for excesses."
            )

    def rezoned(self, search: Search, radius: float | None) -> Self:
        """A copy of the study with the same data and other zones."""
        other: Any = copy(self)
        for name in "observed", "_pruning", "_strongest", "_last_narrowed":
            vars(other).pop(name, None)
        other.search = search
        other.zoning = zoning_of(self.regions, self.zone_weight, self.zoning.weight_noun, search, radius)
        return other

    def _in_unit_of_zones(self, radius: float) -> float:
        """Converts a radius from the unit that clusters report to the unit that the zones are built in."""
        return radius

    def distinct(self, floor: float, choice: Choice, most: int | None, simulated: Simulated) -> list[Cluster]:
        if choice.overlap not in (allowed := _OVERLAPS.get(self.zone_kind, (choice.overlap,))):
            raise InputError(
                f"spatial_overlap={choice.overlap!r} has no meaning for {self.zone_kind} zones. Give "
                f"{' or '.join(map(repr, allowed))}."
            )
        if choice.max_radius is None:
            return super().distinct(floor, choice, most, simulated)
        narrow = self._narrowed(self._in_unit_of_zones(choice.max_radius))
        return [] if narrow is None else narrow.distinct(floor, choice._replace(max_radius=None), most, simulated)

    def _narrowed(self, radius: float) -> Self | None:
        """The study with only the zones within `radius`; None if no zone is left."""
        if self.zoning.radius is not None and radius >= self.zoning.radius:
            return self
        kept = vars(self).setdefault("_last_narrowed", {})
        if radius not in kept:
            kept.clear()
            kept[radius] = self.rezoned(self.search, radius)
        try:
            return kept[radius] if len(kept[radius].zoning.paths.region) else None
        except InputError:
            return None
