"""From users' tables and arrays to checked trees and rows of cases."""

import re
from numbers import Real

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..options import Branches, listed
from ..tables import Column, Ids, Table, match_ids, open_table, pick_column
from ..tables.settings import reading_option
from ..tables.totals import DROP_TOTALS, total_labels
from ..typing import ColumnLike, Model, TableLike
from .tree import Tree

MAX_CASES = 2**32 - 1
_NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?([eE]\+?[0-9]+)?")


def optional_table(source: TableLike | None, role: str) -> Table | None:
    return None if source is None else open_table(source, role)


def column(table: Table | None, given: ColumnLike | float | None, name: str, like: Column | None = None) -> Column:
    found = pick_column(table, given, name)
    assert found is not None
    if like is not None and len(found) != len(like):
        raise InputError(
            f"{found.name} has {len(found)} values but {like.name} has {len(like)}. Give one for each row."
        )
    return found


def node_positions(ids: Ids, tree: Tree, name: str) -> np.ndarray:
    """Each row's node."""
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


def _skip(tree: Tree, levels: list, node_ids: list) -> None:
    if levels:
        level = tree.levels()
        if absent := sorted(set(levels) - set(level.tolist())):
            warn(f"skip_levels has {first_few(absent)}, but the tree's levels are 1 to {level.max()}.")
        tree.is_tested &= ~np.isin(level, levels)
    if node_ids:
        found = match_ids(wanted := Column("skip_nodes", node_ids).ids().values, tree.ids, "skip_nodes")
        if (found < 0).any():
            raise InputError(
                f"skip_nodes has node(s) that the tree lacks: {first_few(wanted[found < 0])}. Correct them."
            )
        tree.is_tested[found] = False
    if not tree.is_tested.any():
        raise InputError("skip_levels and skip_nodes leave no node to test. Skip fewer.")


def read_tree(branches: Branches) -> tuple[Tree, np.ndarray]:
    """The tree, and its nodes in the order of the user's rows."""
    tree, tree_node_id, tree_parent_id = branches.tree, branches.tree_node_id, branches.tree_parent_id
    vectors = tree_node_id is not None, tree_parent_id is not None
    if any(vectors) if tree is not None else not all(vectors):
        raise InputError("Give either tree=, a table of node_id and parent_id, or tree_node_id and tree_parent_id.")
    table = optional_table(tree, "tree")
    node_column = column(table, tree_node_id, "node_id")
    if not len(node_column):
        raise InputError("The tree has no rows. Give one row of node_id and parent_id for each node.")
    nodes = node_column.ids()
    parents = column(table, tree_parent_id, "parent_id", node_column).ids(allow_missing=True)
    found = match_ids(parents.values, nodes.values, "parent_id")
    unknown = [value for value in parents.values[found < 0] if value != "NA"]  # R's way to write a root
    if unknown:
        raise InputError(
            f"parent_id has unknown value(s), not in the tree's node_id: {first_few(unknown)}. "
            "Give each a row; a root's parent_id is empty."
        )
    parent = np.append(found, -1)[parents.codes]
    edges = list(zip(nodes.codes[parent >= 0].tolist(), parent[parent >= 0].tolist(), strict=True))
    hierarchy = Tree(nodes.values, edges)
    _skip(hierarchy, listed(branches.skip_levels), listed(branches.skip_nodes))
    return hierarchy, pd.unique(nodes.codes)


def optional_tree(branches: Branches) -> Tree:
    return read_tree(branches)[0] if branches.has_tree else Tree.of_one_node()


def populations(population: Column, model: Model) -> np.ndarray:
    values = population.numbers(sizes=True)
    if (values < 0).any():
        raise InputError(f"{population.name} has negative values: {first_few(values[values < 0])}. Correct them.")
    if model == "binomial" and (values % 1).any():
        raise InputError(
            f"{population.name} has fractional values: {first_few(values[values % 1 > 0])}. "
            'Under model="binomial" it counts trials: give whole numbers, or use model="poisson".'
        )
    return values


def one_population(given: ColumnLike | float | None, tables: list[Table | None], model: Model) -> float | None:
    """The number that `population` gives to every region or leaf, if it is one. The command gives it as text."""
    if isinstance(given, str):
        if any(table is not None and table.has(given) for table in tables) or not _NUMBER.fullmatch(given):
            return None
        given = float(given)
    if not isinstance(given, Real):
        return None
    return float(populations(Column("population", [given]), model)[0])
