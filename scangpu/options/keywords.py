"""Each scan's keywords, for editors and type checkers. `make options` writes this file: do not edit it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypedDict

from ..typing import (
    AdjacencyLike,
    Analysis,
    AnyModel,
    BackendName,
    BeyondTable,
    ColumnLike,
    Combination,
    Condition,
    DaskClient,
    Devices,
    Direction,
    Dispersion,
    Distance,
    DistancesLike,
    Id,
    Incomplete,
    MemorySize,
    Model,
    NamesLike,
    PathLike,
    PolygonsLike,
    PopulationLike,
    PValues,
    Removal,
    Shape,
    Share,
    SpatialModel,
    States,
    StrataLike,
    TableLike,
    TimeLike,
    TimeStepLike,
    Trend,
    UnknownLocations,
    Values,
    ZoneRule,
    ZonesLike,
)


class _CaseColumns(TypedDict, total=False):
    cases: ColumnLike | int | None
    count: ColumnLike | int | None
    population: ColumnLike | float | None


class _Covariates(TypedDict, total=False):
    strata: StrataLike | None


class _Places(TypedDict, total=False):
    unknown_locations: UnknownLocations
    """Default: 'error'."""
    state: States | None
    polygons: PolygonsLike | None
    id_property: str | None
    regions: TableLike | None
    region_id: ColumnLike | None
    location: ColumnLike | None
    x: ColumnLike | None
    y: ColumnLike | None
    latitude: ColumnLike | None
    longitude: ColumnLike | None
    distance_matrix: DistancesLike | None


class _RegionNames(TypedDict, total=False):
    region_name: NamesLike | None


class _Radius(TypedDict, total=False):
    max_radius: Distance | None
    distance_limit: Distance | None


class _Zones(TypedDict, total=False):
    max_pop_pct: Share
    """Default: 0.5."""
    zone_rule: ZoneRule
    """Default: 'circle'."""
    shape: Shape
    """Default: 'circle'."""
    ellipse_shapes: Sequence[float]
    """Default: (1.5, 2, 3, 4, 5)."""
    ellipse_angles: Sequence[int]
    """Default: (4, 6, 9, 12, 15)."""
    first_angle: float
    """Default: 0."""
    penalty: float
    """Default: 0.5."""
    max_regions: int
    """Default: 15."""
    restriction: float | None


class _ZoneSources(TypedDict, total=False):
    network: TableLike | None
    zones: ZonesLike | None
    centers: TableLike | None
    adjacency: AdjacencyLike | None


class _Sought(TypedDict, total=False):
    min_cases: int
    """Default: 1."""
    direction: Direction
    """Default: 'high'."""
    min_relative_risk: float | None
    max_relative_risk: float | None


class _Models(TypedDict, total=False):
    model: Model
    """Default: 'poisson'."""


class _Branches(TypedDict, total=False):
    node_id: ColumnLike | None
    tree: TableLike | None
    tree_node_id: Values | None
    tree_parent_id: Values | None
    skip_levels: Sequence[int] | int
    """Default: ()."""
    skip_nodes: Values | Id
    """Default: ()."""
    node_name: NamesLike | None


class _Inference(TypedDict, total=False):
    nsim: int
    """Default: 999."""
    early_stop: int | None
    alpha: float
    """Default: 0.05."""
    pvalues: PValues
    """Default: 'monte_carlo'."""
    n_secondary: int
    """Default: 1000."""
    seed: int | None


class _Execution(TypedDict, total=False):
    max_memory: MemorySize | None
    backend: BackendName
    """Default: 'auto'."""
    device: Devices | None
    n_cores: int | None
    progress: bool | None
    client: DaskClient | None
    checkpoint: PathLike | None


class TreespatialScanOptions(
    _CaseColumns,
    _Covariates,
    _Places,
    _RegionNames,
    _Radius,
    _Zones,
    _ZoneSources,
    _Sought,
    _Models,
    _Branches,
    _Inference,
    _Execution,
    total=False,
):
    pass


class _SpatialModels(TypedDict, total=False):
    model: SpatialModel
    """Default: 'poisson'."""


class _Marking(TypedDict, total=False):
    value: ColumnLike | None
    weight: ColumnLike | None
    single_individuals: bool
    """Default: False."""
    censored: ColumnLike | None
    categories: Values | None


class _SeveralSets(TypedDict, total=False):
    data_set: str | None
    combine: Combination
    """Default: 'multivariate'."""


class CircularScanOptions(
    _CaseColumns,
    _Covariates,
    _Places,
    _RegionNames,
    _Radius,
    _Zones,
    _ZoneSources,
    _Sought,
    _SpatialModels,
    _Marking,
    _SeveralSets,
    _Inference,
    _Execution,
    total=False,
):
    pass


class _Unconditional(TypedDict, total=False):
    conditional: bool
    """Default: True."""
    probability: Share | None
    self_control: bool
    """Default: False."""


class TreeScanOptions(_CaseColumns, _Branches, _Models, _Sought, _Unconditional, _Inference, _Execution, total=False):
    pass


class _Iteration(TypedDict, total=False):
    max_iter: int
    """Default: 5."""
    remove: Removal
    """Default: 'cases'."""
    verbose: bool
    """Default: True."""
    max_pvalue: float | None


class IterativeScanOptions(
    _CaseColumns,
    _Covariates,
    _Places,
    _RegionNames,
    _Radius,
    _Zones,
    _ZoneSources,
    _Sought,
    _SpatialModels,
    _Marking,
    _SeveralSets,
    _Unconditional,
    _Branches,
    _Iteration,
    _Inference,
    _Execution,
    total=False,
):
    pass


class _DatedCases(TypedDict, total=False):
    data: TableLike
    count: str | None
    region_id: str | None
    location: str | None


class _DatedPlaces(TypedDict, total=False):
    unknown_locations: UnknownLocations
    """Default: 'error'."""
    state: States | None
    regions: TableLike | None
    x: str | None
    y: str | None
    latitude: str | None
    longitude: str | None


class _DatedRadius(TypedDict, total=False):
    max_radius: Distance | None
    distance_limit: Distance | None
    """Default: 15."""


class _Period(TypedDict, total=False):
    baseline_length: int
    """Default: 90."""
    max_test_window_days: int
    """Default: 7."""


class _Course(TypedDict, total=False):
    analysis: Analysis
    """Default: 'prospective'."""
    time_step: TimeStepLike | None
    start_date: TimeLike | None
    merge_first_step: bool
    """Default: False."""
    min_window: int
    """Default: 1."""
    max_window: int | None
    risk_window_pct: Share | None
    window_starts: tuple[TimeLike, TimeLike] | None
    window_ends: tuple[TimeLike, TimeLike] | None
    run_every: TimeStepLike | None
    day_of_week: bool
    """Default: False."""
    population: PopulationLike | None
    denominator: PopulationLike | None


class _Adjusting(TypedDict, total=False):
    model: AnyModel
    """Default: 'poisson'."""
    dispersion: Dispersion | None
    trend: Trend | None
    known_risks: TableLike | None
    incomplete: Incomplete
    """Default: 'warn'."""


class _PlaceLevels(TypedDict, total=False):
    adjust_for_places: bool
    """Default: False."""


class _FewestCases(TypedDict, total=False):
    min_clust_cases: int
    """Default: 2."""


class SpacetimeScanOptions(
    _DatedCases,
    _DatedPlaces,
    _RegionNames,
    _DatedRadius,
    _Covariates,
    _Zones,
    _ZoneSources,
    _Period,
    _Course,
    _Branches,
    _Adjusting,
    _PlaceLevels,
    _Sought,
    _FewestCases,
    _Marking,
    _SeveralSets,
    _Inference,
    _Execution,
    total=False,
):
    pass


class _Series(TypedDict, total=False):
    analysis: Analysis
    """Default: 'retrospective'."""
    time_step: TimeStepLike | None
    start_date: TimeLike | None
    merge_first_step: bool
    """Default: False."""
    min_window: int
    """Default: 1."""
    max_window: int | None
    risk_window_pct: Share | None
    window_starts: tuple[TimeLike, TimeLike] | None
    window_ends: tuple[TimeLike, TimeLike] | None
    run_every: TimeStepLike | None
    day_of_week: bool
    """Default: False."""
    population: PopulationLike | None
    denominator: PopulationLike | None
    condition: Condition | None


class TemporalScanOptions(
    _DatedCases,
    _Covariates,
    _Period,
    _Series,
    _Branches,
    _Adjusting,
    _Sought,
    _Marking,
    _SeveralSets,
    _Inference,
    _Execution,
    total=False,
):
    pass


class _Memory(TypedDict, total=False):
    max_memory: MemorySize | None


class FindClustersOptions(_DatedCases, _DatedPlaces, _RegionNames, _Memory, total=False):
    max_radius: Distance | None
    beyond_table: BeyondTable
    """Default: 'extend'."""
