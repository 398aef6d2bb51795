"""Reads the stratum of each row, and each stratum's population in each region."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..options import listed
from ..tables import Column, Ids, Table, match_ids
from ..typing import ColumnLike, StrataLike, Values
from .case_rows import other_columns
from .columns import row_numbers

_MOST_LABELS = 200  # A column with more labels than this does not hold age groups or years.


@dataclass(frozen=True, eq=False)
class Strata:
    labels: pd.DataFrame  # a row for each stratum, and a column for each variable
    population: np.ndarray  # [stratum, region]

    @property
    def names(self) -> list[str]:
        return list(self.labels.columns)

    def only(self, regions: np.ndarray) -> "Strata":
        return Strata(self.labels, self.population[:, regions])

    def label(self, stratum: int) -> str:
        return ", ".join(f"{name} {cells.iloc[stratum]}" for name, cells in self.labels.items())


class RowStrata(NamedTuple):
    labels: pd.DataFrame
    of_population: np.ndarray  # for each row of the table that holds the population
    of_data: np.ndarray  # for each row of the data; -1 where the population has no such stratum


def strata_arguments(strata: StrataLike, tables: list[Table | None]) -> dict[str, ColumnLike]:
    """Returns each variable's column, as the user gave it, by the variable's name.

    Column names are sorted, so that the order in which they were given changes no replicate.
    """
    present = [table for table in tables if table is not None]
    if isinstance(strata, str) and not any(table.has(strata) for table in present):
        strata = strata.split(",")
    given = listed(strata)
    if not given:
        raise InputError("strata is empty. Name a column or several, or leave it out.")
    could_be_labels = not present or (len(given) == len(present[-1]) and not isinstance(strata, str))
    if all(isinstance(item, str) for item in given):
        names = [
            str(item).strip() if not any(table.has(str(item)) for table in present) else str(item) for item in given
        ]
        if not could_be_labels or any(table.has(name) for table in present for name in names):
            return {name: name for name in sorted(names)}
    if all(isinstance(item, Iterable) and not isinstance(item, str) for item in given):
        return {f"stratum {number}": cast(Values, item) for number, item in enumerate(given, 1)}
    if not isinstance(strata, Iterable):
        raise InputError(f"strata must be a column's name, several, or an array of labels, not {strata!r}.")
    return {str(getattr(strata, "name", None) or "stratum"): strata}


def _matched(theirs: Column, known: Ids, counts: np.ndarray, data: Table | None) -> np.ndarray:
    """Returns each row's position among the labels that the population has for one variable."""
    labels = theirs.labels()
    found = match_ids(labels.values, known.values, theirs.name)[labels.codes]
    if len(rows := np.flatnonzero((found < 0) & (counts > 0))):
        raise InputError(
            f"{theirs.name} has labels in the data that regions lacks: "
            f"{first_few(labels.values[np.unique(labels.codes[rows])])}, with {counts[rows].sum():,} case(s) (row "
            f"{first_few(row_numbers(data, rows))}). Regions has {first_few(known.values, 12)}. Use the same labels in "
            "both tables."
        )
    return found


def read_row_strata(
    of_population: list[Column], of_data: list[Column] | None, counts: np.ndarray, data: Table | None = None
) -> RowStrata:
    """Numbers the combinations of labels that the population has, and finds each row's.

    `of_population` holds the variables' columns in the table with the population. `of_data` holds those in the data, or
    is None if the two are one table. `data` is the table of `of_data`, for the row numbers in messages.
    """
    known = [column.labels() for column in of_population]
    codes = [ids.codes for ids in known]
    if of_data is not None:
        theirs = [_matched(column, ids, counts, data) for column, ids in zip(of_data, known, strict=True)]
        codes = [np.append(own, other) for own, other in zip(codes, theirs, strict=True)]
    combination, n_own = np.zeros(len(codes[0]), np.int64), len(known[0].codes)
    for own, ids in zip(codes, known, strict=True):
        combination = np.unique(combination * (len(ids.values) + 1) + own + 1, return_inverse=True)[1]
    present, first_rows = np.unique(combination[:n_own], return_index=True)
    stratum = np.full(combination.max() + 1, -1)
    stratum[present] = np.arange(len(present))
    labels = {column.name: ids.values[ids.codes[first_rows]] for column, ids in zip(of_population, known, strict=True)}
    own = stratum[combination[:n_own]]
    return RowStrata(pd.DataFrame(labels, dtype=object), own, own if of_data is None else stratum[combination[n_own:]])


def refuse_cases_with_no_population(
    data: Table | None,
    strata: Strata,
    region_ids: np.ndarray,
    region: np.ndarray,
    stratum: np.ndarray,
    counts: np.ndarray,
) -> None:
    """`region`, `stratum` and `counts` have an entry for each row of the `data`."""
    rows = np.flatnonzero((counts > 0) & (region >= 0) & ((stratum < 0) | (strata.population[stratum, region] == 0)))
    if len(rows):
        cells = dict.fromkeys(
            f"{strata.label(stratum[row]) if stratum[row] >= 0 else 'an unlisted stratum'} in {region_ids[region[row]]}"
            for row in rows[:1000]
        )
        raise InputError(
            f"{counts[rows].sum():,} case(s) lie in a stratum that has no population in their region: "
            f"{first_few(cells, 3)} (row {first_few(row_numbers(data, rows))}). Give that population, or merge the "
            "stratum with another."
        )


