"""Scanning again after each cluster is removed."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Unpack

import numpy as np

from ..engine.memory import Allowance
from ..errors import InputError, warn
from ..inputs.columns import optional_table
from ..inputs.names import Names
from ..inputs.tree import Tree
from ..options import Execution, Inference, Iteration, too_few_replicates
from ..options.keywords import IterativeScanOptions
from ..options.marking import SpatialModels
from ..results.iterative import IterativeResult
from ..results.scans import ScanResult
from ..studies.clusters import Cluster
from ..studies.study import RepeatableStudy
from ..typing import TableLike
from .positional import in_treess_order
from .reading import Given, read_cut_study, read_zoned_study
from .running import Run, monte_carlo_scan, run_study


def _first_study(given: Given, allowance: Allowance) -> tuple[RepeatableStudy, Names]:
    places = given.places
    if not given.branches.has_tree:
        if given.branches.node_id is not None:
            raise InputError("node_id is given without a tree. Give tree=, or leave node_id out.")
        return read_zoned_study(given, allowance)
    table = optional_table(given.columns.data, "data")
    spatial = places.coordinates | {
        name: getattr(places, name) for name in ("region_id", "regions", "polygons", "distance_matrix")
    }
    if any(value is not None for value in vars(given.zone_sources).values()) or any(
        value is not None or (table is not None and table.has_own(name)) for name, value in spatial.items()
    ):
        return read_zoned_study(given, allowance, table)
    shape = None if given.search.shape == "circle" else given.search.shape
    idle = {"strata": given.covariates.strata, "shape": shape, "region_name": given.region_name, "state": places.state}
    if name := next((name for name, value in idle.items() if value is not None), None):
        raise InputError(f"{name} needs regions, and there are none: the scan is of the tree alone. Leave it out.")
    return read_cut_study(given, allowance, table)


def _warn_if_stronger(tree: Tree, earlier: list[Cluster], cluster: Cluster) -> None:
    for iteration, before in enumerate(earlier, 1):
        if cluster.statistic > before.statistic and tree.related(
            tree.index(before.node_id), tree.index(cluster.node_id)
        ):
            node = "" if cluster.node_id is None else f" (node {cluster.node_id!r})"
            warn(
                f"Iteration {len(earlier) + 1}{node} comes back stronger than iteration {iteration}: LLR "
                f"{cluster.llr:.1f} after {before.llr:.1f}. Removing cases leaves their population in place, "
                'which can make false clusters. Consider remove="regions".'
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
    if problem and not too_few_replicates(inference.nsim, inference.alpha):  # If not, `Run.of` has warned.
        warn(problem)
    return scans


@in_treess_order(
    "cases population region_id x y node_id tree tree_node_id tree_parent_id max_iter alpha nsim max_pop_pct model "
    "seed verbose n_cores"
)
@monte_carlo_scan
def iterative_scan(data: TableLike | None = None, **options: Unpack[IterativeScanOptions]) -> IterativeResult:
    """Scan, remove the most likely cluster and scan again, up to `max_iter` times; then adjust by Holm.

    With no tree the scan is circular, and with no regions it is the tree scan.

    `remove="cases"` takes out the cluster's cases and leaves its population, which can make false clusters elsewhere.
    `remove="regions"` takes out both, and a scan for deficits uses it in place of "cases". `remove="population"` takes
    out both too, but keeps the regions' centroids as centres, as SaTScan does.

    Returns:
        An `IterativeResult`, whose `clusters` has a row for each iteration, with `pvalue_adjusted` and `significant`.
    """
    given, iteration, run = Given.of(data, options, SpatialModels), Iteration.of(options), Run.of(options)
    if given.asked.sample is not None and iteration.remove == "cases":  # With marks, the cases are the population.
        iteration = replace(iteration, remove="population")
    if given.search.direction != "high" and iteration.remove == "cases":
        warn('Removing only the cases would leave a false deficit where a cluster was, so remove="regions" is used.')
        iteration = replace(iteration, remove="regions")
    return IterativeResult(_iterate(*_first_study(given, run.allowance), iteration, run.inference, run.execution))
