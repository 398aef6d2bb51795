"""The options of the Monte Carlo scans."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from ..errors import InputError
from ..typing import (
    BackendName,
    ColumnLike,
    DaskClient,
    Devices,
    Id,
    MemorySize,
    Model,
    PathLike,
    PolygonsLike,
    Removal,
    StrataLike,
    TableLike,
    UnknownLocations,
    Values,
    ZoneRule,
)
from .checks import byte_count, checked_seed, distance, listed, path, positive_number, whole_number
from .definition import About, Group

FILE = {"metavar": "FILE"}
SEVERAL: dict[str, object] = {"nargs": "+", "action": "extend"}
UNKNOWN_LOCATIONS = About("what to do with cases in places that are not listed")
_at_least_one = partial(whole_number, least=1)


def _column(what: str) -> About:
    return About(f"the column of {what}", flag={"metavar": "COLUMN"})


def _levels(name: str, value: object) -> list[int]:
    return [whole_number(name, level, 1) for level in listed(() if value is None else value)]


def _share(name: str, value: object) -> float:
    return positive_number(f"{name} (a share: 0.5 is half)", value, 1)


@dataclass(frozen=True)
class CaseColumns(Group):
    data: Annotated[TableLike | None, About("the table of cases, or its path", has_flag=False)] = None
    cases: Annotated[ColumnLike | int | None, _column("case counts; with none, or with 1, each row is one case")] = None
    population: Annotated[ColumnLike | float | None, _column("population or trials; or one number for all")] = None


@dataclass(frozen=True)
class Places(Group):
    region_id: Annotated[ColumnLike | None, _column("region ids")] = None
    x: Annotated[ColumnLike | None, _column("planar x")] = None
    y: Annotated[ColumnLike | None, _column("planar y")] = None
    latitude: Annotated[ColumnLike | None, _column("latitude, for great circles in km")] = None
    longitude: Annotated[ColumnLike | None, _column("longitude")] = None
    regions: Annotated[
        TableLike | None, About("every region's population and coordinates, also those with no case", flag=FILE)
    ] = None
    unknown_locations: Annotated[UnknownLocations, UNKNOWN_LOCATIONS] = "error"
    polygons: Annotated[
        PolygonsLike | None,
        About("GeoJSON, a shapefile or a GeoPackage, for the map and for coordinates that the tables lack", flag=FILE),
    ] = None
    id_property: Annotated[
        str | None, About("the polygons' property that names the regions (default: detected)", flag={"metavar": "NAME"})
    ] = None

    @property
    def coordinates(self) -> dict[str, ColumnLike | None]:
        return {"x": self.x, "y": self.y, "longitude": self.longitude, "latitude": self.latitude}


@dataclass(frozen=True)
class Covariates(Group):
    strata: Annotated[
        StrataLike | None,
        About(
            "the column or columns to adjust for, such as age; the population has a row for each region and stratum",
            flag=SEVERAL | {"metavar": "COLUMN"},
        ),
    ] = None


@dataclass(frozen=True)
class Branches(Group):
    node_id: Annotated[ColumnLike | None, _column("node ids")] = None
    tree: Annotated[TableLike | None, About("a table of node_id and parent_id", flag=FILE)] = None
    tree_node_id: Annotated[Values | None, About("in place of tree, its nodes", has_flag=False)] = None
    tree_parent_id: Annotated[Values | None, About("in place of tree, their parents", has_flag=False)] = None
    skip_levels: Annotated[
        Sequence[int] | int,
        About(
            "levels of the tree that are not tested; a root's is 1",
            _levels,
            SEVERAL | {"type": int, "metavar": "LEVEL"},
        ),
    ] = ()
    skip_nodes: Annotated[
        Values | Id,
        About(
            "nodes that are not tested; those under them still are",
            lambda _, ids: [] if ids is None else listed(ids),
            SEVERAL | {"metavar": "NODE"},
        ),
    ] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.has_tree and (self.skip_levels or self.skip_nodes):
            raise InputError("skip_levels and skip_nodes need a tree. Give tree=, or leave them out.")

    @property
    def has_tree(self) -> bool:
        return not (self.tree is None and self.tree_node_id is None and self.tree_parent_id is None)


@dataclass(frozen=True)
class Search(Group):
    """What is searched, and how it is scored. With the data and a seed, it fixes the replicates."""

    model: Annotated[Model, About("the probability model")] = "poisson"
    max_pop_pct: Annotated[float, About("the largest share of the population that a zone may hold", _share)] = 0.5
    max_radius: Annotated[float | None, About("the largest radius, in the units of x and y, or in km", distance)] = None
    zone_rule: Annotated[ZoneRule, About("how zones grow")] = "circle"
    min_cases: Annotated[int, About("the fewest cases in a cluster", _at_least_one)] = 1


@dataclass(frozen=True)
class Inference(Group):
    nsim: Annotated[int, About("Monte Carlo replicates", _at_least_one)] = 999
    alpha: Annotated[float, About("clusters are listed where p is below this", partial(positive_number, most=1))] = 0.05
    n_secondary: Annotated[
        int, About("how many overlapping pairs the result keeps", partial(whole_number, least=0))
    ] = 1000
    seed: Annotated[
        int | None, About("fixes the replicates (default: drawn and recorded)", lambda _, seed: checked_seed(seed))
    ] = None


@dataclass(frozen=True)
class Execution(Group):
    """Where and how a scan runs. None of it changes a result, and no result keeps it."""

    backend: Annotated[
        BackendName, About("what runs the replicates; auto takes a GPU, if there is one, for a large job")
    ] = "auto"
    device: Annotated[Devices | None, About("the GPU or GPUs to use", flag={"type": int, "nargs": "+"})] = None
    n_cores: Annotated[int | None, About("CPU threads (default: all)", _at_least_one)] = None
    progress: Annotated[bool | None, About("a progress bar (default: in a terminal or notebook)")] = None
    max_memory: Annotated[
        MemorySize | None,
        About("bytes, or a size such as 2GB (default: most of what there is)", byte_count, {"metavar": "SIZE"}),
    ] = None
    client: Annotated[DaskClient | None, About("a Dask client, whose workers run the replicates", has_flag=False)] = (
        None
    )
    checkpoint: Annotated[PathLike | None, About("save finished replicates here, and resume from them", path, FILE)] = (
        None
    )


@dataclass(frozen=True)
class Iteration(Group):
    max_iter: Annotated[int, About("the most scans", _at_least_one)] = 5
    remove: Annotated[Removal, About("what each iteration takes out")] = "cases"
    verbose: Annotated[bool, About("report each iteration on standard error")] = True
