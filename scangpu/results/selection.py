"""Distinct clusters of a result, and the regions in them."""

from collections.abc import Sequence

import pandas as pd

from ..errors import InputError, warn
from ..options import listed, too_few_replicates
from ..options.units import share
from ..typing import Distance, Share, SpatialOverlap
from ..views.membership import regions_by_cluster
from .iterative import IterativeResult
from .listing import GINI_CAPS
from .scans import ScanResult
from .tested import TestedResult


def _single(result: object) -> ScanResult:
    if not isinstance(result, ScanResult):
        raise InputError(f"result must come from a single scan, not be a {type(result).__name__}.")
    return result


def _warn_if_out_of_reach(result: ScanResult, alpha: float | None) -> None:
    if alpha is not None and alpha != result.alpha and (problem := too_few_replicates(result.nsim, alpha)):
        warn(problem)


def filter_clusters(
    result: ScanResult,
    alpha: float | None = None,
    *,
    spatial_overlap: SpatialOverlap | None = None,
    by_period: bool | None = None,
    max_reported_pop_pct: Share | None = None,
    max_reported_radius: Distance | None = None,
) -> pd.DataFrame:
    """List the distinct significant clusters, out of all pairs of node and zone.

    With `nsim=0`, up to `n_secondary` clusters are listed, with no p-values. The result of a SaTScan file lists them
    as SaTScan would.

    Arguments:
        result: the result of a single scan
        alpha: clusters are listed where p is below this (default: the scan's)
        spatial_overlap: when a zone clashes with a stronger zone of a related node, and so is not listed. With "any",
            they clash if they share a region. That is the default with a tree or over time. With "either_center", they
            clash if either holds the other's centre. "center" means the same in a circular scan, where it is the
            default. In other scans it means that they have the same centre or the same regions. With
            "center_in_stronger" or "center_in_weaker", the zone so named must hold the other's centre. With
            "both_centers", each must hold the other's. With "none", they clash only if they have the same centre
        by_period: two clusters clash only if their periods overlap too
        max_reported_pop_pct: list only zones up to this share of the population. The test stays the same
        max_reported_radius: list only zones up to this radius, as in "25 km". A bare number is in the clusters' unit

    Returns:
        A table, strongest first, of the fields of `Cluster`, and `n_regions`. With no cluster it has no rows.
    """
    clusters = _single(result).distinct_clusters(
        alpha, spatial_overlap, by_period, max_reported_pop_pct, None, max_reported_radius
    )
    _warn_if_out_of_reach(result, alpha)
    return result.table_of(clusters)


def gini_clusters(
    result: ScanResult, alpha: float | None = None, *, max_pop_pcts: Sequence[Share] = GINI_CAPS
) -> pd.DataFrame:
    """List the clusters that best separate raised areas from the rest. One large cluster may hide several small ones.

    Each cap limits a zone's share of the population. Under each cap, the centres' best significant zones are chosen so
    that they share no region.

    Arguments:
        result: the result of a scan over zones, with no tree
        alpha: clusters are listed where p is below this (default: the scan's)
        max_pop_pcts: the caps to try, as shares of the population

    Returns:
        The set with the highest Gini index, as from `filter_clusters`. The table's `attrs` have that set's
        `max_pop_pct`, and each cap's `gini` index.
    """
    if _single(result).regions is None or result.tree is not None:
        raise InputError("Gini clusters need a scan over zones with no tree, since branches would overlap.")
    if result.study.figure_names:
        raise InputError("Gini clusters compare cases with those expected, so they need one data set of counts.")
    if not result.nsim:
        raise InputError(
            "Gini clusters are chosen among significant ones, and nsim=0 gives no p-values. Run the scan with nsim=999."
        )
    choice = result.gini_choice(alpha, [share("max_pop_pcts", cap) for cap in listed(max_pop_pcts)])
    _warn_if_out_of_reach(result, alpha)
    table = result.names.in_table(result.study.table_of(choice.clusters))
    table.attrs = {"max_pop_pct": choice.cap, "gini": choice.index_by_cap}
    return table


def get_cluster_regions(
    result: ScanResult | IterativeResult, n_clusters: int = 1, overlap: bool = True
) -> pd.DataFrame:
    """Give each region the cluster that it is in, ready to join to polygons.

    Arguments:
        result: the result of a spatial or space-time scan
        n_clusters: how many distinct clusters; an iterative result gives all its iterations
        overlap: repeat all regions for each cluster, labelled by `panel`. If False, each region comes once, with its
            strongest cluster

    Returns:
        The result's `regions`, with the `cluster`'s number, `node_id`, `llr` and `pvalue`.
    """
    findings = result.outline(n_clusters) if isinstance(result, TestedResult) else None
    if findings is None or findings.regions is None or findings.test is None:
        raise InputError("result has no regions. Give the result of a spatial or space-time scan.")
    return regions_by_cluster(findings, overlap)
