"""From the arguments of a scan over time to its checked input."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...options import Course, Covariates, Period, listed
from ...options.time import time_step
from ...tables import Column, Table
from ...typing import UnknownLocations
from ..columns import MAX_CASES, column, node_positions
from ..distances import Neighbourhoods
from ..distances.sphere import Centroids
from ..strata import RowStrata, read_row_strata, strata_arguments
from ..tree import Tree
from .censuses import PopulationRows, find_population, read_censuses, refuse_cases_among_nobody, regions_of_rows
from .counts import DailyCounts, locate_ids, open_cases, read_counts
from .dated import Censuses, DatedCounts
from .settling import settle_timeline


class Whereabouts(NamedTuple):
    places: Neighbourhoods | Centroids
    table: Table | None  # that they came from, which may hold the population
    unknown_locations: UnknownLocations


class Wanted(NamedTuple):
    period: Period
    course: Course
    covariates: Covariates
    day_of_week: bool
    is_permuted: bool


def _nodes_of(daily: DailyCounts, tree: Tree) -> np.ndarray:
    if not tree.is_given:
        return np.zeros(len(daily.count), np.int64)
    if daily.nodes is None:
        raise InputError("A tree is given, but the cases table is missing the column 'node_id'. Add it.")
    return node_positions(daily.nodes, tree, "node_id")


def _row_strata(
    variables: dict, own: list[Column], people: PopulationRows | None, counts: np.ndarray
) -> RowStrata | None:
    if not variables:
        return None
    if people is None or people.is_of_the_cases:
        return read_row_strata(own, None, counts)
    if not all(isinstance(given, str) for given in variables.values()):
        raise InputError("With a table of population, strata must name columns that it and the cases both have.")
    return read_row_strata([people.table.column(name) for name in variables], own, counts)


def _censuses(
    people: PopulationRows | float, strata: RowStrata | None, ids: np.ndarray | None, are_integers: bool
) -> Censuses:
    """With no `ids`, all locations are added up."""
    labels: pd.DataFrame | None = None if strata is None else strata.labels
    if not isinstance(people, PopulationRows):
        shape = 1 if labels is None else len(labels), 1, 1 if ids is None else len(ids)
        return Censuses(np.zeros(1, np.int64), np.full(shape, people))
    stratum = np.zeros(len(people.table), np.int64) if strata is None else strata.of_population
    if ids is not None:
        return read_censuses(people, regions_of_rows(people, ids), ids, stratum, labels, are_integers)
    own_ids, region = people.locations() or (np.array(["the series"], object), 0 * stratum)
    times, by_location = read_censuses(people, region, own_ids, stratum, labels, are_integers)
    return Censuses(times, by_location.sum(axis=2, keepdims=True))


def read_dated_counts(
    cases: Table, tree: Tree, wanted: Wanted, where: Whereabouts | None
) -> tuple[DatedCounts, DailyCounts, np.ndarray]:
    """The input, the counts as they were read, and which of those it holds. With no `where` there is one region."""
    period, course, covariates, day_of_week, is_permuted = wanted
    given = (*listed(covariates.strata)[:50], course.population)
    in_use = [part for name in given if isinstance(name, str) for part in {name, *name.split(",")}]
    table = open_cases(cases, tree if tree.is_given else None, in_use, where is not None)
    variables = {} if covariates.strata is None else strata_arguments(covariates.strata, [table])
    columns = [column(table, labels, name) for name, labels in variables.items()]
    integers_are_meant = course.time_step is not None and time_step("time_step", course.time_step).unit == "integer"
    daily = read_counts(table, True, columns, where is not None, integers_are_meant)
    timeline, counted_in = settle_timeline(daily, period, course, not is_permuted)
    if day_of_week and (counted_in.length > 1 or counted_in.unit == "month"):
        raise InputError(f"day_of_week needs daily counts, and these are by {counted_in}. Leave it out.")

    time = daily.date.view(np.int64)
    count = daily.count * ((time >= timeline.first) & (time <= timeline.last))
    region = np.zeros(len(count), np.int64)
    if where is not None:
        ids, codes = daily.locations
        region = locate_ids(ids, np.bincount(codes, count, len(ids)), where.places, where.unknown_locations)[codes]
    count = count * (region >= 0)
    node, kept = _nodes_of(daily, tree), np.flatnonzero(count)
    if count.sum(dtype=float) > MAX_CASES:
        raise InputError(f"count adds up to more than {MAX_CASES:,}, the most that a scan can hold.")

    people = None if course.population is None else find_population(course.population, table, where and where.table)
    by_row = np.bincount(daily.row, count, len(table)).astype(np.int64)
    strata = _row_strata(variables, columns, people if isinstance(people, PopulationRows) else None, by_row)
    stratum = 0 * kept if strata is None else strata.of_data[daily.row[kept]]
    region_ids = None if where is None else where.places.ids
    censuses = None if people is None else _censuses(people, strata, region_ids, timeline.step.unit == "integer")
    rows = node[kept], region[kept], time[kept], stratum, count[kept]
    data = DatedCounts(timeline, *rows, day_of_week, None if strata is None else strata.labels, censuses)
    if censuses is not None:
        refuse_cases_among_nobody(data, region_ids, daily.row[kept])
    return data, daily, kept
