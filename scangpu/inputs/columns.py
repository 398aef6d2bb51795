"""Reads checked columns from the user's tables and arrays."""

import re
from numbers import Real

import numpy as np

from ..errors import InputError, first_few, warn
from ..tables import Column, Ids, Table, match_ids, open_table, pick_column
from ..tables.settings import reading_option
from ..tables.totals import DROP_TOTALS, total_labels
from ..typing import AnyModel, ColumnLike, TableLike
from .tree import Tree

MAX_CASES = 2**32 - 1
_NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?([eE]\+?[0-9]+)?")


def optional_table(source: TableLike | None, role: str) -> Table | None:
    return None if source is None else open_table(source, role)


def column(table: Table | None, given: ColumnLike | float | None, name: str, like: Column | None = None) -> Column:
    """Returns the column that the argument `name` stands for. It must be as long as `like`."""
    found = pick_column(table, given, name)
    assert found is not None
    if like is not None and len(found) != len(like):
        raise InputError(
            f"{found.name} has {len(found)} values but {like.name} has {len(like)}. Give one for each row."
        )
    return found


def row_numbers(table: Table | None, rows: np.ndarray) -> np.ndarray:
    """Returns `Table.row_numbers`, or the rows' own numbers if the input was arrays and no table."""
    return rows + 1 if table is None else table.row_numbers(rows)


def node_positions(ids: Ids, tree: Tree, name: str) -> np.ndarray:
    """Returns the position in the tree of each row's node."""
    found = match_ids(ids.values, tree.ids, name)
    if (found < 0).any():
        unknown = ids.values[found < 0]
        raise InputError(
            f"{name} has {len(unknown)} unknown value(s), not in the tree: {first_few(unknown)}, in "
            f"{(found[ids.codes] < 0).sum():,} row(s). "
            + (DROP_TOTALS if total_labels(unknown) else "Add them to the tree, or correct those rows.")
        )
    if reading_option("totals") != "keep" and (totals := total_labels(ids.values[~tree.is_leaf[found]])):
        warn(f"Cases coded to the node {first_few(totals)} are added to those of the nodes under it. {DROP_TOTALS}")
    return found[ids.codes]


def populations(population: Column, model: AnyModel) -> np.ndarray:
    values = population.numbers(sizes=True)
    if (values < 0).any():
        raise InputError(f"{population.name} has negative values: {first_few(values[values < 0])}. Correct them.")
    if model == "binomial" and (values % 1).any():
        raise InputError(
            f"{population.name} has fractional values: {first_few(values[values % 1 > 0])}. "
            'Under model="binomial" it counts trials: give whole numbers, or use model="poisson".'
        )
    return values


def one_population(given: ColumnLike | float | None, tables: list[Table | None], model: AnyModel) -> float | None:
    """Returns the population of every region or leaf if `given` is a single number, and otherwise None.

    The command passes such a number as text.
    """
    if isinstance(given, str):
        if any(table is not None and table.has(given) for table in tables) or not _NUMBER.fullmatch(given):
            return None
        given = float(given)
    if not isinstance(given, Real):
        return None
    return float(populations(Column("population", [given]), model)[0])
