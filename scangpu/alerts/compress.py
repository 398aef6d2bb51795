"""The reduction of overlapping candidates to alerts that share no location, and those alerts' counts."""

from dataclasses import replace
from typing import overload

import numpy as np
import pandas as pd

from ..engine.hashes import digest
from ..engine.memory import Needs, check_fits
from ..errors import InputError, first_few
from ..inputs.distances import Neighbourhoods, as_neighbourhoods
from ..inputs.distances.neighbourhoods import labels
from ..inputs.over_time.counts import DailyCounts, load_daily_counts
from ..inputs.over_time.rebounds import Suspect, warn_of_rebounds
from ..options import AlertPeriod, DatedCases, DatedPlaces, DatedRadius, explained, whole_number
from ..results.alerts import AlertDays, AlertResult, CompressedClusters
from ..tables import Column, Ids, match_ids, open_table
from ..typing import DistancesLike, TableLike
from .candidates import require
from .choice import NO_CANDIDATE, comparable, disjoint_circles
from .grids import place, spelled_as
from .needs import TABLES, report_needs

# `add_location_counts` is not told the baseline's length, so it reports the default period.
_DAYS_REPORTED = AlertPeriod().n_days


def compress(table: pd.DataFrame, near: Neighbourhoods, centre: np.ndarray, edge: np.ndarray) -> CompressedClusters:
    """Keeps the best rows that share no location.

    `centre` and `edge` hold the positions in `near` of each row's `target` and `location`.
    """
    n = len(near.ids)
    entry = pd.Index(near.centre * n + near.index).get_indexer(centre * n + edge)
    if (lost := (entry < 0) | (centre < 0) | (edge < 0)).any():
        raise InputError(
            f"distance_matrix does not hold the circles around target {first_few(table['target'][lost].unique())}. "
            "Give the distances that the candidates were made with."
        )
    ends = near.zone_ends[np.searchsorted(near.zone_ends, entry)]
    latest_first = -table["date"].to_numpy("datetime64[D]").astype(np.int64)
    order = np.lexsort((centre, latest_first, near.distance[ends], -comparable(table["alert_gap"].to_numpy())))
    score = np.full(len(near.index), NO_CANDIDATE)
    # A circle's score is the rank of its best row, counted from the worst row. So the score also identifies that row.
    np.maximum.at(score, ends[order], np.arange(len(order), 0, -1.0))
    rows = order[len(order) - score[disjoint_circles(near, score)].astype(np.int64)]
    return as_clusters(table.take(rows), near, ends[rows], edge[rows])


def as_clusters(alerts: pd.DataFrame, near: Neighbourhoods, ends: np.ndarray, edge: np.ndarray) -> CompressedClusters:
    """`ends` holds the last entry of each alert's circle, and `edge` the position of each alert's `location`."""
    names, centre = labels(near.ids), near.centre_of(ends)
    first = near.start[centre]
    members = [np.sort(near.index[begin : end + 1]) for begin, end in zip(first, ends, strict=True)]
    alerts = alerts.reset_index(drop=True).assign(target=names[centre], location=names[edge], nr_locs=ends + 1 - first)
    centroids = pd.DataFrame(near.coordinates).assign(location=names)
    return CompressedClusters(alerts, [near.ids[zone].tolist() for zone in members], centroids)


@explained(DatedCases, DatedPlaces, DatedRadius)
def compress_clusters(cluster_alert_table: TableLike, distance_matrix: DistancesLike) -> CompressedClusters:
    """Step 5: keep candidates by falling `alert_gap`, each sharing no location with those kept before.

    Of equal gaps, the smaller radius wins, then the shorter window, then the first `target`.

    Arguments:
        cluster_alert_table: what `add_spline_threshold` returns

    Returns:
        The kept candidates as `cluster_alert_table`, and their locations in `clust_loc_list`.
    """
    table = open_table(cluster_alert_table, "cluster_alert_table")
    for name in "target", "location", "date", "alert_gap":
        table.column(name)

    def needs(n_locations: int, pairs: float) -> Needs:
        return {TABLES: 500 * n_locations + 70 * pairs + 125 * len(table)}

    near = as_neighbourhoods(distance_matrix, table.column("distance_value").numbers().max(initial=0), later=needs)
    targets, edges = table.frame["target"], table.frame["location"]
    spellings = targets.cat.categories if isinstance(targets.dtype, pd.CategoricalDtype) else []
    named = pd.concat([targets, edges, pd.Series(spellings, dtype=targets.dtype)])
    ids, codes = Column("target and location", named).ids()
    position = match_ids(ids, near.ids, "cluster_alert_table")
    centre, edge = position[codes[: 2 * len(table)]].reshape(2, -1)
    return compress(table.frame, spelled_as(near, ids, position) if len(ids) else near, centre, edge)


