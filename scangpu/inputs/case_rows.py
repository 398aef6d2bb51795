"""Reads the cases in a table, which may have a column of counts, a row for each case, or a column for each cause.

A *line list* is a table with a row for each case. A *cause* is a node of the tree.
"""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..options import CaseColumns, Covariates, Places, listed
from ..tables import Column, Table, match_ids
from ..tables.cells import folded
from ..tables.settings import reading_option
from ..tables.totals import settle_totals, total_labels
from ..typing import ColumnLike
from .columns import MAX_CASES, column, node_positions
from .tidying import names_among
from .tree import Tree

_LIKE_A_COUNT = re.compile(r"n|.*(counts?|cases|deaths|visits|total|freq|frequency|value)|[oó]bitos.*|casos")
_PAIRS_TO_TELL = 15  # If this many pairs of equal rows are expected, chance gives none only once in 3 million.
_NOT_CAUSES = ("region_id", "population", "x", "y", "latitude", "longitude", "location", "date")


class CaseRows(NamedTuple):
    """The counts of a table, each with its row and node. A row has several counts if each cause has a column."""

    rows: Column  # any one column of the input; the other columns must have its length
    row: np.ndarray
    node: np.ndarray
    counts: np.ndarray
    is_line_list: bool = False

    def by_row(self) -> np.ndarray:
        """Returns each row's total of cases."""
        return np.bincount(self.row, self.counts, len(self.rows)).astype(np.int64)


def count_like_columns(table: Table) -> list[Hashable]:
    return [name for name in table.frame.columns if _LIKE_A_COUNT.fullmatch(folded(name))]


def never_repeats(*keys: np.ndarray) -> bool:
    """Whether no two rows share their `keys`, although some surely would in a line list of this length."""
    cells = pd.DataFrame(dict(enumerate(keys)))
    pairs_by_chance = len(cells) * (len(cells) - 1) / 2 / max(cells.nunique().prod(), 1)
    return pairs_by_chance >= _PAIRS_TO_TELL and not cells.duplicated().any()


def _check_line_list(table: Table, keys: list[np.ndarray], holds_the_regions: bool) -> None:
    """Refuses or warns if what was taken for a line list may be a table of counts whose column has another name."""
    problem = f"The {table.role} table is missing the column 'cases'. It has {first_few(table.frame.columns, 20)}."
    alike, repeats = count_like_columns(table), pd.DataFrame(dict(enumerate(keys))).duplicated().any()
    remedy = (
        f"If {repr(alike[0]) if alike else 'a column'} holds the counts, name it with --cases or cases=. "
        "If each row is one case, give cases=1."
    )
    if repeats and not alike:
        return
    if not repeats and (alike or holds_the_regions or never_repeats(*keys)):
        raise InputError(f"{problem} {remedy}")
    if alike or (len(table) > 1 and any(is_numeric(table, name) for name in other_columns(table, ["node_id"]))):
        warn(f"{problem} Each row is taken as one case. {remedy}")


def other_columns(table: Table, in_use: list[str]) -> list[Hashable]:
    """Returns the columns that are not `in_use` and have no standard meaning."""
    taken = table.headers([*_NOT_CAUSES, *in_use])
    return [name for name in table.frame.columns if name not in taken]


def is_numeric(table: Table, name: Hashable) -> bool:
    """Whether any cell of the column is a number."""
    return bool(pd.to_numeric(table.frame[name].astype(object), errors="coerce").notna().any())


def wide_counts(
    table: Table, names: list[Hashable], allow_negative: bool = False, blanks_are_zero: bool = True
) -> np.ndarray:
    """Returns the columns' counts as `[column, row]`.

    A blank cell counts as 0 with `blanks_are_zero`. It also does under `missing="drop"`, unless the counts are
    cumulative.
    """
    cells = table.frame[names]
    may_be_blank = blanks_are_zero or (reading_option("missing") == "drop" and not reading_option("cumulative"))
    if may_be_blank and (empty := cells.isna()).any(axis=None):
        warn(f"{empty.sum(axis=None):,} empty cell(s) under {first_few(cells.columns[empty.any()])} count as 0.")
        table = Table(cells.astype(object).mask(empty, 0).infer_objects(), table.role, origin=table.origin)
    try:
        return table.stacked(names, "count").counts(allow_negative).reshape(len(names), len(table))
    except InputError:
        for name in names:  # Fail again on one column, so that the message names it and its rows.
            table.stacked([name], str(name)).counts(allow_negative)
        raise


