"""Reads the tree and its nodes' names from the user's arguments."""

from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..options import Branches, listed
from ..tables import Column, Table, match_ids
from ..typing import CodeSystem
from .code_trees import tree_by_prefixes, tree_from_codes
from .columns import column, optional_table
from .icd import ICD_CODE, icd_key
from .name_columns import table_source
from .names import Names, node_names
from .tree import Tree


class ReadTree(NamedTuple):
    tree: Tree
    row_order: np.ndarray  # the nodes, in the order of the user's rows
    names: Names


def _tree_table(branches: Branches, cases: Table | None) -> tuple[Table | None, CodeSystem | None]:
    """Returns the tree's table, and the classification that it was built from, if any.

    A word such as "icd10" in place of a file builds the table from the codes in the `cases`.
    """
    word = branches.tree
    if not isinstance(word, str) or word not in (*get_args(CodeSystem), "prefixes") or Path(word).is_file():
        return optional_table(word, "tree"), None
    system = next((system for system in get_args(CodeSystem) if system == word), None)
    codes = []
    if system and branches.node_id is None and cases is not None and not cases.has("node_id"):
        # The table may have a column for each cause, whose header is the code.
        codes = [name for name in cases.frame.columns if ICD_CODE.fullmatch(icd_key(str(name)))]
    codes = codes or column(cases, branches.node_id, "node_id").ids().values.tolist()
    if not codes:
        return Table(pd.DataFrame({"node_id": ["Root"], "parent_id": [None]}), "tree"), None
    return Table(tree_from_codes(codes, system=system) if system else tree_by_prefixes(codes), "tree"), system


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


def read_tree(branches: Branches, cases: Table | None) -> ReadTree:
    """Reads and checks the tree. The table of `cases` may hold the codes to build it from, and their names."""
    tree_node_id, tree_parent_id = branches.tree_node_id, branches.tree_parent_id
    vectors = tree_node_id is not None, tree_parent_id is not None
    if any(vectors) if branches.tree is not None else not all(vectors):
        raise InputError("Give either tree=, a table of node_id and parent_id, or tree_node_id and tree_parent_id.")
    table, system = _tree_table(branches, cases)
    node_column = column(table, tree_node_id, "node_id")
    if not len(node_column):
        raise InputError("The tree has no rows. Give one row of node_id and parent_id for each node.")
    nodes = node_column.ids()
    parents = column(table, tree_parent_id, "parent_id", node_column).ids(allow_missing=True)
    found = match_ids(parents.values, nodes.values, "parent_id")
    unknown = [value for value in parents.values[found < 0] if value != "NA"]  # R writes a root's parent as NA.
    if unknown:
        raise InputError(
            f"parent_id has unknown value(s), not in the tree's node_id: {first_few(unknown)}. "
            "Give each a row; a root's parent_id is empty."
        )
    parent = np.append(found, -1)[parents.codes]
    edges = list(zip(nodes.codes[parent >= 0].tolist(), parent[parent >= 0].tolist(), strict=True))
    hierarchy = Tree(nodes.values, edges)
    _skip(hierarchy, listed(branches.skip_levels), listed(branches.skip_nodes))
    sources = table_source(table, tree_node_id, "node_id", hierarchy.ids)
    sources += table_source(cases, branches.node_id, "node_id", hierarchy.ids)
    return ReadTree(hierarchy, pd.unique(nodes.codes), node_names(branches.node_name, hierarchy, sources, system))


def optional_tree(branches: Branches, cases: Table | None) -> ReadTree:
    if branches.has_tree:
        return read_tree(branches, cases)
    return ReadTree(Tree.of_one_node(), np.zeros(1, np.int64), Names())