compress_clusters_fast = compress_clusters


def _alert_days(
    daily: DailyCounts, members: list, centroids: pd.DataFrame, last_day: np.datetime64, n_days: int
) -> AlertDays:
    first_day = last_day - (n_days - 1)
    grid = daily.grid(first_day, last_day)
    scanned = _positions(daily.locations, centroids["location"].tolist()) >= 0
    counts = place(grid, _positions(daily.locations, members), len(members))
    ids = np.fromiter(members, object, len(members))
    inputs = digest([list(map(str, daily.locations.values)), str(last_day)], [grid, centroids.drop(columns="location")])
    return AlertDays(pd.Timestamp(last_day), ids, counts, grid[scanned].sum(axis=0), inputs)


def with_counts(clusters: CompressedClusters, daily: DailyCounts, last_day: np.datetime64, n_days: int) -> AlertResult:
    """Adds each alert's cases by location. The result keeps the `n_days` up to `last_day` for its report."""
    table, ids = clusters.cluster_alert_table, daily.locations
    members = [member for zone in clusters.clust_loc_list for member in zone]
    alert = np.repeat(np.arange(len(table)), [len(zone) for zone in clusters.clust_loc_list])
    row_member = _positions(ids, members)[ids.codes]
    rows = np.flatnonzero(row_member >= 0)
    begin, end = (table[name].to_numpy("datetime64[D]")[alert[row_member[rows]]] for name in ("date", "detect_date"))
    rows = rows[(daily.date[rows] >= begin) & (daily.date[rows] <= end)]
    if daily.rebounds is not None:
        of_alert = pd.Series(rows).groupby(alert[row_member[rows]])
        excess = table["observed"] - table["expected"]
        suspects = (Suspect(f"around {table['target'].iloc[n]}", excess.iloc[n], own.to_numpy()) for n, own in of_alert)
        warn_of_rebounds(daily.rebounds, ids, suspects)
    target = table["target"].take(alert).reset_index(drop=True)
    counts = {
        "location": pd.Series(members, dtype=target.dtype),
        "count": np.bincount(row_member[rows], daily.count[rows], len(members)).astype(np.int64),
        "target": target,
        "cluster_center": target,
    }
    return AlertResult(
        table,
        pd.DataFrame(counts),
        clusters.centroids,
        days=_alert_days(daily, members, clusters.centroids, last_day, n_days),
    )


def _positions(locations: Ids, members: list) -> np.ndarray:
    # Members are already spelled as the cases spell them, so a loose match could only be a wrong one.
    position = {str(member): index for index, member in enumerate(members)}
    return np.array([position.get(str(location), -1) for location in locations.values])


@explained(DatedCases, DatedPlaces, DatedRadius)
def add_location_counts(cluster_list: CompressedClusters, cases: TableLike) -> AlertResult:
    """Step 6: each location of each alert, with its cases in the alert's days.

    Arguments:
        cluster_list: what `compress_clusters` returns

    Returns:
        An `AlertResult`, as from `find_clusters`.
    """
    require(cluster_list, "cluster_list", CompressedClusters, "compress_clusters")
    daily, dates = load_daily_counts(cases), cluster_list.cluster_alert_table["detect_date"]
    last_day = dates.to_numpy("datetime64[D]").max() if len(dates) else daily.date.max()
    check_fits(None, report_needs(daily, _DAYS_REPORTED))
    return with_counts(cluster_list, daily, last_day, _DAYS_REPORTED)


@overload
def reduce_clusters_to_min(cl: CompressedClusters, minimum: int = 0) -> CompressedClusters: ...
@overload
def reduce_clusters_to_min(cl: AlertResult, minimum: int = 0) -> AlertResult: ...
def reduce_clusters_to_min(cl: CompressedClusters | AlertResult, minimum: int = 0) -> CompressedClusters | AlertResult:
    """Keep only the larger alerts. A candidate that a dropped alert displaced is not restored.

    Arguments:
        cl: what `find_clusters` or `compress_clusters` returns
        minimum: the fewest cases in an alert that is kept

    Returns:
        A result of the same kind as `cl`.
    """
    if not isinstance(cl, AlertResult):
        require(cl, "cl", CompressedClusters, "compress_clusters or find_clusters")
    kept = cl.cluster_alert_table["observed"] >= whole_number("minimum", minimum, 0)
    table = cl.cluster_alert_table[kept].reset_index(drop=True)
    if isinstance(cl, AlertResult):
        counts = cl.cluster_location_counts
        counts = counts[counts["target"].isin(table["target"])].reset_index(drop=True)
        return replace(cl, cluster_alert_table=table, cluster_location_counts=counts)
    zones = [zone for zone, keep in zip(cl.clust_loc_list, kept, strict=True) if keep]
    return replace(cl, cluster_alert_table=table, clust_loc_list=zones)
