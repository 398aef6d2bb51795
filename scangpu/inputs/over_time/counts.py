"""Counts by location and time, checked once for the scans over time and the alerts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, first_few, warn
from ...tables import Column, Ids, Table, match_ids
from ...tables.settings import reading_option
from ...tables.times import Times, as_dates
from ...typing import TableLike, UnknownLocations
from ..distances import Neighbourhoods
from ..distances.sphere import Centroids
from .calendars import Dates
from .feeds import new_cases, read_reports
from .layouts import open_cases
from .rebounds import Rebounds


@dataclass(frozen=True, eq=False)
class DailyCounts:
    """The counts as they were read, by day or by a longer step. An *entry* is one count with its place and time.

    A place and time with no entry had no case. Entries of the same place and time add up.
    """

    locations: Ids
    times: Times
    count: np.ndarray
    nodes: Ids | None
    series: np.ndarray  # each entry's series, which is one combination of location, node and stratum
    row: np.ndarray  # each entry's row in the tidied table
    positions: np.ndarray  # for each row of the tidied table, its position in the user's table
    rebounds: Rebounds | None

    @property
    def date(self) -> np.ndarray:
        return self.times.values

    def dates(self) -> Dates:
        return Dates.of(self.times, self.locations.codes, self.count)

    def numbers(self, entries: np.ndarray) -> str:
        """The numbers of the first few rows of the user's table that these entries came from, for a message."""
        return first_few(np.unique(self.positions[self.row[entries]]) + 1)

    def only(self, kept: np.ndarray) -> "DailyCounts":
        return replace(
            self,
            locations=self.locations._replace(codes=self.locations.codes[kept]),
            times=self.times._replace(values=self.date[kept]),
            count=self.count[kept],
            nodes=self.nodes and self.nodes._replace(codes=self.nodes.codes[kept]),
            series=self.series[kept],
            row=self.row[kept],
            rebounds=self.rebounds and Rebounds(*(part[kept] for part in self.rebounds)),
        )

    def between(self, first_day: np.datetime64, last_day: np.datetime64) -> np.ndarray:
        return (self.date >= first_day) & (self.date <= last_day)

    def grid(self, first_day: np.datetime64, last_day: np.datetime64) -> np.ndarray:
        """Counts as `[location, day]`."""
        rows, n_days = self.between(first_day, last_day), int((last_day - first_day).astype(int)) + 1
        cell = self.locations.codes[rows] * n_days + (self.date[rows] - first_day).astype(np.int64)
        cells = np.bincount(cell, self.count[rows], len(self.locations.values) * n_days)
        return cells.astype(np.int64).reshape(-1, n_days)


def read_counts(
    table: Table,
    with_nodes: bool = False,
    strata: Iterable[Column] = (),
    has_places: bool = True,
    integers_are_meant: bool = False,
) -> DailyCounts:
    """Integer times that look like years are read as years, unless `integers_are_meant`."""
    # Running totals are kept place by place and node by node, whether or not the scan tells those apart.
    if has_places or (reading_option("cumulative") and table.has("location")):
        locations = table.column("location").places()
    else:
        locations = Ids(np.array(["the series"], object), np.zeros(len(table), np.int64))
    if not len(table):
        raise InputError(
            f"The cases table has no rows. Give at least one, with {'a location and ' * has_places}a date."
        )
    by_node = (with_nodes or reading_option("cumulative") or reading_option("negative")) and table.has("node_id")
    nodes, series = table.column("node_id").ids() if by_node else None, locations.codes
    for ids in [*([] if nodes is None else [nodes]), *(column.labels() for column in strata)]:
        series = series * len(ids.values) + ids.codes
    reports, times, series = read_reports(table, series, integers_are_meant)
    (row, date, count), rebounds = new_cases(reports, series, locations.values[locations.codes], table.positions)
    nodes = nodes._replace(codes=nodes.codes[row]) if nodes is not None and with_nodes else None
    times = times._replace(values=date) if integers_are_meant else times._replace(values=date).with_years()
    locations = locations._replace(codes=locations.codes[row])
    return DailyCounts(locations, times, count, nodes, series[row], row, table.positions, rebounds)


def load_daily_counts(cases: TableLike | Table) -> DailyCounts:
    """Reads counts for the threshold alerts and their helper functions, which have no tree and count in days."""
    daily = read_counts(open_cases(cases))
    as_dates(daily.times, "date")
    return daily


def locate_ids(
    ids: np.ndarray, cases: np.ndarray, neighbourhoods: Neighbourhoods | Centroids, unknown_locations: UnknownLocations
) -> np.ndarray:
    """Each id's position among the neighbourhoods' ids, or -1. Only an id with `cases` must have distances."""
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
            raise InputError(f"{problem} No case would be left to scan. It has {first_few(neighbourhoods.ids, 3)}.")
        warn(f"{problem} Their cases are left out.")
    return position
