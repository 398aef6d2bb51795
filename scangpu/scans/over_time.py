"""The scans over time: of circles in periods, and of periods alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack, cast

import numpy as np

from ..errors import InputError
from ..inputs.doubts import warn_if_mostly_without_cases
from ..inputs.names import Names, with_location_names
from ..inputs.over_time.opening import open_dated_cases, open_places
from ..inputs.over_time.reading import ReadCounts, Wanted, read_dated_counts
from ..inputs.over_time.rebounds import Suspect, warn_of_rebounds
from ..options import Branches, Course, FewestCases, RegionNames, Search, Series
from ..options.keywords import SpacetimeScanOptions, TemporalScanOptions
from ..options.search import PoissonOnly
from ..options.signatures import UNDER_EITHER_NAME
from ..results.kinds import SpaceTimeResult, TemporalResult
from ..results.scans import ScanResult
from ..studies.cylinders import SpaceTimeStudy
from ..studies.temporal import TemporalStudy
from ..studies.timed import TimedStudy
from ..typing import Condition, DistancesLike, TableLike, TimeLike
from ..views.words import when
from .running import Run, monte_carlo_scan


def _scan(study: TimedStudy, names: Names, read: ReadCounts, run: Run) -> ScanResult:
    """Also warns of clusters that are rebounds."""
    result, daily, tested = run.scan(study, names), read.daily, study.data.steps_ago < study.timeline.n_planes
    if daily.rebounds is not None and daily.rebounds.cases[read.entries[tested]].any():
        suspects = (
            Suspect(
                when(cluster["start_date"]) if cluster.center is None else cluster.center,
                cluster.cases - cluster.expected,
                read.entries[study.rows_in(cluster)],
            )
            for cluster in result.leading_clusters(None)
        )
        warn_of_rebounds(daily.rebounds, daily.locations, suspects)
    return result


@monte_carlo_scan
def spacetime_scan(
    cases: TableLike = UNDER_EITHER_NAME,
    distance_matrix: DistancesLike = UNDER_EITHER_NAME,
    detect_date: TimeLike | None = None,
    **options: Unpack[SpacetimeScanOptions],
) -> SpaceTimeResult:
    """Find the place, the period and the branch with the least likely excess of cases.

    With `population` or `denominator` it is the Poisson scan. With neither, the cases' dates are permuted. A daily,
    prospective scan covers `baseline_length` and the test days; any other takes all the data, unless told otherwise.
    The regions' coordinates come from `regions` or `distance_matrix`, or else from the cases' own table.

    Returns:
        A `SpaceTimeResult`, whose clusters also have `start_date`, `end_date` and `recurrence_interval`.
    """
    course, run = Course.of(options), Run.of(options)
    wanted = Wanted.of(options, detect_date, course, not course.is_poisson, run.allowance.size)
    search = Search.of(options, model=PoissonOnly.of(options).model, max_radius=None)
    table, places = open_places(open_dated_cases(cases, options), distance_matrix, options)
    where, radius = places.whereabouts(run.allowance.size, needs_points=course.is_poisson or search.shape == "ellipse")
    fewest = max(search.min_cases, FewestCases.of(options).min_clust_cases)
    search = replace(search, min_cases=fewest, max_radius=places.max_radius)
    read = read_dated_counts(table, wanted, where)
    study = SpaceTimeStudy(read.tree, where.places, radius, read.data, search, run.allowance)
    if course.is_poisson and study.total_cases:
        by_place = np.bincount(read.data.region, read.data.cases, len(study.region_ids))
        warn_if_mostly_without_cases(study.region_ids, study.zone_weight / study.zone_weight.sum(), by_place)
    region_name = RegionNames.of(options).region_name
    names = with_location_names(read.names, region_name, study.regions.frame, where.table, read.table)
    return cast(SpaceTimeResult, _scan(study, names, read, run))


def _condition(series: Series, has_tree: bool) -> Condition:
    if series.condition == "node_and_time" and (series.is_poisson or not has_tree):
        cause = "takes no population or denominator: the steps' totals stand in for it" if has_tree else "needs a tree"
        raise InputError(f'condition="node_and_time" {cause}. Use condition="node".')
    return series.condition or ("node_and_time" if has_tree and not series.is_poisson else "node")


@monte_carlo_scan
def temporal_scan(
    cases: TableLike = UNDER_EITHER_NAME, detect_date: TimeLike | None = None, **options: Unpack[TemporalScanOptions]
) -> TemporalResult:
    """Find the period, and with a tree the branch, with the least likely excess of cases.

    Given the nodes' totals (`condition="node"`), each one's cases fall evenly over time, or by the `population` or
    `denominator`. Given the steps' totals too (`"node_and_time"`), a rise that all branches share is no cluster.
    Regions are added up.

    Returns:
        A `TemporalResult`, with the `most_likely_cluster`, its `pvalue`, and each node's best window in `all_cuts`.
    """
    series, search, run = Series.of(options), Search.of(options), Run.of(options)
    condition = _condition(series, Branches.of(options).has_tree)
    wanted = Wanted.of(options, detect_date, series, condition == "node_and_time", run.allowance.size)
    read = read_dated_counts(open_dated_cases(cases, options), wanted, None)
    study = TemporalStudy(read.tree, read.data, condition, search, run.allowance)
    return cast(TemporalResult, _scan(study, read.names, read, run))
