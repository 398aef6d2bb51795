"""Counts by location and day, checked once for the space-time scan and the alerts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..distances import Neighbourhoods
from ..errors import InputError, first_few, warn
from ..options import one_of
from ..tables import Ids, match_ids, open_table, parse_date
from ..tables.coordinates import with_locations
from ..tables.settings import reading_option
from .feeds import new_cases, read_reports

# Where the usual day has this many cases or rows, chance leaves one day in 20,000 empty.
_BUSY_DAY = 10


@dataclass(frozen=True, eq=False)
class DailyCounts:
    """One entry for each row given. Absent rows are zeros, and repeated rows add up."""

    locations: Ids
    date: np.ndarray
    count: np.ndarray
    nodes: Ids | None

    def between(self, first_day: np.datetime64, last_day: np.datetime64) -> np.ndarray:
        return (self.date >= first_day) & (self.date <= last_day)

    def grid(self, first_day: np.datetime64, last_day: np.datetime64) -> np.ndarray:
        """Counts as `[location, day]`."""
        rows, n_days = self.between(first_day, last_day), int((last_day - first_day).astype(int)) + 1
        cell = self.locations.codes[rows] * n_days + (self.date[rows] - first_day).astype(np.int64)
        cells = np.bincount(cell, self.count[rows], len(self.locations.values) * n_days)
        return cells.astype(np.int64).reshape(-1, n_days)


def load_daily_counts(cases: Any, *, with_nodes: bool = True) -> DailyCounts:
    table = with_locations(open_table(cases, "cases"), "location")
    locations = table.column("location").places()
    if not len(table):
        raise InputError("The cases table has no rows. Give at least one, with a location and a date.")
    # Running totals are kept node by node, whether or not the scan tells nodes apart.
    by_node = table.has("node_id") and (with_nodes or reading_option("cumulative") or reading_option("negative"))
    nodes = table.column("node_id").ids() if by_node else None
    series = locations.codes if nodes is None else locations.codes * len(nodes.values) + nodes.codes
    row, date, count = new_cases(read_reports(table, series), series)
    nodes = nodes._replace(codes=nodes.codes[row]) if nodes is not None and with_nodes else None
    return DailyCounts(locations._replace(codes=locations.codes[row]), date, count, nodes)


def resolve_detect_date(daily: DailyCounts, detect_date: Any, name: str = "detect_date") -> np.datetime64:
    """The day given, or the last in the data."""
    first, last = daily.date.min(), daily.date.max()
    day = last if detect_date is None else parse_date(detect_date, name)
    if not first <= day <= last:
        raise InputError(
            f"{name} {day} is outside the data, which run from {first} to {last}. Choose a day among them; "
            "if that day truly had no case, add a row for it with a count of 0."
        )
    return day


def warn_of_gaps(daily: DailyCounts, first_day: np.datetime64, last_day: np.datetime64) -> None:
    """Warn where days that count as zeros look more like days that were not delivered."""
    start = max(daily.date.min(), first_day)
    if start > first_day:
        warn(
            f"The data start on {start}, after the baseline does ({first_day}). The days before count as "
            "having no case. Give earlier data, or shorten baseline_length."
        )
    days, inside = np.arange(start, last_day + 1), daily.between(start, last_day)
    day = (daily.date[inside] - start).astype(np.int64)
    rows, cases = np.bincount(day, None, len(days)), np.bincount(day, daily.count[inside], len(days))
    if not rows.all() and np.median(np.maximum(rows, cases)) >= _BUSY_DAY:
        warn(
            f"{(rows == 0).sum()} day(s) have no rows in an otherwise busy series: "
            f"{first_few(days[rows == 0])}. They count as having no case; check whether data are missing."
        )


def locate(
    daily: DailyCounts,
    neighbourhoods: Neighbourhoods,
    first_day: np.datetime64,
    last_day: np.datetime64,
    unknown_locations: str = "error",
) -> np.ndarray:
    """Each row's position among the neighbourhoods' ids; -1 if outside the period or without distances."""
    rows, (ids, codes) = daily.between(first_day, last_day), daily.locations
    cases = np.bincount(codes[rows], daily.count[rows], len(ids))
    return np.where(rows, locate_ids(ids, cases, neighbourhoods, unknown_locations)[codes], -1)


def locate_ids(
    ids: np.ndarray, cases: np.ndarray, neighbourhoods: Neighbourhoods, unknown_locations: str
) -> np.ndarray:
    """Each id's position among the neighbourhoods' ids, or -1. Only those with `cases` need distances."""
    one_of("unknown_locations", unknown_locations, "error", "drop")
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
