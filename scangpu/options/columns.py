"""The options that say where a scan finds its cases, its places and its tree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

from ..errors import InputError
from ..typing import (
    AdjacencyLike,
    ColumnLike,
    Distance,
    DistancesLike,
    Id,
    NamesLike,
    PolygonsLike,
    States,
    StrataLike,
    TableLike,
    UnknownLocations,
    Values,
    ZonesLike,
)
from .checks import Unstated, listed, text, whole_number
from .definition import COLUMN, FILE, SEVERAL, About, Group
from .units import DISTANCE_FLAG, distance

_column = partial(About, flag=COLUMN)
_REGION_ID = _column("The column of region ids.", other_name="location")
_NODE_ID = _column("The column of codes, such as diagnoses. Each code is a node of the tree.")
_X, _Y = (_column(f"The column of planar {axis} coordinates.") for axis in "xy")
_LATITUDE, _LONGITUDE = _column("The column of latitudes."), _column("The column of longitudes.")
_BUILT_IN = "Give us-counties, us-tracts or us-zips for a built-in table."
_USUAL_LIMIT = Unstated(15)
_WITH_UNIT = 'Give its unit, as in "25 km" or "15 miles".'


def _levels(name: str, value: object) -> list[int]:
    return [whole_number(name, level, 1) for level in listed(() if value is None else value)]


def _limit(name: str, value: object) -> Distance:
    return value if isinstance(value, Unstated) else distance(name, value)


@dataclass(frozen=True)
class CaseColumns(Group):
    heading = "Cases"

    data: Annotated[TableLike | None, About("The table of cases, or its path.", has_flag=False, is_positional=True)] = (
        None
    )
    cases: Annotated[
        ColumnLike | int | None,
        _column(
            "The column of case counts. If the table has no such column, or if you give 1, each row is one case.",
            other_name="count",
        ),
    ] = None
    population: Annotated[
        ColumnLike | float | None,
        _column(
            "The column that holds the population at risk, the trials or the expected cases. You can also give one "
            "number for all rows.",
            is_common=True,
        ),
    ] = None


@dataclass(frozen=True)
class Matching(Group):
    heading = "Places"

    unknown_locations: Annotated[
        UnknownLocations,
        About(
            "What to do with cases in a region that regions or distance_matrix lacks. With error, the scan refuses "
            "them. With drop, it leaves them out and warns."
        ),
    ] = "error"
    state: Annotated[
        States | None,
        About("Use only the built-in US regions in these states, such as FL.", flag=SEVERAL | {"metavar": "STATE"}),
    ] = None


@dataclass(frozen=True)
class Boundaries(Group):
    heading = "Places"

    polygons: Annotated[
        PolygonsLike | None,
        About("The regions' boundaries for the map, as GeoJSON, a shapefile or a GeoPackage.", flag=FILE),
    ] = None
    id_property: Annotated[
        str | None,
        About("The polygons' property that holds the region ids. By default it is detected.", flag={"metavar": "NAME"}),
    ] = None


@dataclass(frozen=True)
class Places(Boundaries, Matching):
    regions: Annotated[
        TableLike | None,
        About(
            "A table of every region's population and coordinates. Include the regions that have no cases. "
            f"{_BUILT_IN}",
            flag=FILE,
            is_common=True,
        ),
    ] = None
    region_id: Annotated[ColumnLike | None, _REGION_ID] = None
    x: Annotated[ColumnLike | None, _X] = None
    y: Annotated[ColumnLike | None, _Y] = None
    latitude: Annotated[ColumnLike | None, _LATITUDE] = None
    longitude: Annotated[ColumnLike | None, _LONGITUDE] = None
    distance_matrix: Annotated[
        DistancesLike | None,
        About("Distances or travel times between the regions, to use in place of coordinates.", flag=FILE),
    ] = None

    @property
    def coordinates(self) -> dict[str, ColumnLike | None]:
        return {"x": self.x, "y": self.y, "longitude": self.longitude, "latitude": self.latitude}


@dataclass(frozen=True)
class Radius(Group):
    heading = "Zones"

    max_radius: Annotated[
        Distance | None,
        About(
            f"The largest radius of a zone. {_WITH_UNIT} A number with no unit is in km, or in the unit of x and y or "
            "of your own distances. By default there is no limit.",
            distance,
            DISTANCE_FLAG,
            is_common=True,
        ),
    ] = None
    distance_limit: Annotated[
        Distance | None,
        About("The same as max_radius, but a number with no unit is in miles, not km.", distance, DISTANCE_FLAG),
    ] = None


@dataclass(frozen=True)
class ZoneSources(Group):
    heading = "Zones"
    network: Annotated[
        TableLike | None,
        About(
            "A network, such as roads or rivers, as a table of edges. It has the columns from and to, and may have "
            "length. Zones then grow along the shortest paths. An edge with no length gets the straight distance "
            "between its ends.",
            flag=FILE,
        ),
    ] = None
    zones: Annotated[
        ZonesLike | None,
        About(
            "Named groups of regions, such as wards or districts. The scan then tests only these groups. Give a "
            "table of zone and region_id, or in Python a mapping from each name to its regions.",
            flag=FILE,
        ),
    ] = None
    centers: Annotated[
        TableLike | None,
        About(
            "A table of points, such as a grid. Circles then grow around these points, and not around the regions.",
            flag=FILE,
        ),
    ] = None
    adjacency: Annotated[
        AdjacencyLike | None,
        About(
            "Which regions touch each other, for flexible zones. Give a table with the columns from and to, a GAL "
            "file, a libpysal object, or polygons. By default the scan uses its own polygons, if it has any.",
            flag=FILE,
        ),
    ] = None

    @property
    def needs_no_coordinates(self) -> bool:
        return self.network is not None or self.zones is not None


@dataclass(frozen=True)
class DatedCases(Group):
    """The cases of a scan over time. Its options give a column by its name, and never as an array."""

    heading = "Cases"

    cases: Annotated[
        TableLike,
        About(
            "The table of cases, or its path. It has the columns region_id, date and cases. A line list, with a row "
            "for each case, needs no column of counts.",
            has_flag=False,
            is_positional=True,
            other_name="data",
        ),
    ]
    count: Annotated[
        str | None,
        _column(
            "The column of case counts. If the table has no such column, each row is one case.",
            text,
            other_name="cases",
        ),
    ] = None
    region_id: Annotated[str | None, replace(_REGION_ID, check=text)] = None


@dataclass(frozen=True)
class DatedPlaces(Matching):
    distance_matrix: Annotated[
        DistancesLike | None,
        About(
            "Distances or travel times between the regions, or a table of their coordinates.",
            flag=FILE,
            is_positional=True,
        ),
    ] = None
    regions: Annotated[
        TableLike | None,
        About(
            f"A table of the regions' coordinates. It is not needed if the table of cases has them. {_BUILT_IN}",
            flag=FILE,
            is_common=True,
        ),
    ] = None
    x: Annotated[str | None, replace(_X, check=text)] = None
    y: Annotated[str | None, replace(_Y, check=text)] = None
    latitude: Annotated[str | None, replace(_LATITUDE, check=text)] = None
    longitude: Annotated[str | None, replace(_LONGITUDE, check=text)] = None


@dataclass(frozen=True)
class DatedRadius(Group):
    heading = "Zones"

    max_radius: Annotated[
        Distance | None,
        About(
            f"The largest radius of a zone. {_WITH_UNIT} A number with no unit is in miles, or in the unit of x and y "
            "or of your own distances. The default is 15. Give inf for no limit.",
            distance,
            DISTANCE_FLAG,
            is_common=True,
        ),
    ] = None
    distance_limit: Annotated[
        Distance | None,
        About(
            "Another name for max_radius. If you give both, the smaller applies. Give inf for no limit.",
            _limit,
            DISTANCE_FLAG,
        ),
    ] = _USUAL_LIMIT


@dataclass(frozen=True)
class RegionNames(Group):
    heading = "Places"

    region_name: Annotated[
        NamesLike | None,
        _column(
            "The column of the regions' names, in one of the tables or in the polygons. By default it is detected."
        ),
    ] = None


@dataclass(frozen=True)
class Covariates(Group):
    heading = "Cases"

    strata: Annotated[
        StrataLike | None,
        About(
            "The columns of covariates to adjust for, such as age group. If you give a population, it needs a row "
            "for each region and stratum.",
            flag=SEVERAL | COLUMN,
            is_common=True,
        ),
    ] = None


@dataclass(frozen=True)
class Branches(Group):
    heading = "Tree"

    node_id: Annotated[ColumnLike | None, _NODE_ID] = None
    tree: Annotated[
        TableLike | None,
        About(
            "The tree of codes, as a table of node_id and parent_id. Give icd10, icd10cm or prefixes to build the "
            "tree from the codes in your cases.",
            flag=FILE,
            is_common=True,
        ),
    ] = None
    tree_node_id: Annotated[
        Values | None, About("The tree's nodes. Give them with tree_parent_id, in place of tree.", has_flag=False)
    ] = None
    tree_parent_id: Annotated[Values | None, About("The parent of each node in tree_node_id.", has_flag=False)] = None
    skip_levels: Annotated[
        Sequence[int] | int,
        About(
            "Do not test the nodes at these levels of the tree. A root is at level 1.",
            _levels,
            SEVERAL | {"type": int, "metavar": "LEVEL"},
        ),
    ] = ()
    skip_nodes: Annotated[
        Values | Id,
        About(
            "Do not test these nodes. The nodes under them are still tested.",
            lambda _, ids: [] if ids is None else listed(ids),
            SEVERAL | {"metavar": "NODE"},
        ),
    ] = ()
    node_name: Annotated[
        NamesLike | None,
        _column(
            "The column of the nodes' names, in the tree or the cases. Give icd10 or icd10cm to use that "
            "classification's titles. By default the column is detected."
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.has_tree and (self.skip_levels or self.skip_nodes):
            raise InputError("skip_levels and skip_nodes need a tree. Give tree=, or leave them out.")
        if not self.has_tree and self.node_name is not None:
            raise InputError("node_name is given without a tree. Give tree=, or leave node_name out.")

    @property
    def has_tree(self) -> bool:
        return not (self.tree is None and self.tree_node_id is None and self.tree_parent_id is None)