def _differing(keys: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """Returns the rows whose value differs from that of the first row with the same keys."""
    series = pd.Series(values)
    return np.flatnonzero(series != series.groupby(keys).transform("first"))


def _columns_that_tell_apart(table: Table, keys: list[np.ndarray], values: np.ndarray, in_use: list[str]) -> list[str]:
    """Returns a few columns of labels that explain why rows with the same `keys` have different `values`."""
    labels = {
        str(name): pd.factorize(table.frame[name].astype(str))[0]
        for name in other_columns(table, [*in_use, "cases", "node_id"])
        if table.frame[name].ndim == 1 and table.frame[name].dtype.kind != "f"
    }
    labels = {name: codes for name, codes in labels.items() if codes.max() < min(_MOST_LABELS, 0.75 * len(codes) + 1)}
    chosen: dict[str, np.ndarray] = {}
    n_differing = len(_differing(keys, values))
    while n_differing and labels:
        left = {name: len(_differing([*keys, *chosen.values(), codes], values)) for name, codes in labels.items()}
        # Prefer a column of text with few labels, because a column of counts would also tell the rows apart.
        name = min(
            labels,
            key=lambda name: (left[name] >= n_differing, table.frame[name].dtype.kind != "O", labels[name].max()),
        )
        if left[name] >= n_differing:
            break
        chosen[name], n_differing = labels.pop(name), left[name]
    return sorted(chosen)


def _labels_within(table: Table, keys: list[np.ndarray], in_use: list[str]) -> list[str]:
    """Returns the columns of text that differ among rows with the same `keys`."""
    texts = [
        name for name in other_columns(table, [*in_use, "cases", "node_id"]) if table.frame[name].dtype.kind == "O"
    ]
    return [str(name) for name in texts if len(_differing(keys, pd.factorize(table.frame[name])[0]))]


def summed_over_finer_strata(
    table: Table | None, population: np.ndarray, keys: list[np.ndarray], in_use: list[str], holds_cases: bool
) -> np.ndarray:
    """Adds up the population over any strata that the table has and the scan does not adjust for.

    Each row gets the total of all rows with its `keys`, of which the first is the region. Rows that no label tells
    apart repeat one figure, so they count once.
    """
    if table is None or not pd.DataFrame(dict(enumerate(keys)))[keys[0] >= 0].duplicated().any():
        return population
    values = np.where(keys[0] >= 0, population, 0)
    finer = _columns_that_tell_apart(table, keys, values, in_use)
    finer = list(dict.fromkeys(finer + ([] if holds_cases else _labels_within(table, keys, in_use))))
    labels = [pd.factorize(table.frame[table.header(name)], use_na_sentinel=False)[0] for name in finer]
    if not finer or len(_differing([*keys, *labels], values)):
        return population
    rows = pd.DataFrame(dict(enumerate([*keys, *labels])))
    cell, is_first = rows.groupby(list(range(len(keys)))).ngroup().to_numpy(), ~rows.duplicated().to_numpy()
    if holds_cases and np.ptp(np.bincount(cell, is_first)[np.unique(cell[keys[0] >= 0])]):
        warn(
            f"The population is added up over {first_few(finer)}, but some regions lack a row for some of those. If a "
            "row was left out because it had no case, its people are not counted. Then give the population in a table "
            "of its own."
        )
    ascending = np.argsort(values)  # In this order, the sum does not depend on the order of the rows.
    return np.bincount(cell[ascending], (values * is_first)[ascending])[cell]


def refuse_undeclared_strata(
    table: Table | None,
    name: str,
    population: np.ndarray,
    region_ids: np.ndarray,
    keys: list[np.ndarray],
    declared: list[str],
    in_use: list[str],
) -> None:
    """Refuses rows that have the same `keys` but different populations. The first key is the region."""
    inside = keys[0] >= 0
    if not len(rows := _differing(keys, np.where(inside, population, 0))):
        return
    first = np.flatnonzero(np.all([key == key[rows[0]] for key in keys], axis=0))[0]
    alike = (
        []
        if table is None
        else _columns_that_tell_apart(table, keys, np.where(inside, population, 0), [*in_use, *declared])
    )
    names, numbers = [*declared, *alike], row_numbers(table, np.array([first, rows[0]]))
    remedy = (
        f"They look like strata of {first_few(alike)}: adjust for those with "
        f"strata={names if len(names) > 1 else names[0]!r} or --strata {' '.join(names)}"
        if alike
        else "If they are strata, such as age groups, name their column with strata= or --strata"
    )
    raise InputError(
        f"{name} differs between rows of one region{', stratum' * bool(declared)} and leaf, in "
        f"{len(np.unique(keys[0][rows])):,} region(s): {first_few([region_ids[keys[0][first]]])} has "
        f"{population[first]:.10g} in row {numbers[0]} and {population[rows[0]]:.10g} in row {numbers[1]}. "
        f"{remedy}. Or else add up the rows, cases and population alike."
    )
