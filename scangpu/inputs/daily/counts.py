"""Counts by location and day, checked once for the space-time scan and the alerts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables import Column, Ids, Table, match_ids, open_table, parse_date
from ...tables.coordinates import with_locations
from ...tables.settings import reading_option
from ...tables.times import Times, Unit, as_dates
from ...typing import TableLike, TimeLike, UnknownLocations
from ..case_rows import cause_columns
from ..distances import Neighbourhoods
from ..distances.sphere import Centroids
from ..tree import Tree
from .feeds import new_cases, read_reports
from .rebounds import Rebounds

# Where the usual day has this many cases or rows, chance leaves one day in 20,000 empty.
_BUSY_DAY = 10
_GAPS_TO_TELL = 10  # by chance, one gap in 20,000 is this many times the mean
_DAYS_COMPARED = 28


@dataclass(frozen=True, eq=False)
class DailyCounts:
    """One entry for each row given. Absent rows are zeros, and repeated rows add up."""

    locations: Ids
    date: np.ndarray  # as in `Times`
    unit: Unit
    count: np.ndarray
    nodes: Ids | None
    row: np.ndarray  # of the user's table
    rebounds: Rebounds | None

    @property
    def times(self) -> Times:
        return Times(self.date, self.unit)

    def between(self, first_day: np.datetime64, last_day: np.datetime64) -> np.ndarray:
        return (self.date >= first_day) & (self.date <= last_day)

    def grid(self, first_day: np.datetime64, last_day: np.datetime64) -> np.ndarray:
        """Counts as `[location, day]`."""
        rows, n_days = self.between(first_day, last_day), int((last_day - first_day).astype(int)) + 1
        cell = self.locations.codes[rows] * n_days + (self.date[rows] - first_day).astype(np.int64)
        cells = np.bincount(cell, self.count[rows], len(self.locations.values) * n_days)
        return cells.astype(np.int64).reshape(-1, n_days)


def _with_a_row_for_each_cause(table: Table, tree: Tree, in_use: list[str]) -> Table:
    if table.has("node_id") or table.has("count") or (causes := cause_columns(table, tree, in_use)) is None:
        return table
    nodes, counts = causes
    names = ["location", "date", *in_use]
    return table.repeated(names, len(nodes), node_id=tree.ids[nodes].repeat(len(table)), count=counts.ravel())


def open_cases(
    cases: TableLike | Table, tree: Tree | None = None, in_use: Iterable[str] = (), has_places: bool = True
) -> Table:
    """With a `tree`, the table may have a column for each cause, beside those `in_use`."""
    table = cases if isinstance(cases, Table) else open_table(cases, "cases")
    if has_places:
        table = with_locations(table, "location")
    return table if tree is None else _with_a_row_for_each_cause(table, tree, list(in_use))


def read_counts(
    table: Table,
    with_nodes: bool = True,
    strata: Iterable[Column] = (),
    has_places: bool = True,
    integers_are_meant: bool = False,
) -> DailyCounts:
    """Integers that look like years are those, unless `integers_are_meant`."""
    if has_places or (table.has("location") and reading_option("cumulative")):
        locations = table.column("location").places()
    else:
        locations = Ids(np.array(["the series"], object), np.zeros(len(table), np.int64))
    if not len(table):
        raise InputError(
            f"The cases table has no rows. Give at least one, with {'a location and ' * has_places}a date."
        )
    # Running totals are kept node by node, whether or not the scan tells nodes apart.
    by_node = table.has("node_id") and (with_nodes or reading_option("cumulative") or reading_option("negative"))
    nodes, series = table.column("node_id").ids() if by_node else None, locations.codes
    for ids in [*([] if nodes is None else [nodes]), *(column.ids() for column in strata)]:
        series = series * len(ids.values) + ids.codes
    reports, unit = read_reports(table, series, integers_are_meant)
    (row, date, count), rebounds = new_cases(reports, series, locations.values[locations.codes])
    nodes = nodes._replace(codes=nodes.codes[row]) if nodes is not None and with_nodes else None
    times = Times(date, unit) if integers_are_meant else Times(date, unit).with_years()
    return DailyCounts(locations._replace(codes=locations.codes[row]), *times, count, nodes, row, rebounds)


def load_daily_counts(cases: TableLike | Table) -> DailyCounts:
    """For the alerts and their kin, which have no tree and count in days."""
    daily = read_counts(open_cases(cases), with_nodes=False)
    as_dates(daily.times, "date")
    return daily


def _first_stray_day(days: np.ndarray, rows: np.ndarray) -> int | None:
    """Among the distinct `days`, with their numbers of `rows`, the first of a few that lie after the series' end."""
    gaps, few = np.diff(days).astype(np.int64), max(2, rows.sum() // 100)
    for first in np.flatnonzero(np.cumsum(rows[::-1])[::-1] <= min(few, (rows.sum() - 1) // 2)).tolist():
        earlier = gaps[: first - 1]
        mean, longest = (earlier.mean(), earlier.max()) if len(earlier) else (np.inf, np.inf)
        if gaps[first - 1] > max(_GAPS_TO_TELL * mean, 2 * longest):
            return first
        usual = rows[max(first - _DAYS_COMPARED, 0) : first]
        if np.median(usual) >= _BUSY_DAY * rows[first:].max() and usual.min() > 2 * rows[first:].max():
            return first
    return None


def warn_of_stray_dates(daily: DailyCounts, name: str) -> None:
    position, distinct = pd.factorize(daily.date.view(np.int64), sort=True)
    days = distinct.view(daily.date.dtype)
    if (first := _first_stray_day(days, np.bincount(position))) is None:
        return
    late = daily.date >= days[first]
    if not daily.count[late].any() and daily.count[~late].all():  # the way to say that a day had no case
        return
    warn(
        f"{name} is taken as {days[-1]}, the last date, but only {late.sum():,} row(s) lie after {days[first - 1]}: "
        f"{first_few(days[first:][::-1])} (row {first_few(np.unique(daily.row[late]) + 1)}). If a date is mistyped or "
        f"the day is incomplete, correct it, or give {name}={str(days[first - 1])!r} or "
        f"--{name.replace('_', '-')} {days[first - 1]}."
    )


def resolve_detect_date(daily: DailyCounts, detect_date: TimeLike | None, name: str = "detect_date") -> np.datetime64:
    """The day given, or the last in the data."""
    first, last = daily.date.min(), daily.date.max()
    if detect_date is None:
        warn_of_stray_dates(daily, name)
        return last
    day = parse_date(detect_date, name)
    if not first <= day <= last:
        raise InputError(
            f"{name} {day} is outside the data, which run from {first} to {last}. Choose a day among them; "
            "if that day truly had no case, add a row for it with a count of 0."
        )
    return day


def warn_of_late_start(start: object, first: object) -> None:
    warn(
        f"The data start on {start}, after the baseline does ({first}). The days before count as "
        "having no case. Give earlier data, or shorten baseline_length."
    )


def warn_of_empty_steps(starts: np.ndarray, step: np.ndarray, counts: np.ndarray, noun: str = "day") -> None:
    """Where steps that count as zeros look more like steps that were not delivered. `step` is each count's."""
    rows, cases = np.bincount(step, None, len(starts)), np.bincount(step, counts, len(starts))
    if not rows.all() and np.median(np.maximum(rows, cases)) >= _BUSY_DAY:
        warn(
            f"{(rows == 0).sum()} {noun}(s) have no rows in an otherwise busy series: "
            f"{first_few(starts[rows == 0])}. They count as having no case; check whether data are missing."
        )


def warn_of_gaps(daily: DailyCounts, first_day: np.datetime64, last_day: np.datetime64) -> None:
    start = max(daily.date.min(), first_day)
    if start > first_day:
        warn_of_late_start(start, first_day)
    inside = daily.between(start, last_day)
    warn_of_empty_steps(
        np.arange(start, last_day + 1), (daily.date[inside] - start).astype(np.int64), daily.count[inside]
    )


def locate_ids(
    ids: np.ndarray, cases: np.ndarray, neighbourhoods: Neighbourhoods | Centroids, unknown_locations: UnknownLocations
) -> np.ndarray:
    """Each id's position among the neighbourhoods' ids, or -1. Only those with `cases` need distances."""
    position = match_ids(ids, neighbourhoods.ids, "location")
    unknown = (position < 0) & (cases > 0)
    if (unplaced := unknown & np.isin(ids.astype(str), neighbourhoods.unplaced)).any():
        warn(f"{cases[unplaced].sum():,.0f} case(s) at {unplaced.sum():,} location(s) with no place are left out.")
        unknown &= ~unplaced
    if unknown.any():
        problem = (
            f"{unknown.sum()} location(s) with {cases[unknown].sum():,.0f} case(s) have no distances in "
            f"distance_matrix: {first_few(ids[unknown])}."
        )
        if unknown_locations == "error":
            raise InputError(
                f"{problem} It has {first_few(neighbourhoods.ids, 3)}. Add them to it, or leave their cases "
                "out with --unknown-locations drop, or unknown_locations='drop'."
            )
        if not cases[position >= 0].any():
            raise InputError(f"{problem} That is every case. It has {first_few(neighbourhoods.ids, 3)}.")
        warn(f"{problem} Their cases are left out.")
    return position
