"""Opens the table of cases of a scan over time, and finds its regions and the largest radius of its zones."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ...engine.geometry import FEW_POINTS, KM_PER_MILE
from ...errors import InputError, warn
from ...options import DatedCases, DatedPlaces, DatedRadius, Unstated, ZoneSources
from ...options.signatures import UNDER_EITHER_NAME
from ...options.units import in_unit
from ...tables import Column, Table, match_ids, open_table
from ...typing import DistancesLike, Id, TableLike, Unit, UnknownLocations
from ..columns import column
from ..distances import Neighbourhoods, as_neighbourhoods
from ..distances.census import built_in_or
from ..distances.forms import centroid_table, unit_of
from ..distances.sphere import Centroids, read_centroids
from ..doubts import warn_if_places_are_single
from ..points import axes_of
from .layouts import with_places_by_point

Keywords = Mapping[str, object]


class Whereabouts(NamedTuple):
    """The regions of a scan over time, with their distances or coordinates."""

    places: Neighbourhoods | Centroids
    table: Table | None  # the table that the places came from, which may hold the population
    unknown_locations: UnknownLocations
    named_by_zones: np.ndarray | None = None  # the ids in the network or the zones, if no table lists the regions

    def with_locations(self, of_cases: np.ndarray, of_population: np.ndarray | None) -> "Whereabouts":
        """Where no table lists the regions, they are the locations of the cases and those of the network or zones.

        A population's locations take the place of the network's, so a node with no population is only a junction.
        """
        if self.named_by_zones is None:
            return self
        others = self.named_by_zones if of_population is None else of_population
        return self._replace(places=_unplaced([*of_cases, *others[match_ids(others, of_cases, None) < 0]]))


def _unplaced(ids: Iterable[Id]) -> Centroids:
    distinct = Column("location", list(ids)).ids().values
    return Centroids(distinct, None, np.arange(len(distinct)), ())


class OpenPlaces(NamedTuple):
    """The regions of a scan over time or of the alerts, before their distances are worked out."""

    source: DistancesLike | Table | None
    unknown_locations: UnknownLocations
    max_radius: float | None  # that option's value, in the unit of the distances
    limit: float | None  # the radius that applies, in that unit
    limit_name: str  # the option that set `limit`

    @property
    def table(self) -> Table | None:
        return self.source if isinstance(self.source, Table) else None

    def whereabouts(self, allowed: int, needs_points: bool) -> tuple[Whereabouts, float | None]:
        """Returns the regions, and the largest radius if zones must still be cut at it. On the globe it is in km."""
        table = self.table
        assert self.source is not None
        places: Neighbourhoods | Centroids
        limit = None if self.limit == math.inf and table is not None else self.limit
        # With no radius, lists would hold every pair of regions, though zones take only the nearest.
        needs_points |= limit is None and table is not None and len(table.frame) > FEW_POINTS
        if table is not None and axes_of(table) == ("x", "y"):
            places, radius = read_centroids(table, "location", "y", "x", spherical=False), limit
        elif table is not None and table.has("latitude") and needs_points:
            places, radius = read_centroids(table, "location", "latitude", "longitude"), limit and limit * KM_PER_MILE
        else:
            places, radius = as_neighbourhoods(self.source, limit, self.limit_name, allowed), None
        warn_if_places_are_single(places, self.limit_name, limit, self.source)
        return Whereabouts(places, table, self.unknown_locations), radius

    def without_distances(self, named_by_zones: np.ndarray, allowed: int) -> Whereabouts:
        """The regions of a network or of named zones, whose coordinates serve only for missing lengths and maps."""
        table, unknown = self.table, self.unknown_locations
        if self.source is None:
            return Whereabouts(_unplaced(named_by_zones), None, unknown, named_by_zones)
        if table is not None and axes_of(table) is None and table.has("location"):
            return Whereabouts(_unplaced(table.column("location").places().values), table, unknown)
        return self._replace(limit=None).whereabouts(allowed, needs_points=True)[0]


def open_dated_cases(cases: TableLike | Table, options: Keywords) -> Table:
    """Opens the table of cases, with the names that the `options` give for its columns."""
    if cases is UNDER_EITHER_NAME:
        raise TypeError("The table of cases is missing. Give it as the first argument.")
    given, node_id = DatedCases.of(options, cases=cases), options.get("node_id")
    names = {
        "count": given.count,
        "location": given.region_id,
        "node_id": node_id if isinstance(node_id, str) else None,
    }
    table = open_table(cases, "cases")
    for header in filter(None, names.values()):
        table.header(header)
    if not isinstance(node_id, str | None):
        ids = column(table, node_id, "node_id").ids()  # type: ignore[arg-type]
        table = table.with_column("node_id", ids.values[ids.codes])
    return table.named(names | {axis: options.get(axis) for axis in ("x", "y", "latitude", "longitude")})


def settled_radius(radii: DatedRadius, unit: Unit | None, is_by_matrix: bool) -> tuple[float | None, float | None, str]:
    """Returns the `max_radius`, `limit` and `limit_name` of `OpenPlaces`."""
    limits = {name: in_unit(name, getattr(radii, name), unit) for name in ("distance_limit", "max_radius")}
    if isinstance(radii.distance_limit, Unstated) and radii.max_radius is not None:
        # Released programs that give a bare max_radius beside distance_matrix rely on the smaller of the two.
        if isinstance(radii.max_radius, str) or not is_by_matrix:
            del limits["distance_limit"]
        elif radii.max_radius > radii.distance_limit:
            warn(
                f"max_radius={radii.max_radius:g} has no effect, since distance_limit is {radii.distance_limit} by "
                'default. Give the radius with its unit, as in "25 miles", or as distance_limit.'
            )
    given = ((radius, name) for name, radius in limits.items() if radius is not None)
    return limits["max_radius"], *min(given, default=(None, "distance_limit"))


def open_places(cases: Table, distance_matrix: DistancesLike | None, options: Keywords) -> tuple[Table, OpenPlaces]:
    """Returns the cases and their regions. The cases gain ids if their places are only points."""
    given = DatedPlaces.of(options, distance_matrix=None if distance_matrix is UNDER_EITHER_NAME else distance_matrix)
    if given.distance_matrix is not None and given.regions is not None:
        raise InputError("regions and distance_matrix both say where the regions lie. Give only one of them.")
    named = given.regions if given.distance_matrix is None else given.distance_matrix
    needs_no_coordinates = ZoneSources.of(options).needs_no_coordinates
    if named is None and axes_of(cases) is None and needs_no_coordinates:
        return cases, OpenPlaces(None, given.unknown_locations, None, None, "")
    if named is None and axes_of(cases) is None:
        raise InputError(
            "The regions' coordinates are missing. Give a table of them as regions= or --regions, give distances as "
            "distance_matrix, or add latitude and longitude to the cases."
        )
    source = built_in_or(named, given.state, "location")
    table = cases if source is None else centroid_table(source)
    cases, table = with_places_by_point(cases, None if table is None else table.named(cases.names))
    opened = source if table is None else table
    assert opened is not None
    if needs_no_coordinates:  # A radius is in the network's unit, which is not yet known.
        return cases, OpenPlaces(opened, given.unknown_locations, None, None, "")
    radius = settled_radius(DatedRadius.of(options), unit_of(opened), given.distance_matrix is not None)
    return cases, OpenPlaces(opened, given.unknown_locations, *radius)
