"""Finds the rows that hold the population or the denominator of a scan over time, in whichever table they are."""

import os
import re
from collections.abc import Hashable, Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables import Column, Ids, Table, match_ids, open_table, pick_column
from ...tables.time_columns import read_time_columns, time_headers, time_names
from ...tables.times import Times
from ...typing import PopulationLike
from ..columns import one_population
from ..distances.census import BUILT_IN
from ..distances.county_names import with_county_codes
from ..tidying import without_blanks, without_totals
from .layouts import with_a_row_for_each_place

Role = Literal["population", "denominator"]
_DENOMINATORS = "denominator", "expected", "tests", "visits", "population", "count"


class PopulationRows(NamedTuple):
    role: Role
    table: Table
    people: Column
    is_list_of_tests: bool = False  # Each row is one test, so a place and time with no row had no test.
    is_of_the_cases: bool = False  # whether `table` is the table of cases
    kept: np.ndarray | None = None  # for the rows of one data set, their mask in the whole table

    def only(self, kept: np.ndarray) -> "PopulationRows":
        return self._replace(table=self.table.only(kept), people=self.people.at(np.flatnonzero(kept)), kept=kept)

    def locations(self) -> Ids | None:
        return self.table.column("location").places() if self.table.has("location") else None

    def times(self, are_integers: bool) -> Times | None:
        """Each row's time, or None if the rows apply to all times."""
        if names := time_names(self.table):
            times = read_time_columns(self.table, are_integers)
        elif self.table.has("year"):
            names, times = ["year"], self.table.column("year").times(are_integers)
        else:
            return None
        times = times if are_integers else times.with_years()
        if (times.unit == "integer") != are_integers:
            raise InputError(
                f"The {self.role}'s {names[0]} and the cases' date are not of one kind: one has plain integers, and "
                "the other dates. Write them alike."
            )
        return times


def _tidied(table: Table, role: Role, name: str, places: Table | None, strata: list[str]) -> PopulationRows:
    table = without_blanks(table, time_names(table), strata)
    table = without_totals(table, [name], ["location", *strata])
    table = with_county_codes(table, "location", places and places.frame)
    return PopulationRows(role, table, table.column(name))


def _own_table(given: PopulationLike, role: Role, places: Table | None, strata: list[str]) -> PopulationRows:
    if isinstance(given, pd.Series) or (isinstance(given, Mapping) and all(map(np.isscalar, given.values()))):
        by_location = pd.Series(given)
        given = pd.DataFrame({"location": by_location.index, role: by_location.to_numpy()})
    table = open_table(given, role).named({} if places is None else places.names)
    if not len(table):
        raise InputError(f"The {role} table has no rows. Give one for each location.")
    name = next(filter(table.has_own, _DENOMINATORS), role) if role == "denominator" else role
    if not table.has(name) and (headers := time_headers(table) or _year_headers(table)):
        keys = [str(header) for header in table.frame if header not in headers]
        dates, values = np.array(headers, object).repeat(len(table)), table.stacked(headers, name).numbers(sizes=True)
        table = table.repeated(keys, len(headers), **{"date": dates, name: values})
    return _tidied(with_a_row_for_each_place(table, name, strata), role, name, places, strata)


def _year_headers(table: Table) -> list[Hashable]:
    return [name for name in table.frame if re.fullmatch(r"(19|20)\d\d", str(name)) and not time_names(table)]


def find_population(
    given: PopulationLike, role: Role, cases: Table, places: Table | None, strata: list[str]
) -> PopulationRows | float:
    """Returns the rows, or one number for all places. A string names a column of `places` or `cases`, or a file."""
    if (everywhere := one_population(given, [cases, places], "poisson")) is not None:  # type: ignore[arg-type]
        return everywhere
    is_in_the_cases = isinstance(given, str) and cases.has(given)
    if isinstance(given, str) and places is not None and places.has(given):
        # The user's own column beats a built-in one, and only the table of cases has dates and strata.
        is_finer = role == "denominator" or (bool(strata) and not all(map(places.has, strata)))
        if not (is_in_the_cases and (is_finer or BUILT_IN in places.frame.attrs)):
            if is_in_the_cases:
                _warn_if_overruled(given, cases, places)
            return _tidied(places, role, given, None, strata)
    is_a_column = isinstance(given, pd.Series) and given.index.equals(cases.index_given)
    if is_in_the_cases or is_a_column or isinstance(given, np.ndarray | list | tuple):
        found = pick_column(cases, given, role)  # type: ignore[arg-type]
        assert found is not None
        return PopulationRows(role, cases, found, is_of_the_cases=True)
    if isinstance(given, str) and not os.path.exists(os.path.expanduser(given.partition("#")[0])):
        raise InputError(
            f"{role}={given!r} is neither a file nor a column. The cases table has "
            f"{first_few(cases.frame.columns, 20)}."
        )
    return _own_table(given, role, places, strata)


def _warn_if_overruled(name: str, cases: Table, places: Table) -> None:
    if not np.isin(own := cases.column(name).rough_numbers(), places.column(name).rough_numbers())[own >= 0].all():
        warn(
            f"{name} differs between the cases table and distance_matrix. The values in distance_matrix are used. To "
            "choose, remove or rename the column in one table."
        )


def regions_of_rows(rows: PopulationRows, ids: np.ndarray) -> np.ndarray:
    """Each row's position among the `ids` of the locations that have distances, or -1."""
    role, locations = rows.role, rows.table.column("location").places()
    found = match_ids(locations.values, ids, f"The {role}'s location")
    if (found < 0).all():
        raise InputError(
            f"No location of the {role} is in distance_matrix: it has {first_few(locations.values, 3)}, and that "
            f"has {first_few(ids, 3)}. Use the same ids in both."
        )
    if (found < 0).any() and (rows.is_list_of_tests or not rows.is_of_the_cases):
        warn(
            f"{(found < 0).sum():,} location(s) of the {role} have no distances, and are left out: "
            f"{first_few(locations.values[found < 0])}."
        )
    if len(absent := np.delete(ids, found[found >= 0])):
        warn(
            f"{len(absent):,} location(s) have no row of {role}, and count as having none: {first_few(absent)}."
            + f" If they only had no case, give every location's {role} in a table of its own." * rows.is_of_the_cases
        )
    return found[locations.codes]


class Placed(NamedTuple):
    """The rows of a population or a denominator, with each row's region, stratum and time."""

    rows: PopulationRows
    ids: np.ndarray  # the regions' ids
    region: np.ndarray  # -1 for a row that is left out
    stratum: np.ndarray
    labels: pd.DataFrame | None  # a row for each stratum, and a column for each variable
    times: Times | None

    @property
    def n_strata(self) -> int:
        return 1 if self.labels is None else len(self.labels)
