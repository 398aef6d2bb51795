"""The rows that hold the population or the denominator of a scan over time, wherever the user keeps them."""

import os
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables import Column, Ids, Table, match_ids, open_table, pick_column
from ...tables.times import Times
from ...typing import PopulationLike
from ..columns import one_population

Role = Literal["population", "denominator"]
_DENOMINATORS = "denominator", "expected", "tests", "visits", "population", "count"


class PopulationRows(NamedTuple):
    role: Role
    table: Table
    people: Column
    is_of_the_cases: bool = False

    def locations(self) -> Ids | None:
        names = [name for name in ("location", "region_id") if self.table.has(name)]
        return self.table.column(names[0]).places() if names else None

    def times(self, are_integers: bool) -> Times | None:
        """None if the rows hold for all times."""
        if not (names := [name for name in ("date", "year") if self.table.has(name)]):
            return None
        times = self.table.column(names[0]).times(are_integers)
        times = times if are_integers else times.with_years()
        if (times.unit == "integer") != are_integers:
            raise InputError(
                f"The {self.role}'s {names[0]} and the cases' date are not of one kind: one has plain integers, and "
                "the other dates. Write them alike."
            )
        return times


def _own_table(given: PopulationLike, role: Role) -> PopulationRows:
    if isinstance(given, pd.Series) or (isinstance(given, Mapping) and all(map(np.isscalar, given.values()))):
        by_location = pd.Series(given)
        given = pd.DataFrame({"location": by_location.index, role: by_location.to_numpy()})
    table = open_table(given, role)
    if not len(table):
        raise InputError(f"The {role} table has no rows. Give one for each location.")
    name = next(filter(table.has, _DENOMINATORS), role) if role == "denominator" else role
    return PopulationRows(role, table, table.column(name))


def find_population(given: PopulationLike, role: Role, cases: Table, places: Table | None) -> PopulationRows | float:
    """A name is that of a column of the `places` or the `cases`, or else of a file."""
    if (everywhere := one_population(given, [cases, places], "poisson")) is not None:  # type: ignore[arg-type]
        return everywhere
    is_in_the_cases = isinstance(given, str) and cases.has(given)
    # A denominator changes with the date, which the table of cases has.
    is_dated = role == "denominator" and is_in_the_cases
    if isinstance(given, str) and places is not None and places.has(given) and not is_dated:
        return PopulationRows(role, places, places.column(given))
    is_a_column = isinstance(given, pd.Series) and given.index.equals(cases.frame.index)
    if is_in_the_cases or is_a_column or isinstance(given, np.ndarray | list | tuple):
        found = pick_column(cases, given, role)  # type: ignore[arg-type]
        assert found is not None
        return PopulationRows(role, cases, found, is_of_the_cases=True)
    if isinstance(given, str) and not os.path.exists(os.path.expanduser(given.partition("#")[0])):
        raise InputError(
            f"{role}={given!r} is neither a file nor a column. The cases table has "
            f"{first_few(cases.frame.columns, 20)}."
        )
    return _own_table(given, role)


def regions_of_rows(rows: PopulationRows, ids: np.ndarray) -> np.ndarray:
    """Each row's position among the `ids` of the locations that have distances, or -1."""
    role = rows.role
    if (locations := rows.locations()) is None:
        rows.table.column("location")
    assert locations is not None
    found = match_ids(locations.values, ids, f"The {role}'s location")
    if (found < 0).all():
        raise InputError(
            f"No location of the {role} is in distance_matrix: it has {first_few(locations.values, 3)}, and that "
            f"has {first_few(ids, 3)}. Use the same ids in both."
        )
    if (found < 0).any() and not rows.is_of_the_cases:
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
    """The rows of a population or a denominator, with where each belongs."""

    rows: PopulationRows
    ids: np.ndarray  # of the regions
    region: np.ndarray  # -1 for a row that is left out
    stratum: np.ndarray
    labels: pd.DataFrame | None  # of the strata
    times: Times | None

    @property
    def n_strata(self) -> int:
        return 1 if self.labels is None else len(self.labels)
