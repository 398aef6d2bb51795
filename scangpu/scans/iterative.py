"""Scanning again after each cluster is removed."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..engine.memory import Allowance
from ..errors import InputError, warn
from ..inputs.columns import optional_table
from ..inputs.names import Names
from ..inputs.tree import Tree
from ..options import (
    Branches,
    CaseColumns,
    Covariates,
    Execution,
    Inference,
    Iteration,
    Naming,
    Places,
    Search,
    explained,
    too_few_replicates,
)
from ..results.iterative import IterativeResult
from ..results.provenance import recorded
from ..results.scans import ScanResult
from ..studies.clusters import Cluster
from ..studies.study import RepeatableStudy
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
from .positional import in_treess_order
from .reading import Given, read_cut_study, read_zoned_study
from .running import allowance_for, run_study


def _first_study(
    given: Given, branches: Branches, search: Search, allowance: Allowance
) -> tuple[RepeatableStudy, Names]:
    columns, places, covariates, _, naming = given
    if not branches.has_tree:
        if branches.node_id is not None:
            raise InputError("node_id is given without a tree. Give tree=, or leave node_id out.")
        return read_zoned_study(given._replace(branches=None), search, allowance)
    table = optional_table(columns.data, "data")
    spatial = places.coordinates | {
        "region_id": places.region_id,
        "regions": places.regions,
        "polygons": places.polygons,
        "distance_matrix": places.distance_matrix,
    }
    if any(value is not None or (table is not None and table.has(name)) for name, value in spatial.items()):
        return read_zoned_study(given, search, allowance, table)
    shape = None if search.shape == "circle" else search.shape
    idle = {"strata": covariates.strata, "shape": shape, "region_name": naming.region_name, "state": places.state}
    if name := next((name for name, value in idle.items() if value is not None), None):
        raise InputError(f"{name} needs regions, and there are none: the scan is of the tree alone. Leave it out.")
    return read_cut_study(columns, branches, naming, search, allowance, table)


def _warn_if_stronger(tree: Tree, earlier: list[Cluster], cluster: Cluster) -> None:
    for iteration, before in enumerate(earlier, 1):
        if cluster.statistic > before.statistic and tree.related(
            tree.index(before.node_id), tree.index(cluster.node_id)
        ):
            node = "" if cluster.node_id is None else f" (node {cluster.node_id!r})"
            warn(
                f"Iteration {len(earlier) + 1}{node} comes back stronger than iteration {iteration}: LLR "
                f"{cluster.llr:.1f} after {before.llr:.1f}. Removing cases leaves their population in place, "
                'which can manufacture clusters. Consider remove="regions".'
            )
            return


def _iterate(
    study: RepeatableStudy, names: Names, iteration: Iteration, inference: Inference, execution: Execution
) -> list[ScanResult]:
    scans, clusters = [run_study(study, names, inference, execution)], list[Cluster]()
    while (cluster := scans[-1].most_likely_cluster) is not None:
        if iteration.remove == "cases":
            _warn_if_stronger(study.tree, clusters, cluster)
        clusters.append(cluster)
        if iteration.verbose:
            tested = f", p = {cluster.pvalue:.4g}" if inference.nsim else ""
            print(f"Iteration {len(scans)}: LLR {cluster.llr:.3f}{tested}", file=sys.stderr)
        is_last = len(scans) == iteration.max_iter or (
            iteration.max_pvalue is not None and cluster.pvalue > iteration.max_pvalue
        )
        if is_last or (remaining := study.without(cluster, iteration.remove)) is None:
            break
        study, seed = remaining, int(np.random.SeedSequence(scans[-1].seed).generate_state(1, np.uint64)[0]) >> 16
        scans.append(run_study(study, names, replace(inference, seed=seed), execution, stage=len(scans)))
    problem = too_few_replicates(inference.nsim, inference.alpha, len(clusters))
    if problem and not too_few_replicates(inference.nsim, inference.alpha):  # else that was said at the start
        warn(problem)
    return scans


@explained(CaseColumns, Places, Covariates, Branches, Iteration, Naming, Search, Inference, Execution)
@in_treess_order(
    "cases population region_id x y node_id tree tree_node_id tree_parent_id max_iter alpha nsim max_pop_pct model "
    "seed verbose n_cores"
)
@recorded
def iterative_scan(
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
    max_iter: int = Iteration.max_iter,
    remove: Removal = Iteration.remove,
    max_pvalue: float | None = None,
    verbose: bool = Iteration.verbose,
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
    conditional: bool = Search.conditional,
    probability: float | None = None,
    self_control: bool = Search.self_control,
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
) -> IterativeResult:
    """Scan, remove the most likely cluster and scan again, up to `max_iter` times; then adjust by Holm.

    With no tree the scan is circular, and with no regions it is the tree scan. `remove="cases"` takes out the
    cluster's cases and leaves its population, which can manufacture clusters elsewhere; `remove="regions"`
    takes out both, and is what a scan for deficits does; `remove="population"` also keeps their centroids as
    centres, as SaTScan does.

    Returns:
        An `IterativeResult`, whose `clusters` has a row for each iteration, with `pvalue_adjusted` and `significant`.
    """
    columns = CaseColumns(data, cases, population)
    places = Places(
        region_id, x, y, latitude, longitude, regions, unknown_locations, polygons, id_property, distance_matrix, state
    )
    covariates = Covariates(strata)
    branches = Branches(node_id, tree, tree_node_id, tree_parent_id, skip_levels, skip_nodes)
    iteration = Iteration(max_iter, remove, verbose, max_pvalue)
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
        conditional,
        probability,
        self_control,
    )
    inference = Inference(nsim, alpha, n_secondary, seed)
    execution = Execution(backend, device, n_cores, progress, max_memory, client, checkpoint)
    if search.direction != "high" and iteration.remove == "cases":
        warn('Taking out only its cases would leave a deficit where a cluster was, so remove="regions" is used.')
        iteration = replace(iteration, remove="regions")
    given = Given(columns, places, covariates, branches, Naming(region_name, node_name))
    study, names = _first_study(given, branches, search, allowance_for(inference, execution))
    return IterativeResult(_iterate(study, names, iteration, inference, execution))