def _subtotals(names: list[Hashable], nodes: np.ndarray, counts: np.ndarray, tree: Tree) -> np.ndarray:
    """Returns a mask of the columns to leave out, because they add up the columns of the nodes under them."""
    found = np.zeros(len(nodes), bool)
    if reading_option("totals") == "keep":
        return found
    for index in sorted(np.flatnonzero(~tree.is_leaf[nodes]), key=lambda index: -tree.depth[nodes[index]]):
        below = np.isin(nodes, tree.descendants(nodes[index])) & (nodes != nodes[index]) & ~found
        found[index] = counts[below].any() and (counts[index] >= counts[below].sum(axis=0)).all()
    if found.any():
        problem = f"The column(s) {first_few(np.array(names, object)[found])} seem to add up those of the nodes below."
        settle_totals(problem, is_sure=True)
    return found


def cause_columns(table: Table, tree: Tree, in_use: list[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """Returns the nodes that have a column of their own and their counts as `[node, row]`, or None if no node has."""
    names = other_columns(table, in_use)
    nodes = match_ids(np.array(names, object), tree.ids, "The header") if names else np.empty(0, np.int64)
    causes = [name for name, node in zip(names, nodes, strict=True) if node >= 0]
    if not causes:
        return None
    if repeated := [name for name in table.frame.columns[table.frame.columns.duplicated()] if name in causes]:
        raise InputError(f"The {table.role} table has several columns for {first_few(repeated)}. Add them up.")
    others = [name for name, node in zip(names, nodes, strict=True) if node < 0 and is_numeric(table, name)]
    nodes, counts = nodes[nodes >= 0], wide_counts(table, causes)
    kept = ~_subtotals(causes, nodes, counts, tree)
    for name in total_labels(others):
        if (pd.to_numeric(table.frame[name].astype(object), errors="coerce").fillna(0) == counts[kept].sum(0)).all():
            others.remove(name)
    if others:
        warn(
            f"The {table.role} table has a column for each of {len(causes):,} node(s). Its other numbers name no node, "
            f"and are not counted: {first_few(others, 10)}. If they are causes, add them to the tree."
        )
    return nodes[kept], counts[kept]


def _checked_total(found: CaseRows, name: str) -> CaseRows:
    if found.counts.sum(dtype=float) > MAX_CASES:
        raise InputError(
            f"{name} adds up to more than {MAX_CASES:,}, the most that a scan can hold. Check that the column holds "
            "cases, or scan a part of the data."
        )
    return found


def read_case_rows(
    table: Table | None,
    tree: Tree,
    columns: CaseColumns,
    node_id: ColumnLike | None,
    places: Places | None,
    covariates: Covariates | None = None,
    leaves: np.ndarray | None = None,
) -> CaseRows:
    """Reads each count and its node.

    A scan with no `places` passes the tree's `leaves`. If the rows have no node ids, they are those leaves, in order.
    """
    cases = columns.cases
    given = listed(covariates.strata) if covariates and covariates.strata is not None else []
    strata = [name for name in names_among(given) if table is not None and table.has(name)]
    has_counts = cases is not None or table is None or table.has("cases")
    has_nodes = node_id is not None or (table is not None and table.has("node_id"))
    if table is not None and tree.is_given and not has_counts and not has_nodes:
        named = [columns.population, *([places.region_id, *places.coordinates.values()] if places else [])]
        in_use = [name for name in named if isinstance(name, str)] + strata
        if (causes := cause_columns(table, tree, in_use)) is not None:
            # A scan with no regions keeps the cells of 0, because each adds its row's population to its node.
            cause, cells = causes
            index, row = np.nonzero(cells >= (0 if places is None else 1))
            found = CaseRows(Column("data", table.frame.index), row, cause[index], cells[index, row])
            return _checked_total(found, "The table of causes")
    is_line_list = not has_counts and (has_nodes or places is not None)
    is_one = isinstance(cases, int | float | str) and str(cases) in ("1", "1.0")
    is_one = is_one and table is not None and not table.has("1")
    if table is not None and (is_line_list or is_one):
        counts = Column("cases", np.ones(len(table), np.int64))
    else:
        counts = column(table, cases, "cases")
    if not tree.is_given:
        node = np.zeros(len(counts), np.int64)
    elif has_nodes or leaves is None:
        nodes = column(table, node_id, "node_id", counts)
        node = node_positions(nodes.ids(), tree, nodes.name)
    elif len(node := leaves) != len(counts):
        raise InputError(
            f"{counts.name} has {len(counts)} values but the tree has {len(leaves)} leaves. "
            "Give one for each leaf, in the order of the tree's rows, or give node_id."
        )
    if table is not None and is_line_list and len(table):
        keys = [node]
        if places is not None:
            keys.append(column(table, places.region_id, "region_id").ids(allow_missing=True).codes)
        keys += [table.column(name).ids(allow_missing=True).codes for name in strata]
        _check_line_list(table, keys, places is not None and places.regions is None)
    found = CaseRows(counts, np.arange(len(counts)), node, counts.counts(), is_line_list or is_one)
    return _checked_total(found, counts.name)
