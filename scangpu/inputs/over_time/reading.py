"""Turns the arguments of a scan over time into its checked input."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import InputError, LastDateWarning, about_a_data_set, collected_warnings, first_few, warn
from ...options import Adjusting, Branches, Course, Covariates, Period, PlaceLevels, Search
from ...options.time import time_step
from ...tables import Column, Table, match_ids, open_table
from ...typing import ColumnLike, Incomplete, TimeLike
from ..columns import MAX_CASES, column, node_positions
from ..marks import DataSets, is_the_same_in_all_sets
from ..names import Names
from ..source_rows import SourceRows
from ..strata import RowStrata, read_row_strata, strata_arguments
from ..tidying import names_among
from ..tree import Tree
from ..tree_reading import optional_tree
from .adjustment import Adjustment, refuse_what_has_no_meaning
from .census_doubts import warn_if_months_count_alike
from .counts import DailyCounts, locate_ids, read_counts
from .dated import DatedCounts, pooled
from .expecting import refuse_unexpected_cases, with_one_number, with_rows, without_people_in
from .exposure import Censuses
from .gaps import places_with_gaps
from .known_risks import read_known_risks, refuse_cases_without_risk
from .layouts import tidied, with_a_row_for_each_node
from .opening import Whereabouts
from .population_rows import PopulationRows, Role, find_population
from .positivity import TESTS, as_counts_and_tests, check_trials
from .settling import Settled, settle_timeline
from .stepping import put_on_calendar

People = PopulationRows | float | None


class Wanted(NamedTuple):
    """The options that decide how the input of a scan over time is read."""

    period: Period
    course: Course
    covariates: Covariates
    branches: Branches
    adjusting: Adjusting
    keeps_places: bool
    is_permuted: bool
    allowed: int  # the bytes of memory that the scan may use
    data_set: str | None = None  # the column that names each row's data set
    has_marks: bool = False
    labels: Sequence[str] = ()  # more columns that tell apart the rows of a place and time, such as `data_set`

    @classmethod
    def of(
        cls,
        options: Mapping[str, object],
        detect_date: TimeLike | None,
        course: Course,
        is_permuted: bool,
        allowed: int,
    ) -> "Wanted":
        period, branches = Period.of(options, detect_date=detect_date), Branches.of(options, node_id=None)
        if options.get("node_id") is not None and not branches.has_tree:
            raise InputError("node_id is given without a tree. Give tree=, or leave node_id out.")
        covariates, adjusting = Covariates.of(options), Adjusting.of(options)
        keeps_places, has_strata = PlaceLevels.of(options).adjust_for_places, covariates.strata is not None
        refuse_what_has_no_meaning(
            adjusting, keeps_places, course, Search.of(options, max_radius=None), has_strata, is_permuted
        )
        return cls(period, course, covariates, branches, adjusting, keeps_places, is_permuted, allowed)


class ReadCounts(NamedTuple):
    data: DatedCounts
    tree: Tree
    names: Names  # the names of the tree's nodes
    table: Table  # the tidied table of cases
    daily: DailyCounts  # the counts as they were read
    entries: np.ndarray  # for each row of `data`, its position in `daily`
    source: SourceRows
    where: Whereabouts | None  # every region, including those that only the counts name
    by_set: list[DatedCounts]  # one for each data set, whose rows `data` holds end to end
    sets: DataSets | None  # the data set of each row of `data`


def _nodes_of(daily: DailyCounts, tree: Tree) -> np.ndarray:
    if not tree.is_given:
        return np.zeros(len(daily.count), np.int64)
    if daily.nodes is None:
        raise InputError("A tree is given, but the cases table is missing the column 'node_id'. Add it.")
    return node_positions(daily.nodes, tree, "node_id")


def _row_strata(
    variables: dict, own: list[Column], people: PopulationRows | None, counts: np.ndarray, table: Table
) -> RowStrata | None:
    if not variables:
        return None
    if people is None or people.is_of_the_cases:
        return read_row_strata(own, None, counts)
    if not all(isinstance(given, str) for given in variables.values()):
        raise InputError(f"With a table of {people.role}, strata must name columns that it and the cases both have.")
    return read_row_strata([people.table.column(name) for name in variables], own, counts, table)


def _places_to_drop(
    data: DatedCounts,
    risks: np.ndarray | None,
    table: Table,
    rows: np.ndarray,
    ids: np.ndarray | None,
    incomplete: Incomplete,
    is_end_in_doubt: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Warns of gaps in the feed. Returns the ids of the places to drop, and a mask of their rows in `data`.

    `rows` holds the row of `table` that each row of `data` came from.
    """
    place, exposure = data.region, None if data.cells is None else data.cells.sum(axis=0)
    if ids is not None and risks is not None:
        exposure = risks if exposure is None else exposure * risks
    if ids is None and table.has("location"):  # A place that stops misleads even a temporal scan, which adds it up.
        named = table.column("location").ids(allow_missing=True)
        ids, place, exposure = np.append(named.values, ""), named.codes[rows] % (len(named.values) + 1), None
    if ids is None or not len(place):
        return np.empty(0, object), np.zeros(len(place), bool)
    found = places_with_gaps(
        (place, data.steps_ago, data.cases), ids, data.timeline, exposure, incomplete, is_end_in_doubt
    )
    found = found if incomplete == "drop" else found[:0]
    return ids[found], np.isin(place, found)


