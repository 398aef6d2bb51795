"""Scanning again after each cluster is removed."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from ..clusters import Cluster
from ..errors import InputError, warn
from ..inputs import optional_table
from ..options import Options, one_of, whole_number
from ..results import IterativeResult, ScanResult, cluster_table, too_few_replicates
from ..tree import CaseCounts, Tree
from .cuts import CutStudy
from .running import run_study
from .studies import cut_study, zoned_study
from .zoned import ZonedStudy

Study = ZonedStudy | CutStudy


def holm(pvalues: np.ndarray) -> np.ndarray:
    order, adjusted = np.argsort(pvalues, kind="stable"), np.empty(len(pvalues))
    adjusted[order] = np.minimum(np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1)), 1)
    return adjusted.round(15)  # 5 x 0.01 must not pass for less than 0.05


def _first_study(given: dict[str, Any], options: Options) -> Study:
    table = optional_table(given["data"], "data")
    given = given | {"data": table}
    if all(given[name] is None for name in ("tree", "tree_node_id", "tree_parent_id")):
        if given["node_id"] is not None:
            raise InputError("node_id is given without a tree. Give tree=, or leave node_id out.")
        return zoned_study("circular", given, options)
    spatial = ("region_id", "regions", "polygons", "x", "y", "latitude", "longitude")
    if any(given[name] is not None or (table is not None and table.has(name)) for name in spatial):
        return zoned_study("treespatial", given, options)
    return cut_study(given, options)


def _without(study: Study, cluster: Cluster, remove: str) -> Study | None:
    """The next study, on a seed of its own; None if nothing is left to scan."""
    seed = int(np.random.SeedSequence(study.options.seed).generate_state(1, np.uint64)[0]) >> 16
    options, tree = replace(study.options, seed=seed, stage=study.options.stage + 1), study.tree
    in_branch = np.zeros(len(tree.ids), bool)
    in_branch[tree.descendants(tree.index(cluster.node_id))] = True
    if isinstance(study, CutStudy):
        population = study.population * ~in_branch if remove == "regions" else study.population
        return CutStudy(tree, study.cases * ~in_branch, population, options)
    members = set(cluster.region_ids)
    in_zone = np.array([region in members for region in study.region_ids])
    (node, region, cases), regions = study.counts.rows, study.regions
    kept = ~in_zone[region] if remove == "regions" else ~(in_zone[region] & in_branch[node])
    if remove == "regions":
        regions = regions.only(~in_zone)
        region = (np.cumsum(~in_zone) - 1)[region]
    counts = CaseCounts(tree, node[kept], region[kept], cases[kept], len(regions.frame))
    try:
        return ZonedStudy(study.kind, tree, regions, counts, options)
    except InputError:  # the data passed every check before, so the regions that are left form no zone
        return None


def _warn_if_stronger(tree: Tree, earlier: list[Cluster], cluster: Cluster) -> None:
    for iteration, before in enumerate(earlier, 1):
        if cluster.llr > before.llr and tree.related(tree.index(before.node_id), tree.index(cluster.node_id)):
            node = "" if cluster.node_id is None else f" (node {cluster.node_id!r})"
            warn(
                f"Iteration {len(earlier) + 1}{node} comes back stronger than iteration {iteration}: LLR "
                f"{cluster.llr:.1f} after {before.llr:.1f}. Removing cases leaves their population in place, "
                'which can manufacture clusters. Consider remove="regions".'
            )
            return


def iterate(given: dict[str, Any], options: Options) -> IterativeResult:
    max_iter = whole_number("max_iter", given["max_iter"], 1)
    remove = one_of("remove", given["remove"], "cases", "regions")
    study = _first_study(given, options)
    first = result = run_study(study)
    results: list[ScanResult] = []
    clusters: list[Cluster] = []
    while (cluster := result.most_likely_cluster) is not None:
        if remove == "cases":
            _warn_if_stronger(study.tree, clusters, cluster)
        results.append(result)
        clusters.append(cluster)
        if given["verbose"]:
            print(f"Iteration {len(results)}: LLR {cluster.llr:.3f}, p = {cluster.pvalue:.4g}", file=sys.stderr)
        if len(results) == max_iter or (remaining := _without(study, cluster, remove)) is None:
            break
        study = remaining
        result = run_study(study)
    problem = too_few_replicates(options.nsim, options.alpha, len(clusters))
    if problem and not too_few_replicates(options.nsim, options.alpha):  # else that was said at the start
        warn(problem)
    table = cluster_table(clusters)
    table.insert(0, "iteration", np.arange(1, len(table) + 1))
    table["pvalue_adjusted"] = holm(table["pvalue"].to_numpy())
    table["significant"] = table["pvalue_adjusted"] < options.alpha
    return IterativeResult(
        table,
        results,
        first.regions,
        first.tree,
        options.alpha,
        study.kind,
        options.seed,
        options.nsim,
        first.backend,
        _first=first,
        _polygons=first._polygons,
    )
