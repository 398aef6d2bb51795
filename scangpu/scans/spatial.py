"""The scans over circles of regions."""

from __future__ import annotations

from collections.abc import Sequence

from ..options import Branches, CaseColumns, Covariates, Execution, Inference, Naming, Places, Search, explained
from ..results.provenance import recorded
from ..results.scans import ScanResult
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
    Shape,
    States,
    StrataLike,
    TableLike,
    UnknownLocations,
    Values,
    ZoneRule,
)
from .positional import in_treess_order
from .reading import Given, read_zoned_study
from .running import allowance_for, run_study


@explained(CaseColumns, Places, Covariates, Branches, Naming, Search, Inference, Execution)
@in_treess_order(
    "cases population region_id x y node_id tree tree_node_id tree_parent_id max_pop_pct nsim alpha model seed n_cores"
)
@recorded
def treespatial_scan(
    data: TableLike | None = None,
    *,
    cases: ColumnLike | int | None = None,
    population: ColumnLike | float | None = None,
    region_id: ColumnLike | None = None,
    x: ColumnLike | None = None,
    y: ColumnLike | None = None,
    latitude: ColumnLike | None = None,
    longitude: ColumnLike | None = None,
    regions: TableLike | None = None,
    unknown_locations: UnknownLocations = Places.unknown_locations,
    polygons: PolygonsLike | None = None,
    id_property: str | None = None,
    distance_matrix: DistancesLike | None = None,
    state: States | None = None,
    region_name: NamesLike | None = None,
    strata: StrataLike | None = None,
    node_id: ColumnLike | None = None,
    tree: TableLike | None = None,
    tree_node_id: Values | None = None,
    tree_parent_id: Values | None = None,
    skip_levels: Sequence[int] | int = (),
    skip_nodes: Values | Id = (),
    node_name: NamesLike | None = None,
    max_pop_pct: float = Search.max_pop_pct,
    max_radius: float | None = None,
    zone_rule: ZoneRule = Search.zone_rule,
    model: Model = Search.model,
    min_cases: int = Search.min_cases,
    direction: Direction = Search.direction,
    min_relative_risk: float | None = None,
    max_relative_risk: float | None = None,
    shape: Shape = Search.shape,
    ellipse_shapes: Sequence[float] = Search.ellipse_shapes,
    ellipse_angles: Sequence[int] = Search.ellipse_angles,
    first_angle: float = Search.first_angle,
    penalty: float = Search.penalty,
    nsim: int = Inference.nsim,
    alpha: float = Inference.alpha,
    n_secondary: int = Inference.n_secondary,
    seed: int | None = None,
    backend: BackendName = Execution.backend,
    device: Devices | None = None,
    n_cores: int | None = None,
    progress: bool | None = None,
    max_memory: MemorySize | None = None,
    client: DaskClient | None = None,
    checkpoint: PathLike | None = None,
) -> ScanResult:
    """Find the branch of a tree and the circle of regions with the least likely excess of cases.

    `data` has rows of region and leaf, and rows that repeat add up. With no `cases`, each row is one case, or the
    table has a column for each node. An argument for a column takes its name or an array, and defaults to the column
    of its own name.

    A region with no row drops out of the denominator. Give `regions`, unless each has a row in `data`.

    Returns:
        A `ScanResult`, with the `most_likely_cluster` and its `pvalue`. `filter_clusters` lists all distinct clusters,
        and `save` writes a report.
    """
    columns = CaseColumns(data, cases, population)
    places = Places(
        region_id, x, y, latitude, longitude, regions, unknown_locations, polygons, id_property, distance_matrix, state
    )
    covariates = Covariates(strata)
    branches = Branches(node_id, tree, tree_node_id, tree_parent_id, skip_levels, skip_nodes)
    search = Search(
        model,
        max_pop_pct,
        max_radius,
        zone_rule,
        min_cases,
        direction,
        min_relative_risk,
        max_relative_risk,
        shape,
        ellipse_shapes,
        ellipse_angles,
        first_angle,
        penalty,
    )
    inference = Inference(nsim, alpha, n_secondary, seed)
    execution = Execution(backend, device, n_cores, progress, max_memory, client, checkpoint)
    given = Given(columns, places, covariates, branches, Naming(region_name, node_name))
    study, names = read_zoned_study(given, search, allowance_for(inference, execution))
    return run_study(study, names, inference, execution)


@explained(CaseColumns, Places, Covariates, Naming, Search, Inference, Execution)
@in_treess_order("cases population region_id x y max_pop_pct nsim alpha n_secondary model seed n_cores")
@recorded
def circular_scan(
    data: TableLike | None = None,
    *,
    cases: ColumnLike | int | None = None,
    population: ColumnLike | float | None = None,
    region_id: ColumnLike | None = None,
    x: ColumnLike | None = None,
    y: ColumnLike | None = None,
    latitude: ColumnLike | None = None,
    longitude: ColumnLike | None = None,
    regions: TableLike | None = None,
    unknown_locations: UnknownLocations = Places.unknown_locations,
    polygons: PolygonsLike | None = None,
    id_property: str | None = None,
    distance_matrix: DistancesLike | None = None,
    state: States | None = None,
    region_name: NamesLike | None = None,
    strata: StrataLike | None = None,
    max_pop_pct: float = Search.max_pop_pct,
    max_radius: float | None = None,
    zone_rule: ZoneRule = Search.zone_rule,
    model: Model = Search.model,
    min_cases: int = Search.min_cases,
    direction: Direction = Search.direction,
    min_relative_risk: float | None = None,
    max_relative_risk: float | None = None,
    shape: Shape = Search.shape,
    ellipse_shapes: Sequence[float] = Search.ellipse_shapes,
    ellipse_angles: Sequence[int] = Search.ellipse_angles,
    first_angle: float = Search.first_angle,
    penalty: float = Search.penalty,
    nsim: int = Inference.nsim,
    alpha: float = Inference.alpha,
    n_secondary: int = Inference.n_secondary,
    seed: int | None = None,
    backend: BackendName = Execution.backend,
    device: Devices | None = None,
    n_cores: int | None = None,
    progress: bool | None = None,
    max_memory: MemorySize | None = None,
    client: DaskClient | None = None,
    checkpoint: PathLike | None = None,
) -> ScanResult:
    """Find the circle of regions with the least likely excess of cases. The input is as for `treespatial_scan`.

    Returns:
        A `ScanResult`, with the `most_likely_cluster` and its `pvalue`. `filter_clusters` lists all distinct clusters,
        and `save` writes a report.
    """
    columns = CaseColumns(data, cases, population)
    places = Places(
        region_id, x, y, latitude, longitude, regions, unknown_locations, polygons, id_property, distance_matrix, state
    )
    covariates = Covariates(strata)
    search = Search(
        model,
        max_pop_pct,
        max_radius,
        zone_rule,
        min_cases,
        direction,
        min_relative_risk,
        max_relative_risk,
        shape,
        ellipse_shapes,
        ellipse_angles,
        first_angle,
        penalty,
    )
    inference = Inference(nsim, alpha, n_secondary, seed)
    execution = Execution(backend, device, n_cores, progress, max_memory, client, checkpoint)
    given = Given(columns, places, covariates, None, Naming(region_name))
    study, names = read_zoned_study(given, search, allowance_for(inference, execution))
    return run_study(study, names, inference, execution)