class _Entries(NamedTuple):
    """The counts that lie in the study, and are not 0."""

    position: np.ndarray  # the position in `DailyCounts`
    node: np.ndarray
    region: np.ndarray
    time: np.ndarray
    cases: np.ndarray


def _people_of(people: People, column: str, name: object, strata: list[str]) -> People:
    """The population or denominator of one data set. The sets share it if its table does not tell them apart."""
    if not isinstance(people, PopulationRows) or not people.table.has(column):
        return people
    may_repeat = people.is_of_the_cases and people.role == "population"
    if may_repeat and is_the_same_in_all_sets(people.table, people.people, ["location", *strata]):
        return people
    sets = people.table.column(column).labels()
    if (at := match_ids([name], sets.values, column)[0]) < 0:
        raise InputError(
            f"The {people.role} has no row for this {column}. It has {first_few(sets.values)}. Add its rows."
        )
    return people.only(sets.codes == at)


class _Reading(NamedTuple):
    """What the data sets share, once the study period is settled."""

    wanted: Wanted
    table: Table
    daily: DailyCounts
    settled: Settled
    where: Whereabouts | None
    tree: Tree
    role: Role
    variables: dict[str, ColumnLike]  # the variables of the strata, as the user gave them
    columns: list[Column]  # the columns of those variables in `table`
    is_list_of_tests: bool
    risks: np.ndarray | None  # the known relative risks, as [steps ago, region]
    is_end_in_doubt: bool  # whether the user was warned about the last date

    def counts_of(self, entries: _Entries, people: People) -> tuple[DatedCounts, np.ndarray]:
        """Returns one data set with its population or denominator, and the positions of the entries that it keeps."""
        table, role, settled, risks = self.table, self.role, self.settled, self.risks
        adjusting, allowed = self.wanted.adjusting, self.wanted.allowed
        rows, region_ids = self.daily.row[entries.position], None if self.where is None else self.where.places.ids
        by_row = np.bincount(rows, entries.cases, len(table)).astype(np.int64)
        strata = _row_strata(
            self.variables, self.columns, people if isinstance(people, PopulationRows) else None, by_row, table
        )
        stratum, labels = (0 * rows, None) if strata is None else (strata.of_data[rows], strata.labels)
        own = entries.node, entries.region, entries.time, stratum, entries.cases
        data = DatedCounts(
            settled.timeline, *own, self.wanted.course.day_of_week, labels, calendar=settled.stepping.words
        )
        if isinstance(people, PopulationRows):
            people = people._replace(is_list_of_tests=self.is_list_of_tests)
            of_rows = np.zeros(len(people.table), np.int64) if strata is None else strata.of_population
            if strata is not None and people.is_of_the_cases and people.kept is not None:
                of_rows = of_rows[people.kept]
            expecting = partial(with_rows, data, people, of_rows, region_ids, settled, self.tree.is_given, allowed)
            data = expecting()
        elif people is not None:
            data = with_one_number(data, people, role, region_ids, settled, allowed)
        elif not self.wanted.is_permuted:
            warn_if_months_count_alike(data, Censuses.level(stratum.max(initial=0) + 1), settled, None)
        if people is not None:
            refuse_unexpected_cases(data, role, region_ids, table.positions[rows])
        if adjusting.model == "binomial":
            check_trials(data, self.tree, region_ids)
        if risks is not None:
            refuse_cases_without_risk(data, risks, table.positions[rows])
        if self.wanted.has_marks:  # A gap in the feed cannot make a cluster of marks.
            return data, entries.position
        dropped, is_dropped = _places_to_drop(
            data, risks, table, rows, region_ids, adjusting.incomplete, self.is_end_in_doubt
        )
        if len(dropped) and isinstance(people, PopulationRows) and self.where is None:
            with warnings.catch_warnings(action="ignore"):  # The first reading gave the same warnings.
                data = expecting(dropped)
        elif len(dropped) and region_ids is not None:
            data = without_people_in(data, np.isin(region_ids, dropped))
        adjustment = Adjustment(risks, adjusting.trend, self.wanted.keeps_places, adjusting.dispersion)
        return replace(data.without(is_dropped), adjustment=adjustment), entries.position[~is_dropped]


