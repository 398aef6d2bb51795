"""The options of the Monte Carlo scans."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Annotated

from ..errors import InputError
from ..typing import (
    BackendName,
    ColumnLike,
    DaskClient,
    Devices,
    Direction,
    DistancesLike,
    Id,
    MemorySize,
    Model,
    NamesLike,
    PathLike,
    PolygonsLike,
    Removal,
    Shape,
    States,
    StrataLike,
    TableLike,
    UnknownLocations,
    Values,
    ZoneRule,
)
from .checks import (
    byte_count,
    checked_seed,
    distance,
    listed,
    number_between,
    path,
    positive_number,
    switch,
    whole_number,
)
from .definition import About, Group

FILE = {"metavar": "FILE"}
SEVERAL: dict[str, object] = {"nargs": "+", "action": "extend"}
ELLIPSE_OPTIONS = "ellipse_shapes", "ellipse_angles", "first_angle", "penalty"
UNKNOWN_LOCATIONS = About("what to do with cases in places that are not listed")
STATE = About("only these states of the built-in regions, such as FL", flag=SEVERAL | {"metavar": "STATE"})
_at_least_one = partial(whole_number, least=1)


def _column(what: str) -> About:
    return About(f"the column of {what}", flag={"metavar": "COLUMN"})


def _levels(name: str, value: object) -> list[int]:
    return [whole_number(name, level, 1) for level in listed(() if value is None else value)]


def _each(check: Callable[[str, object], object]) -> Callable[[str, object], tuple]:
    return lambda name, values: tuple(check(name, value) for value in listed(values))


def _probability(name: str, value: object) -> float:
    """It may be written as a fraction, such as `1/3`."""
    with suppress(ValueError, ZeroDivisionError):
        value = float(Fraction(value)) if isinstance(value, str) else value
    if positive_number(name, value, 1) == 1:
        raise InputError(f"{name} must be below 1.")
    return positive_number(name, value)


def share_of_one(name: str, value: object) -> float:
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
        TableLike | None,
        About(
            "every region's population and coordinates, also those with no case; or the built-in us-counties, "
            "us-tracts or us-zips",
            flag=FILE,
        ),
    ] = None
    unknown_locations: Annotated[UnknownLocations, UNKNOWN_LOCATIONS] = "error"
    polygons: Annotated[
        PolygonsLike | None,
        About("GeoJSON, a shapefile or a GeoPackage, for the map and for coordinates that the tables lack", flag=FILE),
    ] = None
    id_property: Annotated[
        str | None, About("the polygons' property that names the regions (default: detected)", flag={"metavar": "NAME"})
    ] = None
    distance_matrix: Annotated[
        DistancesLike | None,
        About("distances or travel times between the regions, by which zones grow in place of coordinates", flag=FILE),
    ] = None
    state: Annotated[States | None, STATE] = None

    @property
    def coordinates(self) -> dict[str, ColumnLike | None]:
        return {"x": self.x, "y": self.y, "longitude": self.longitude, "latitude": self.latitude}


@dataclass(frozen=True)
class Naming(Group):
    region_name: Annotated[
        NamesLike | None, _column("the regions' names, in a table or the polygons (default: detected)")
    ] = None
    node_name: Annotated[
        NamesLike | None,
        _column("the nodes' names, in the tree or the cases; or icd10 or icd10cm for its titles (default: detected)"),
    ] = None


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
    tree: Annotated[
        TableLike | None,
        About("a table of node_id and parent_id; or icd10, icd10cm or prefixes, to build it from the codes", flag=FILE),
    ] = None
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
    max_pop_pct: Annotated[float, About("the largest share of the population that a zone may hold", share_of_one)] = 0.5
    max_radius: Annotated[float | None, About("the largest radius, in the units of x and y, or in km", distance)] = None
    zone_rule: Annotated[ZoneRule, About("how zones grow")] = "circle"
    min_cases: Annotated[int, About("the fewest cases in an excess", _at_least_one)] = 1
    direction: Annotated[Direction, About("whether to seek excesses, deficits or both")] = "high"
    min_relative_risk: Annotated[
        float | None, About("the least relative risk of an excess", partial(number_between, least=1))
    ] = None
    max_relative_risk: Annotated[
        float | None, About("the largest relative risk of a deficit", partial(number_between, least=0, most=1))
    ] = None
    shape: Annotated[Shape, About("circles alone, or ellipses too")] = "circle"
    ellipse_shapes: Annotated[
        Sequence[float],
        About(
            "the ellipses' ratios of long axis to short",
            _each(partial(number_between, least=1)),
            {"type": float, "nargs": "+", "metavar": "RATIO"},
        ),
    ] = (1.5, 2, 3, 4, 5)
    ellipse_angles: Annotated[
        Sequence[int],
        About(
            "how many angles each of them takes",
            _each(partial(whole_number, least=1, most=360)),
            {"type": int, "nargs": "+", "metavar": "COUNT"},
        ),
    ] = (4, 6, 9, 12, 15)
    first_angle: Annotated[
        float,
        About("of each shape's long axis, in degrees clockwise from north", partial(number_between, least=0, most=180)),
    ] = 0
    penalty: Annotated[
        float,
        About(
            "how much long ellipses are marked down: 0 for not at all, 1 for strongly", partial(number_between, least=0)
        ),
    ] = 0.5
    conditional: Annotated[
        bool, About("take the total of cases as given; if not, population is the expected cases, or the trials", switch)
    ] = True
    probability: Annotated[
        float | None, About("of a case in each trial, in the unconditional binomial scan", _probability, {"type": str})
    ] = None
    self_control: Annotated[bool, About("in that scan, give the relative risk of a self-control design", switch)] = (
        False
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        is_by_probability = self.model == "binomial" and not self.conditional
        idle = {
            'min_relative_risk is for excesses, but direction is "low"': self.direction == "low"
            and self.min_relative_risk is not None,
            'max_relative_risk is for deficits, but direction is "high"': self.direction == "high"
            and self.max_relative_risk is not None,
            f'{", ".join(ELLIPSE_OPTIONS)} need shape="ellipse"': self.shape == "circle"
            and any(getattr(self, name) != getattr(Search, name) for name in ELLIPSE_OPTIONS),
            'probability and self_control need conditional=False and model="binomial"': not is_by_probability
            and (self.probability is not None or self.self_control),
        }
        for problem in filter(idle.get, idle):
            raise InputError(f"{problem}. Change one, or leave the other out.")
        if is_by_probability and self.probability is None:
            raise InputError(
                "The unconditional binomial scan needs probability, that of a case in each trial, such as 0.5."
            )
        if len(self.ellipse_shapes) != len(self.ellipse_angles):
            raise InputError(
                f"ellipse_shapes has {len(self.ellipse_shapes)} values, ellipse_angles {len(self.ellipse_angles)}. "
                "Give a number of angles for each shape."
            )


@dataclass(frozen=True)
class Inference(Group):
    nsim: Annotated[int, About("Monte Carlo replicates; 0 for no p-values", partial(whole_number, least=0))] = 999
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
    max_pvalue: Annotated[
        float | None,
        About("stop after the first cluster whose own p-value is above this", partial(number_between, least=0, most=1)),
    ] = None
