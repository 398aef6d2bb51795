"""Removes the rows of a table that are not data: rows with a blank, totals, and a tree's subtotals."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from ..errors import first_few, warn
from ..options import listed
from ..tables import Table, match_ids
from ..tables.settings import reading_option
from ..tables.sums import LIKELY, SURE, Figures, without_sums
from ..tables.totals import settle_totals
from .tree import Tree

_MOST_NAMES = 50  # A longer list holds labels, and not the names of columns.
_MOST_NODES_CHECKED = 20


def names_among(*arguments: object) -> list[str]:
    """Returns the column names in the arguments. Each argument may be a name, several names, an array or None."""
    items = (
        item for given in arguments if isinstance(given, str | list | tuple) for item in listed(given)[:_MOST_NAMES]
    )
    parts = (part for item in items if isinstance(item, str) for part in (item, *map(str.strip, item.split(","))))
    return list(dict.fromkeys(parts))


def name_of(given: object, default: str) -> list[str]:
    """Returns the column name that an argument stands for, as a list. The list is empty for an array or a number."""
    return [given or default] if isinstance(given, str | None) else []


def without_blanks(table: Table, numbers: Iterable[str], labels: Iterable[str], counts: str | None = None) -> Table:
    """Under `missing="drop"`, removes the rows that have a blank in one of these columns.

    `counts` names the column of cases, so that the warning can say how many are lost.
    """
    if reading_option("missing") != "drop":
        return table
    kept = np.ones(len(table), bool)
    for name, is_text in (dict.fromkeys(labels, True) | dict.fromkeys(numbers, False)).items():
        if table.has(name) and (blank := table.column(name).blanks(is_text) & kept).any():
            cases = (
                0 if counts is None or not table.has(counts) else np.nansum(table.column(counts).rough_numbers()[blank])
            )
            warn(
                f"{blank.sum():,} row(s) of the {table.role} table{f', with {cases:,.0f} case(s),' * bool(cases)} have "
                f"no {name}, and are left out (row {first_few(table.row_numbers(blank))})."
            )
            kept &= ~blank
    return table.only(kept)


def without_totals(table: Table, measures: Iterable[str | Sequence[Hashable]], keys: Iterable[str]) -> Table:
    """Removes the rows that add up other rows. Each measure is a column's name, or the headers of several columns."""
    headers = [table.headers([one]) if isinstance(one, str) else one for one in measures]
    return without_sums(table, [one for one in headers if one], table.headers(keys))


def check_arrays_for_totals(measures: Mapping[str, object], keys: Mapping[str, object]) -> None:
    """Looks for rows of totals when a scan is given arrays and no table. It warns or refuses, and removes none."""
    arrays = {name: given for name, given in {**measures, **keys}.items() if np.ndim(given) == 1}  # type: ignore[arg-type]
    if len({len(listed(given)) for given in arrays.values()}) == 1:
        table = Table(pd.DataFrame({name: np.asarray(given) for name, given in arrays.items()}), "data")
        without_sums(table, [[name] for name in measures if name in arrays], list(keys), may_drop=False)


def without_subtotals(table: Table, tree: Tree, node_id: str, counts: str) -> Table:
    """Removes the rows that are coded to an inner node and only add up the rows of the nodes under it."""
    if reading_option("totals") == "keep" or not (tree.is_given and table.has(node_id) and table.has(counts)):
        return table
    codes, ids = pd.factorize(table.frame[table.header(node_id)])
    position = match_ids(ids.to_numpy(object), tree.ids, None)
    if (position < 0).any() or (codes < 0).any() or tree.is_leaf[position].all():
        return table
    figures, node = Figures(table, [[table.header(counts)]]), position[codes]
    own = np.bincount(node, figures.measures[0][0], len(tree.ids))
    has_own = ~tree.is_leaf & (own > 0)
    suspects = np.flatnonzero(has_own & (own == tree.sums(own * tree.is_leaf)))
    matches = {}
    for one in sorted(suspects.tolist(), key=lambda one: -own[one])[:_MOST_NODES_CHECKED]:
        members = (node == one) | (tree.in_branch(tree.ids[one]) & tree.is_leaf)[node]
        matches[one] = figures.match(figures.measures[0] * members, node, node == one)
    found = {one: match.evidence for one, match in matches.items() if match.is_exact}
    # If most inner nodes with cases are not subtotals, each suspect must be a likely subtotal by itself.
    if 2 * len(suspects) <= has_own.sum():
        found = {one: evidence for one, evidence in found.items() if evidence >= LIKELY}
        suspects = np.array(list(found), np.int64)
    if (evidence := sum(found.values())) < LIKELY:
        return table
    rows = np.isin(node, suspects)
    problem = (
        f"The {table.role} table has {rows.sum():,} row(s) coded to {first_few(tree.ids[suspects])} that are the sum "
        f"of the nodes below, as a row of totals is (row {first_few(table.row_numbers(rows))})."
    )
    return table.only(~rows) if settle_totals(problem, evidence >= SURE) else table