def _located(
    daily: DailyCounts, count: np.ndarray, people: People, where: Whereabouts
) -> tuple[Whereabouts, np.ndarray]:
    """Returns all the regions, and each entry's region or -1. `count` is 0 outside the study period."""
    ids, codes = daily.locations
    if where.named_by_zones is not None:
        peopled = people.locations() if isinstance(people, PopulationRows) else None
        where = where.with_locations(ids, peopled and peopled.values)
    return where, locate_ids(ids, np.bincount(codes, count, len(ids)), where.places, where.unknown_locations)[codes]


def read_dated_counts(table: Table, wanted: Wanted, where: Whereabouts | None) -> ReadCounts:
    """Reads and checks the table of cases. With no `where`, all places are added up into one region."""
    opened = table
    period, course, covariates, branches = wanted.period, wanted.course, wanted.covariates, wanted.branches
    adjusting, allowed, data_set = wanted.adjusting, wanted.allowed, wanted.data_set
    if is_list_of_tests := adjusting.model == "binomial" and course.denominator is None:
        table, course = as_counts_and_tests(table, branches.has_tree), replace(course, denominator=TESTS)
    role: Role = "population" if course.denominator is None else "denominator"
    expected_by = course.expected_by
    strata_names = [*names_among(covariates.strata), *wanted.labels]
    own_column = [expected_by] if isinstance(expected_by, str) else []
    table = tidied(table, where.table if where else None, strata_names, own_column, where is not None)
    tree, _, names = optional_tree(branches, table)
    if tree.is_given:
        table = with_a_row_for_each_node(table, tree, strata_names + own_column)
    variables = {} if covariates.strata is None else strata_arguments(covariates.strata, [table])
    columns = [column(table, given, name) for name, given in variables.items()]
    integers_are_meant = course.time_step is not None and time_step("time_step", course.time_step).unit == "integer"
    series = columns if data_set is None else [*columns, table.column(data_set)]
    daily = read_counts(table, tree.is_given, series, where is not None, integers_are_meant)
    daily, stepping = put_on_calendar(daily, course.time_step, period.detect_date, table.is_as_dated)
    with collected_warnings(LastDateWarning) as doubts:
        settled = settle_timeline(daily, stepping, period, course, not wanted.is_permuted, allowed)
    timeline, counted_in = settled.timeline, settled.grid.step
    if course.day_of_week and (counted_in.length > 1 or counted_in.unit == "month"):
        raise InputError(f"day_of_week needs daily counts, and these are by {counted_in}. Leave day_of_week out.")

    time = daily.times.firsts()
    count = daily.count * ((time >= timeline.first) & (time <= timeline.last))
    people = (
        None
        if expected_by is None
        else find_population(expected_by, role, table, where and where.table, list(variables))
    )
    region = np.zeros(len(count), np.int64)
    if where is not None:
        where, region = _located(daily, count, people, where)
    count = count * (region >= 0)
    node, kept = _nodes_of(daily, tree), np.flatnonzero(count)
    if count.sum(dtype=float) > MAX_CASES:
        raise InputError(
            f"count adds up to more than {MAX_CASES:,}, the most that a scan can hold. Check that the column holds "
            "cases, or scan a shorter period."
        )

    risks = None
    if adjusting.known_risks is not None:
        known = open_table(adjusting.known_risks, "known_risks").named(table.names)
        risks = read_known_risks(known, timeline, None if where is None else where.places.ids, allowed)

    reading = _Reading(
        wanted, table, daily, settled, where, tree, role, variables, columns, is_list_of_tests, risks, bool(doubts)
    )
    entries = _Entries(kept, node[kept], region[kept], time[kept], count[kept])
    if data_set is None:
        parts, sets = [reading.counts_of(entries, people)], None
    else:
        parts, sets = [], DataSets.read(table, data_set)
        for at, name in enumerate(sets.names.tolist()):
            own = _Entries(*(field[sets.of_row[daily.row[kept]] == at] for field in entries))
            with about_a_data_set(name):
                if not len(own.cases):
                    warn("No case lies in the study period. Check start_date and detect_date.")
                parts.append(reading.counts_of(own, _people_of(people, data_set, name, list(variables))))
    by_set, kept = [data for data, _ in parts], np.concatenate([own for _, own in parts])
    data, rows = pooled(by_set), daily.row[kept]
    source = SourceRows(opened, table.positions[rows], data.node, None if where is None else data.region, data.time)
    return ReadCounts(data, tree, names, table, daily, kept, source, where, by_set, sets and sets.at(rows))
