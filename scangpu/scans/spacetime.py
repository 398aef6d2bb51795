"""The space-time scans, permutation and Poisson, over one series or every node of a tree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, cast

import numpy as np

from ..engine.geometry import KM_PER_MILE
from ..engine.memory import Allowance
from ..inputs.daily.layouts import tidied, with_places_by_point
from ..inputs.daily.reading import Wanted, Whereabouts, read_dated_counts
from ..inputs.distances import Neighbourhoods, as_neighbourhoods
from ..inputs.distances.census import built_in_or
from ..inputs.distances.forms import centroid_table
from ..inputs.distances.sphere import Centroids, read_centroids
from ..inputs.doubts import warn_if_mostly_without_cases, warn_if_places_are_single
from ..inputs.names import with_location_names
from ..inputs.tidying import name_of, names_among
from ..inputs.tree_reading import optional_tree
from ..options import (
    Branches,
    Course,
    Covariates,
    DailyInput,
    Execution,
    Inference,
    Naming,
    Period,
    Permutation,
    Search,
    explained,
    one_of,
)
from ..results.provenance import recorded
from ..results.scans import SpaceTimeResult
from ..studies.cylinders import SpaceTimeStudy
from ..tables import Table, open_table
from ..typing import (
    Analysis,
    BackendName,
    DaskClient,
    Devices,
    Direction,
    DistancesLike,
    Id,
    MemorySize,
    NamesLike,
    PathLike,
    PopulationLike,
    Shape,
    States,
    StrataLike,
    TableLike,
    TimeLike,
    TimeStepLike,
    UnknownLocations,
    Values,
    ZoneRule,
)
from .running import allowance_for, run_over_time


def _read_places(
    source: DistancesLike,
    table: Table | None,
    given: DailyInput,
    search: Search,
    allowance: Allowance,
    is_poisson: bool,
) -> tuple[Whereabouts, float | None]:
    """With the largest radius, where zones are still to be cut at it. `table` is the `source`, if that is one."""
    limits = {"distance_limit": given.distance_limit, "max_radius": search.max_radius}
    limit, name = min(((radius, name) for name, radius in limits.items() if radius is not None), default=(None, ""))
    limit = None if limit == math.inf and table is not None else limit
    places: Neighbourhoods | Centroids
    if table is not None and not table.has("latitude") and table.has("x") and table.has("y"):
        places, radius = read_centroids(table, "location", "y", "x", spherical=False), limit
    elif table is not None and table.has("latitude") and (is_poisson or search.shape == "ellipse"):
        places, radius = read_centroids(table, "location", "latitude", "longitude"), limit and limit * KM_PER_MILE
    else:
        places, radius = as_neighbourhoods(source if table is None else table, limit, max_memory=allowance.size), None
    warn_if_places_are_single(places, name, limit, source if table is None else table)
    return Whereabouts(places, table, given.unknown_locations), radius


@explained(DailyInput, Period, Course, Covariates, Permutation, Branches, Naming, Search, Inference, Execution)
@recorded
def spacetime_scan(
    cases: TableLike,
    distance_matrix: DistancesLike,
    detect_date: TimeLike | None = None,
    *,
    analysis: Analysis = Course.analysis,
    time_step: TimeStepLike | None = None,
    start_date: TimeLike | None = None,
    merge_first_step: bool = Course.merge_first_step,
    min_window: int = Course.min_window,
    max_window: int | None = None,
    risk_window_pct: float | None = None,
    window_starts: tuple[TimeLike, TimeLike] | None = None,
    window_ends: tuple[TimeLike, TimeLike] | None = None,
    run_every: TimeStepLike | None = None,
    population: PopulationLike | None = None,
    denominator: PopulationLike | None = None,
    strata: StrataLike | None = None,
    baseline_length: int = Period.baseline_length,
    max_test_window_days: int = Period.max_test_window_days,
    distance_limit: float | None = DailyInput.distance_limit,
    max_pop_pct: float = Search.max_pop_pct,
    min_clust_cases: int = Permutation.min_clust_cases,
    day_of_week: bool = Permutation.day_of_week,
    tree: TableLike | None = None,
    tree_node_id: Values | None = None,
    tree_parent_id: Values | None = None,
    skip_levels: Sequence[int] | int = (),
    skip_nodes: Values | Id = (),
    node_name: NamesLike | None = None,
    unknown_locations: UnknownLocations = DailyInput.unknown_locations,
    state: States | None = None,
    region_name: NamesLike | None = None,
    model: Literal["poisson"] = "poisson",
    max_radius: float | None = None,
    zone_rule: ZoneRule = Search.zone_rule,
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
) -> SpaceTimeResult:
    """Find the place, the period and the branch with the least likely excess of cases.

    With `population` or `denominator` it is the Poisson scan. With neither, the cases' dates are permuted. A daily,
    prospective scan covers `baseline_length` and the test days; any other takes all the data, unless told otherwise.
    Where both are given, the stricter of `distance_limit` and `max_radius` holds, and of `min_clust_cases` and
    `min_cases`.

    Returns:
        A `SpaceTimeResult`, whose clusters also have `start_date`, `end_date` and `recurrence_interval`.
    """
    given = DailyInput(cases, distance_matrix, distance_limit, unknown_locations, state)
    period = Period(detect_date, baseline_length, max_test_window_days)
    course = Course(
        analysis,
        time_step,
        start_date,
        merge_first_step,
        min_window,
        max_window,
        risk_window_pct,
        window_starts,
        window_ends,
        run_every,
        population,
        denominator,
    )
    permutation = Permutation(min_clust_cases, day_of_week)
    branches = Branches(None, tree, tree_node_id, tree_parent_id, skip_levels, skip_nodes)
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
    one_of("model (the space-time scans have only one)", model, "poisson")
    search = replace(search, min_cases=max(search.min_cases, permutation.min_clust_cases))
    allowance = allowance_for(inference, execution)
    source = built_in_or(distance_matrix, state, "location")
    table, places = with_places_by_point(open_table(cases, "cases"), centroid_table(source))
    table = tidied(table, places, names_among(strata), name_of(course.expected_by, "") * course.is_poisson)
    hierarchy, _, names = optional_tree(branches, table, node_name)
    wanted = Wanted(period, course, Covariates(strata), permutation.day_of_week, not course.is_poisson, allowance.size)
    where, radius = _read_places(source, places, given, search, allowance, course.is_poisson)
    data, daily, entries = read_dated_counts(table, hierarchy, wanted, where)
    study = SpaceTimeStudy(hierarchy, where.places, radius, data, search, allowance)
    if course.is_poisson and study.total_cases:
        by_place = np.bincount(data.region, data.cases, len(study.region_ids))
        warn_if_mostly_without_cases(study.region_ids, study.zone_weight / study.zone_weight.sum(), by_place)
    names = with_location_names(names, region_name, study.regions.frame, where.table, table)
    return cast(SpaceTimeResult, run_over_time(study, names, daily, entries, inference, execution))
