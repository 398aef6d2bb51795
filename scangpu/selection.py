"""Distinct clusters of a result, and the regions in them."""

import math
from itertools import islice, takewhile

import numpy as np
import pandas as pd

from .clusters import Cluster, as_clusters, distinct_pairs
from .errors import InputError, warn
from .options import one_of, positive_number, whole_number
from .results import IterativeResult, ScanResult, cluster_table, too_few_replicates


def distinct_clusters(
    result: ScanResult, alpha: float | None = None, overlap: str | None = None, most: int | None = None
) -> list[Cluster]:
    if not isinstance(result, ScanResult):
        raise InputError(f"result must come from a single scan, not be a {type(result).__name__}.")
    level = result.alpha if alpha is None else positive_number("alpha", alpha, 1)
    if overlap is None:
        overlap = result.spatial_overlap
    key = level, one_of("spatial_overlap", overlap, "any", "center")
    if key in result._distinct:
        return result._distinct[key][:most]
    study, floor, simulated = result._study, result.critical_value(level), result.simulated_llr
    if floor == math.inf or result.pvalue >= level:
        return []
    if result.scan_type == "tree":
        nodes: list[int] = []
        for node in study.above(floor):
            if not any(study.tree.related(node, kept) for kept in nodes):
                nodes.append(node)
        found = study.as_clusters(nodes, simulated)
    else:
        found = as_clusters(study, np.array(list(islice(distinct_pairs(study, floor, overlap), most))), simulated)
    # A score may pass the critical value by rounding alone.
    found = list(takewhile(lambda cluster: cluster.pvalue < level, found))
    if most is None:
        result._distinct[key] = found
    return found[:most]


def filter_clusters(
    result: ScanResult, alpha: float | None = None, *, spatial_overlap: str | None = None
) -> pd.DataFrame:
    """The distinct clusters with p < `alpha`, by falling LLR, out of all pairs of node and zone.

    `spatial_overlap` is `"any"` (zones clash if they share a region; the tree-spatial default) or `"center"`
    (the circular default, and treeSS's rule).
    """
    clusters = distinct_clusters(result, alpha, spatial_overlap)
    if alpha not in (None, result.alpha) and (problem := too_few_replicates(result.nsim, alpha)):
        warn(problem)
    return cluster_table(clusters, result.scan_type)


def leading_clusters(result: ScanResult | IterativeResult, n_clusters: int) -> list[Cluster]:
    """The most likely cluster, significant or not, then the distinct ones; or each iteration's."""
    if isinstance(result, IterativeResult):
        return [scan._top[0] for scan in result.iterations]
    if whole_number("n_clusters", n_clusters, 1) == 1:
        return result._top
    return distinct_clusters(result, most=n_clusters) or result._top


def get_cluster_regions(
    result: ScanResult | IterativeResult, n_clusters: int = 1, overlap: bool = True
) -> pd.DataFrame:
    """The result's regions with the cluster that each is in, ready to join to polygons.

    With `overlap`, all regions repeat for each cluster, labelled by `panel`. Without, each region comes once,
    in its best cluster.
    """
    regions = getattr(result, "regions", None)
    if regions is None:
        raise InputError("result has no regions. Give that of a spatial or space-time scan.")
    clusters = leading_clusters(result, n_clusters)
    facts = cluster_table(clusters)[["node_id", "llr", "pvalue"]]
    facts.insert(0, "cluster", pd.array(range(1, len(facts) + 1), dtype="Int64"))
    names = ["" if cluster.node_id is None else f" {cluster.node_id}" for cluster in clusters]
    labels = [f"#{n + 1}{names[n]}\n(LR={cluster.llr:.1f})" for n, cluster in enumerate(clusters)]
    if isinstance(result, IterativeResult):
        facts["pvalue_adjusted"] = adjusted = result.clusters["pvalue_adjusted"]
        facts["significant"] = result.clusters["significant"].astype("boolean")
        labels = [
            f"Iter {n + 1}:{names[n]}\n(LR={cluster.llr:.1f}, p_adj={adjusted[n]:.3g})"
            for n, cluster in enumerate(clusters)
        ]
    regions = regions.rename(columns={name: f"region_{name}" for name in [*facts, "panel"]})
    inside = [regions["region_id"].isin(cluster.region_ids) for cluster in clusters]

    def marked(cluster_of_region: np.ndarray) -> pd.DataFrame:
        return pd.concat([regions, facts.reindex(cluster_of_region).reset_index(drop=True)], axis=1)

    if not clusters:
        unmarked = marked(np.full(len(regions), -1))
        return unmarked.assign(panel="No cluster") if overlap else unmarked
    if not overlap:
        return marked(np.select(inside, range(len(clusters)), -1))
    panels = [marked(np.where(inside[n], n, -1)).assign(panel=label) for n, label in enumerate(labels)]
    return pd.concat(panels, ignore_index=True)
