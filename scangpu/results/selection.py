"""Distinct clusters of a result, and the regions in them."""

import pandas as pd

from ..errors import InputError, warn
from ..options import too_few_replicates
from ..studies.clusters import cluster_table
from ..typing import SpatialOverlap
from ..views.membership import regions_by_cluster
from .iterative import IterativeResult
from .scans import ScanResult
from .tested import TestedResult


def filter_clusters(
    result: ScanResult,
    alpha: float | None = None,
    *,
    spatial_overlap: SpatialOverlap | None = None,
    by_period: bool | None = None,
) -> pd.DataFrame:
    """The distinct clusters with p < `alpha`, by falling LLR, out of all pairs of node and zone.

    `spatial_overlap` is `"any"` (zones clash if they share a region; the tree-spatial default) or `"center"`
    (the circular default, and treeSS's rule). With `by_period`, clusters clash only if their periods overlap too.
    """
    if not isinstance(result, ScanResult):
        raise InputError(f"result must come from a single scan, not be a {type(result).__name__}.")
    clusters = result.distinct_clusters(alpha, spatial_overlap, by_period)
    if alpha not in (None, result.alpha) and (problem := too_few_replicates(result.nsim, alpha)):
        warn(problem)
    return cluster_table(clusters, result.study.cluster_type)


def get_cluster_regions(
    result: ScanResult | IterativeResult, n_clusters: int = 1, overlap: bool = True
) -> pd.DataFrame:
    """The result's regions with the cluster that each is in, ready to join to polygons.

    With `overlap`, all regions repeat for each cluster, labelled by `panel`. Without, each region comes once,
    in its best cluster.
    """
    findings = result.outline(n_clusters) if isinstance(result, TestedResult) else None
    if findings is None or findings.regions is None or findings.test is None:
        raise InputError("result has no regions. Give that of a spatial or space-time scan.")
    return regions_by_cluster(findings.regions, findings.leading, findings.test.n_iterations is not None, overlap)
