"""From a scan's arguments to its study."""

from typing import Any

import numpy as np

from ..case_rows import CaseRows, read_case_rows
from ..doubts import warn_if_mostly_without_cases, warn_if_population_is_by_region, warn_if_radius_in_degrees
from ..errors import InputError, first_few
from ..inputs import column, one_population, optional_table, populations, read_tree
from ..options import Options
from ..regions import locate_rows
from ..tables import Table, pick_column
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
    if kind == "circular":
        tree = Tree(np.array([None]), [])
    else:
        tree, _ = read_tree(given["tree"], given["tree_node_id"], given["tree_parent_id"])
    cases = read_case_rows(table, tree, given)
    if given["polygons"] is None and given["id_property"] is not None:
        raise InputError("id_property is given without polygons. Give polygons=, or leave it out.")
    polygons = None if given["polygons"] is None else read_polygons(given["polygons"], given["id_property"])
    regions, region = locate_rows(table, cases.rows, cases.by_row(), given | {"polygons": polygons}, options.model)
    kept = region[cases.row] >= 0
    region, count = region[cases.row[kept]], cases.counts[kept]
    counts = CaseCounts(tree, cases.node[kept], region, count, len(regions.frame))
    study = ZonedStudy(kind, tree, regions, counts, options)
    warn_if_mostly_without_cases(regions.ids, regions.population, np.bincount(region, count, len(regions.frame)))
    if not regions.spherical:
        warn_if_radius_in_degrees(regions.points, options.max_radius)
    return study


def _node_populations(table: Table | None, given: Any, cases: CaseRows, tree: Tree, model: str) -> np.ndarray:
    """What is coded to each node itself."""
    if (everywhere := one_population(given, [table], model)) is not None:
        return tree.is_leaf * everywhere
    if pick_column(table, given, "population", required=model == "binomial") is None:
        return tree.is_leaf * 1.0
    found = column(table, given, "population", cases.rows)
    values, node = populations(found, model)[cases.row], cases.node
    if cases.is_line_list:  # each case repeats its node's
        own = np.zeros(len(tree.ids))
        own[node] = values
        if (varying := np.unique(node[own[node] != values])).size:
            raise InputError(
                f"{found.name} varies among the cases of node(s) {first_few(tree.ids[varying])}. In a list of cases, "
                "each row must repeat its node's own; give population=1 to weigh leaves equally."
            )
        return own
    if table is not None:
        warn_if_population_is_by_region(table, found.name, values, cases)
    ascending = np.argsort(values)  # a sum that does not depend on the order of rows
    return np.bincount(node[ascending], values[ascending], len(tree.ids))


def cut_study(given: dict[str, Any], options: Options) -> CutStudy:
    table = optional_table(given["data"], "data")
    tree, row_order = read_tree(given["tree"], given["tree_node_id"], given["tree_parent_id"])
    cases = read_case_rows(table, tree, given, row_order[tree.is_leaf[row_order]])
    population = _node_populations(table, given["population"], cases, tree, options.model)
    return CutStudy(tree, np.bincount(cases.node, cases.counts, len(tree.ids)), population, options)
