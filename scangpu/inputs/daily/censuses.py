"""The population of a scan over time: by location, and perhaps by stratum and date."""

import os
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...engine.memory import check_fits
from ...errors import InputError, first_few, warn
from ...tables import Column, Ids, Table, match_ids, open_table, pick_column
from ...typing import PopulationLike
from ..columns import one_population, populations
from ..strata import refuse_undeclared_strata
from .dated import Censuses, DatedCounts


class PopulationRows(NamedTuple):
    table: Table
    people: Column
    is_of_the_cases: bool = False

    def locations(self) -> Ids | None:
        names = [name for name in ("location", "region_id") if self.table.has(name)]
        return self.table.column(names[0]).places() if names else None

    def times(self, are_integers: bool) -> np.ndarray:
        """When each row's population holds."""
        if not (names := [name for name in ("date", "year") if self.table.has(name)]):
            return np.zeros(len(self.table), np.int64)
        times = self.table.column(names[0]).times(are_integers)
        times = times if are_integers else times.with_years()
        if (times.unit == "integer") != are_integers:
            raise InputError(
                f"The population's {names[0]} and the cases' date are not of one kind: one has plain integers, and the "
                "other dates. Write them alike."
            )
        return times.middles()


def find_population(given: PopulationLike, cases: Table, places: Table | None) -> PopulationRows | float:
    """A name is that of a column of the `places` or the `cases`, or else of a file."""
    if (everywhere := one_population(given, [cases, places], "poisson")) is not None:  # type: ignore[arg-type]
        return everywhere
    if isinstance(given, str) and places is not None and places.has(given):
        return PopulationRows(places, places.column(given))
    if (
        isinstance(given, str)
        and not cases.has(given)
        and not os.path.exists(os.path.expanduser(given.partition("#")[0]))
    ):
        raise InputError(
            f"population={given!r} is neither a file nor a column. The cases table has "
            f"{first_few(cases.frame.columns, 20)}."
        )
    is_a_column = isinstance(given, pd.Series) and given.index.equals(cases.frame.index)
    if is_a_column or isinstance(given, np.ndarray | list | tuple) or (isinstance(given, str) and cases.has(given)):
        found = pick_column(cases, given, "population")  # type: ignore[arg-type]
        assert found is not None
        return PopulationRows(cases, found, is_of_the_cases=True)
    if isinstance(given, pd.Series) or (isinstance(given, Mapping) and all(map(np.isscalar, given.values()))):
        by_location = pd.Series(given)
        given = pd.DataFrame({"location": by_location.index, "population": by_location.to_numpy()})
    table = open_table(given, "population")
    if not len(table):
        raise InputError("The population table has no rows. Give one for each location.")
    return PopulationRows(table, table.column("population"))


def regions_of_rows(rows: PopulationRows, ids: np.ndarray) -> np.ndarray:
    """Each row's position among the `ids` of the locations that have distances, or -1."""
    if (locations := rows.locations()) is None:
        rows.table.column("location")
    assert locations is not None
    found = match_ids(locations.values, ids, "The population's location")
    if (found < 0).all():
        raise InputError(
            f"No location of the population is in distance_matrix: it has {first_few(locations.values, 3)}, and that "
            f"has {first_few(ids, 3)}. Use the same ids in both."
        )
    if (found < 0).any() and not rows.is_of_the_cases:
        warn(
            f"{(found < 0).sum():,} location(s) of the population have no distances, and are left out: "
            f"{first_few(locations.values[found < 0])}."
        )
    if len(absent := np.delete(ids, found[found >= 0])):
        warn(
            f"{len(absent):,} location(s) have no row of population, and count as having none: {first_few(absent)}."
            + " If they only had no case, give every location's population in a table of its own."
            * rows.is_of_the_cases
        )
    return found[locations.codes]


def read_censuses(
    rows: PopulationRows,
    region: np.ndarray,
    ids: np.ndarray,
    stratum: np.ndarray,
    labels: pd.DataFrame | None,
    are_integers: bool,
) -> Censuses:
    """`region`, among the `ids`, and `stratum` are by row. Each pair of them is interpolated between its own dates."""
    people, time, declared = (
        populations(rows.people, "poisson"),
        rows.times(are_integers),
        [] if labels is None else list(labels),
    )
    in_use = [rows.people.name, "count", "year"]
    refuse_undeclared_strata(rows.table, rows.people.name, people, ids, [region, stratum, time], declared, in_use)
    kept = region >= 0
    people, time, series = people[kept], time[kept], (stratum * len(ids) + region)[kept]
    is_constant = (pd.Series(people).groupby(series).transform("first") == people).all()
    times, census = np.unique(0 * time if is_constant else time, return_inverse=True)
    n_strata = 1 if labels is None else len(labels)
    check_fits(None, {("populations", "the number of their dates or strata"): 40 * n_strata * len(ids) * len(times)})
    grid = np.full((n_strata * len(ids), len(times)), np.nan)
    grid[series, census] = people
    grid[np.isnan(grid).all(axis=1)] = 0
    for row in np.flatnonzero(np.isnan(grid).any(axis=1)).tolist():
        known = ~np.isnan(grid[row])
        grid[row] = np.interp(times, times[known], grid[row, known])
    return Censuses(times, np.ascontiguousarray(grid.reshape(n_strata, len(ids), -1).swapaxes(1, 2)))


def refuse_cases_among_nobody(data: DatedCounts, ids: np.ndarray | None, rows: np.ndarray) -> None:
    """`rows` are those of the user's table that the data's came from."""
    assert data.censuses is not None
    days = data.days_by_census(data.censuses.times) > 0
    is_peopled, weekday = np.zeros(len(data.cases), bool), data.weekday(data.time)
    for census in range(len(data.censuses.times)):
        is_peopled |= days[weekday, census, data.steps_ago] & (
            data.censuses.people[data.stratum, census, data.region] > 0
        )
    if len(bad := np.flatnonzero(~(is_peopled & (data.stratum >= 0)))):
        places = "" if ids is None else f" at {first_few(pd.unique(ids[data.region[bad]]))}"
        raise InputError(
            f"{data.cases[bad].sum():,} case(s){places} have no population at their time"
            f"{' in their stratum' * (data.labels is not None)} (row {first_few(np.unique(rows[bad]) + 1)}). Give it."
        )
