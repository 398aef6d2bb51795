"""The scans over time: the space-time scan and the temporal scan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack, cast

import numpy as np

from ..errors import InputError, about_a_data_set, first_few, warn
from ..inputs.doubts import warn_if_mostly_without_cases
from ..inputs.marks import Marks, with_a_row_for_each
from ..inputs.names import Names, with_location_names
from ..inputs.over_time.opening import open_dated_cases, open_places, settled_radius
from ..inputs.over_time.reading import ReadCounts, Wanted, read_dated_counts
from ..inputs.over_time.rebounds import Suspect, warn_of_rebounds
from ..inputs.regions import Regions
from ..inputs.zone_layouts import Network
from ..inputs.zones.opening import OpenLayout
from ..options import (
    Adjusting,
    Branches,
    Course,
    DatedRadius,
    FewestCases,
    RegionNames,
    Search,
    Series,
    Unstated,
    ZoneSources,
)
from ..options.keywords import SpacetimeScanOptions, TemporalScanOptions
from ..options.signatures import UNDER_EITHER_NAME
from ..results.kinds import OverTimeResult, SpaceTimeResult, TemporalResult
from ..results.scans import ScanResult
from ..studies.channels import InChannels
from ..studies.cylinders import SpaceTimeStudy
from ..studies.temporal import TemporalStudy
from ..studies.timed import TimedStudy
from ..studies.timed_channels import SpaceTimeChannels, TemporalChannels
from ..tables import Table
from ..typing import AnyModel, Condition, DistancesLike, TableLike, TimeLike
from ..views.words import when
from .marked import Asked
from .misfit import warn_of_dispersion, warn_of_patterns
from .running import Run, monte_carlo_scan


def _scan(study: TimedStudy, names: Names, read: ReadCounts, run: Run) -> ScanResult:
    """Runs the scan. Warns of counts that do not fit the model, and of clusters that are rebounds."""
    study.source = read.source
    if isinstance(study, InChannels):
        study.warn_of_doubtful_marks(read.source.position)
    for name, part in study.parts.items():
        with about_a_data_set(name):
            warn_of_patterns(part)
    result, daily, tested = run.scan(study, names), read.daily, study.data.steps_ago < study.timeline.n_planes
    warn_of_dispersion(cast(OverTimeResult, result))
    if daily.rebounds is not None and daily.rebounds.cases[read.entries[tested]].any():
        suspects = (
            Suspect(
                f"from {when(cluster['start_date'])}" if cluster.center is None else f"around {cluster.center}",
                cluster.cases - cluster.expected,
                read.entries[study.rows_in(cluster)],
            )
            for cluster in result.leading_clusters(None)
        )
        warn_of_rebounds(daily.rebounds, daily.locations, suspects)
    return result


def _wanted(
    options: Mapping[str, object],
    detect_date: TimeLike | None,
    course: Course,
    is_permuted: bool,
    asked: Asked,
    run: Run,
) -> Wanted:
    wanted = Wanted.of(options, detect_date, course, is_permuted, run.allowance.size)
    return wanted._replace(data_set=asked.data_set, has_marks=asked.sample is not None, labels=asked.labels)


def _opened(cases: TableLike, options: Mapping[str, object], asked: Asked) -> Table:
    table = open_dated_cases(cases, options)
    return table if asked.sample is None else with_a_row_for_each(table, asked.marking, None)


def _marks_of(read: ReadCounts, asked: Asked) -> Marks | None:
    marks = asked.marks_in(read.table, len(read.table))
    return marks and marks.at(read.daily.row[read.entries])


def _warn_of_places_over_the_cap(study: SpaceTimeStudy) -> None:
    cap = study.search.max_pop_pct
    if len(over := study.region_ids[study.zone_weight > cap * study.total_cases]):
        warn(
            f"{first_few(over)} has more than max_pop_pct={cap:g} of all cases, so it is in no zone and is not tested. "
            "The uniform model needs no other place to compare with: give max_pop_pct=1."
        )


@monte_carlo_scan
def spacetime_scan(
    cases: TableLike = UNDER_EITHER_NAME,
    distance_matrix: DistancesLike = UNDER_EITHER_NAME,
    detect_date: TimeLike | None = None,
    **options: Unpack[SpacetimeScanOptions],
) -> SpaceTimeResult:
    """Find the place, the period and the branch with the least likely excess of cases.

    With `population` or `denominator` it is the Poisson scan. With neither, the cases' dates are permuted. `model`
    chooses the binomial or the uniform scan instead.

    A daily, prospective scan covers `baseline_length` and the test days. Any other scan takes all the data by default.
    The regions' coordinates come from `regions` or `distance_matrix`, or else from the cases' own table. A `network`
    or named `zones` need no coordinates.

    Returns:
        A `SpaceTimeResult`, whose clusters also have `start_date`, `end_date` and `recurrence_interval`.
    """
    course, run = Course.of(options), Run.of(options)
    search = Search.of(options, max_radius=None)
    asked = Asked.of(options, search)
    is_permuted = asked.sample is not None or (not course.is_poisson and search.model == "poisson")
    wanted = _wanted(options, detect_date, course, is_permuted, asked, run)
    radii, allowed = DatedRadius.of(options), run.allowance.size
    stated = [radius for radius in vars(radii).values() if radius is not None and not isinstance(radius, Unstated)]
    layout = OpenLayout(ZoneSources.of(options), search, stated)
    table, places = open_places(_opened(cases, options, asked), distance_matrix, options)
    if layout.ids is None:
        where, radius = places.whereabouts(allowed, not is_permuted or search.shape == "ellipse" or layout.needs_points)
    else:
        where, radius = places.without_distances(layout.ids, allowed), None
    read, max_radius = read_dated_counts(table, wanted, where), places.max_radius
    where = read.where or where
    laid_out = layout.on(Regions.of_places(where.places), "miles").layout
    if isinstance(laid_out, Network):
        max_radius, radius, _ = settled_radius(radii, laid_out.unit, False)
    fewest = max(search.min_cases, FewestCases.of(options).min_clust_cases)
    search = replace(search, min_cases=fewest, max_radius=max_radius)
    study: SpaceTimeStudy
    if asked.has_channels:
        shared = search, run.allowance, laid_out, _marks_of(read, asked), read.sets
        study = SpaceTimeChannels(read.tree, where.places, radius, read.by_set, *shared)
    else:
        study = SpaceTimeStudy(read.tree, where.places, radius, read.data, search, run.allowance, laid_out)
    if study.total_cases:
        study.zoning.warn_of_what_is_not_tested()
    if course.is_poisson and study.total_cases:
        by_place = np.bincount(read.data.region, read.data.cases, len(study.region_ids))
        warn_if_mostly_without_cases(study.region_ids, study.zone_weight / study.zone_weight.sum(), by_place)
    if study.model.is_by_own_past:
        _warn_of_places_over_the_cap(study)
    region_name = RegionNames.of(options).region_name
    names = with_location_names(read.names, region_name, study.regions.frame, where.table, read.table)
    return cast(SpaceTimeResult, _scan(study, names, read, run))


def _condition(series: Series, has_tree: bool, model: AnyModel) -> Condition:
    if model != "poisson":
        if series.condition == "node_and_time":
            raise InputError(
                f'condition="node_and_time" permutes dates, and cannot take model="{model}". Leave one out.'
            )
        return "node"
    if series.condition == "node_and_time" and (series.is_poisson or not has_tree):
        cause = "takes no population or denominator: the steps' totals stand in for it" if has_tree else "needs a tree"
        raise InputError(f'condition="node_and_time" {cause}. Use condition="node".')
    return series.condition or ("node_and_time" if has_tree and not series.is_poisson else "node")


@monte_carlo_scan
def temporal_scan(
    cases: TableLike = UNDER_EITHER_NAME, detect_date: TimeLike | None = None, **options: Unpack[TemporalScanOptions]
) -> TemporalResult:
    """Find the period, and with a tree the branch, with the least likely excess of cases.

    Given the nodes' totals (`condition="node"`), each node's cases fall evenly over time, or by the `population` or
    `denominator`. Given the steps' totals too (`"node_and_time"`), a rise that all branches share is not a cluster.
    Regions are added up.

    Returns:
        A `TemporalResult`, with the `most_likely_cluster`, its `pvalue`, and each node's best window in `all_cuts`.
    """
    series, search, run = Series.of(options), Search.of(options), Run.of(options)
    asked = Asked.of(options, search)
    condition = _condition(series, Branches.of(options).has_tree, search.model)
    if Adjusting.of(options).trend == "stratified":
        raise InputError(
            'trend="stratified" takes each step\'s total as given, so a single series can have no cluster. Use '
            'trend="linear", or with a tree condition="node_and_time".'
        )
    wanted = _wanted(options, detect_date, series, condition == "node_and_time" or asked.sample is not None, asked, run)
    read = read_dated_counts(_opened(cases, options, asked), wanted, None)
    study: TemporalStudy
    if asked.has_channels:
        study = TemporalChannels(read.tree, read.by_set, search, run.allowance, _marks_of(read, asked), read.sets)
    else:
        study = TemporalStudy(read.tree, read.data, condition, search, run.allowance)
    return cast(TemporalResult, _scan(study, read.names, read, run))
