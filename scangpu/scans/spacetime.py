"""The prospective space-time permutation scan, over one series or every node of a tree."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, cast

import numpy as np

from ..engine.memory import Allowance
from ..errors import InputError
from ..inputs.columns import MAX_CASES, node_positions, read_tree
from ..inputs.daily.counts import DailyCounts, load_daily_counts, locate, resolve_detect_date, warn_of_gaps
from ..inputs.daily.rebounds import Suspect, warn_of_rebounds
from ..inputs.distances import as_neighbourhoods
from ..inputs.tree import Tree
from ..kernels.draws import MAX_PLANES
from ..options import (
    Branches,
    DailyInput,
    Execution,
    Inference,
    Period,
    Permutation,
    Search,
    explained,
    one_of,
    whole_number,
)
from ..results.provenance import recorded
from ..results.scans import SpaceTimeResult
from ..studies.cylinders import SpaceTimeStudy
from ..typing import (
    BackendName,
    DaskClient,
    DateLike,
    Devices,
    DistancesLike,
    MemorySize,
    PathLike,
    TableLike,
    UnknownLocations,
    Values,
    ZoneRule,
)
from .running import allowance_for, run_study


def _nodes_of(daily: DailyCounts, tree: Tree) -> np.ndarray:
    if not tree.is_given:
        return np.zeros(len(daily.count), np.int64)
    if daily.nodes is None:
        raise InputError("A tree is given, but the cases table is missing the column 'node_id'. Add it.")
    return node_positions(daily.nodes, tree, "node_id")


def _warn_of_rebounds(result: SpaceTimeResult, daily: DailyCounts, entries: np.ndarray) -> None:
    """`entries` are those of `daily` that became the study's rows."""
    study = result.study
    if daily.rebounds is not None and daily.rebounds.cases[entries[study.rows[2] < study.n_windows]].any():
        suspects = (
            Suspect(cluster.center, cluster.cases - cluster.expected, entries[study.rows_in(cluster)])
            for cluster in result.leading_clusters(None)
        )
        warn_of_rebounds(daily.rebounds, daily.locations, suspects)


def _read_study(
    given: DailyInput, period: Period, branches: Branches, day_of_week: bool, search: Search, allowance: Allowance
) -> tuple[SpaceTimeStudy, DailyCounts, np.ndarray]:
    """The study, the daily counts, and which of those it holds."""
    n_windows = whole_number("max_test_window_days", period.max_test_window_days, 1, MAX_PLANES)
    tree = read_tree(branches)[0] if branches.has_tree else Tree.of_one_node()
    daily = load_daily_counts(given.cases, tree=tree if branches.has_tree else None)
    last_day = resolve_detect_date(daily, period.detect_date)
    first_day = last_day - (period.n_days - 1)
    limit = min((radius for radius in (given.distance_limit, search.max_radius) if radius is not None), default=None)
    neighbourhoods = as_neighbourhoods(given.distance_matrix, limit, max_memory=allowance.size)
    region = locate(daily, neighbourhoods, first_day, last_day, given.unknown_locations)
    warn_of_gaps(daily, first_day, last_day)
    node, kept = _nodes_of(daily, tree), np.flatnonzero((region >= 0) & (daily.count > 0))
    if daily.count[kept].sum(dtype=float) > MAX_CASES:
        raise InputError(f"count adds up to more than {MAX_CASES:,}, the most that a scan can hold.")
    rows = node[kept], region[kept], (last_day - daily.date[kept]).astype(np.int64), daily.count[kept]
    days, strata = (last_day, period.n_days, n_windows), 7 if day_of_week else 1
    return SpaceTimeStudy(tree, neighbourhoods, rows, days, strata, search, allowance), daily, kept


@explained(DailyInput, Period, Permutation, Branches, Search, Inference, Execution)
@recorded
def spacetime_scan(
    cases: TableLike,
    distance_matrix: DistancesLike,
    detect_date: DateLike | None = None,
    *,
    baseline_length: int = Period.baseline_length,
    max_test_window_days: int = Period.max_test_window_days,
    distance_limit: float | None = DailyInput.distance_limit,
    max_pop_pct: float = Search.max_pop_pct,
    min_clust_cases: int = Permutation.min_clust_cases,
    day_of_week: bool = Permutation.day_of_week,
    tree: TableLike | None = None,
    tree_node_id: Values | None = None,
    tree_parent_id: Values | None = None,
    unknown_locations: UnknownLocations = DailyInput.unknown_locations,
    model: Literal["poisson"] = "poisson",
    max_radius: float | None = None,
    zone_rule: ZoneRule = Search.zone_rule,
    min_cases: int = Search.min_cases,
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
    """Find the place, the last days up to `detect_date` and the branch with the least likely excess of cases.

    Cases stand in for the population. Where both are given, the stricter of `distance_limit` and `max_radius` holds,
    and of `min_clust_cases` and `min_cases`.
    """
    given = DailyInput(cases, distance_matrix, distance_limit, unknown_locations)
    period = Period(detect_date, baseline_length, max_test_window_days)
    permutation = Permutation(min_clust_cases, day_of_week)
    branches = Branches(None, tree, tree_node_id, tree_parent_id)
    search = Search(model, max_pop_pct, max_radius, zone_rule, min_cases)
    inference = Inference(nsim, alpha, n_secondary, seed)
    execution = Execution(backend, device, n_cores, progress, max_memory, client, checkpoint)
    one_of("model (the permutation scan has only one)", model, "poisson")
    search = replace(search, min_cases=max(search.min_cases, permutation.min_clust_cases))
    allowance = allowance_for(inference, execution)
    study, daily, entries = _read_study(given, period, branches, permutation.day_of_week, search, allowance)
    result = cast(SpaceTimeResult, run_study(study, inference, execution))
    _warn_of_rebounds(result, daily, entries)
    return result
