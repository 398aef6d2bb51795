"""From a scan's arguments to its study."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import case_counts, column, node_positions, optional_table, populations, read_tree
from ..options import Options
from ..regions import locate_rows
from ..tables import Column, pick_column
from ..tables.coordinates import with_locations
from ..tables.polygons import read_polygons
from ..tree import CaseCounts, Tree
from .cuts import CutStudy
from .zoned import ZonedStudy


def zoned_study(kind: str, given: dict[str, Any], options: Options) -> ZonedStudy:
    """`given` holds the public function's arguments by name."""
    table = optional_table(given["data"], "data")
    if table is not None and isinstance(given["region_id"], str | None):
        table = with_locations(table, given["region_id"] or "region_id")
    cases = column(table, given["cases"], "cases")
    counts = case_counts(cases)
    if given["polygons"] is None and given["id_property"] is not None:
        raise InputError("id_property is given without polygons. Give polygons=, or leave it out.")
    polygons = None if given["polygons"] is None else read_polygons(given["polygons"], given["id_property"])
    regions, region = locate_rows(table, cases, counts, given | {"polygons": polygons}, options.model)
    if kind == "circular":
        tree, node = Tree(np.array([None]), []), np.zeros(len(counts), np.int64)
    else:
        tree, _ = read_tree(given["tree"], given["tree_node_id"], given["tree_parent_id"])
        node_id = column(table, given["node_id"], "node_id", cases)
        node = node_positions(node_id.ids(), tree, node_id.name)
    kept = region >= 0
    return ZonedStudy(
        kind, tree, regions, CaseCounts(tree, node[kept], region[kept], counts[kept], len(regions.frame)), options
    )


def cut_study(given: dict[str, Any], options: Options) -> CutStudy:
    table = optional_table(given["data"], "data")
    tree, row_order = read_tree(given["tree"], given["tree_node_id"], given["tree_parent_id"])
    cases = column(table, given["cases"], "cases")
    if pick_column(table, given["node_id"], "node_id", required=False) is not None:
        node_id = column(table, given["node_id"], "node_id", cases)
        node = node_positions(node_id.ids(), tree, node_id.name)
    else:
        node = row_order[tree.is_leaf[row_order]]
        if len(node) != len(cases):
            raise InputError(
                f"{cases.name} has {len(cases)} values but the tree has {len(node)} leaves. "
                "Give one for each leaf, in the order of the tree's rows, or give node_id."
            )
    population = given["population"]
    if isinstance(population, int | float | np.number):
        own_population = tree.is_leaf * populations(Column("population", [population]), options.model)[0]
    elif pick_column(table, population, "population", required=options.model == "binomial") is None:
        own_population = tree.is_leaf * 1.0
    else:
        values = populations(column(table, population, "population", cases), options.model)
        ascending = np.argsort(values)  # a sum that does not depend on the order of rows
        own_population = np.bincount(node[ascending], values[ascending], len(tree.ids))
    own_cases = np.bincount(node, case_counts(cases), len(tree.ids))
    return CutStudy(tree, own_cases, own_population, options)
