"""From users' tables and arrays to checked trees, regions and rows of cases."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError, first_few, warn
from .tables import Column, Ids, Table, check_coordinates, match_ids, open_table, pick_column
from .tree import Tree

MAX_CASES = 2**32 - 1


def optional_table(source: Any, role: str) -> Table | None:
    return None if source is None else open_table(source, role)


def column(table: Table | None, given: Any, name: str, like: Column | None = None) -> Column:
    found = pick_column(table, given, name)
    assert found is not None
    if like is not None and len(found) != len(like):
        raise InputError(
            f"{found.name} has {len(found)} values but {like.name} has {len(like)}. Give one for each row."
        )
    return found


def case_counts(cases: Column) -> np.ndarray:
    counts = cases.counts()
    if counts.sum(dtype=float) > MAX_CASES:
        raise InputError(f"{cases.name} adds up to more than {MAX_CASES:,}, the most that a scan can hold.")
    return counts


def positions(ids: Ids, known: np.ndarray, name: str, where: str) -> np.ndarray:
    """Each row's position in `known`."""
    found = match_ids(ids.values, known, name)
    if (found < 0).any():
        unknown = ids.values[found < 0]
        raise InputError(
            f"{name} has {len(unknown)} unknown value(s), not in {where}: {first_few(unknown)}. "
            f"Add them to {where}, or correct those rows."
        )
    return found[ids.codes]


def read_tree(tree: Any, tree_node_id: Any, tree_parent_id: Any) -> tuple[Tree, np.ndarray]:
    """The tree, and its nodes in the order of the user's rows."""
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
    return Tree(nodes.values, edges), pd.unique(nodes.codes)


def populations(population: Column, model: str) -> np.ndarray:
    values = population.numbers(sizes=True)
    if (values < 0).any():
        raise InputError(f"{population.name} has negative values: {first_few(values[values < 0])}. Correct them.")
    if model == "binomial" and (values % 1).any():
        raise InputError(
            f"{population.name} has fractional values: {first_few(values[values % 1 > 0])}. "
            'Under model="binomial" it counts trials: give whole numbers, or use model="poisson".'
        )
    return values


def _per_region(values: np.ndarray, name: str, ids: Ids, first_rows: np.ndarray) -> np.ndarray:
    first = values[first_rows]
    varying = np.unique(ids.codes[values != first[ids.codes]])
    if len(varying):
        warn(
            f"{name} varies within {len(varying)} region(s): {first_few(ids.values[varying])}. "
            "The first value of each is used."
        )
    return first


@dataclass
class Regions:
    """One row for each region, in the order of their ids."""

    frame: pd.DataFrame  # region_id, population, coordinates, and the user's other per-region columns
    spherical: bool

    @property
    def ids(self) -> np.ndarray:
        return self.frame["region_id"].to_numpy(object)

    @property
    def population(self) -> np.ndarray:
        return np.array(self.frame["population"], float)

    @property
    def points(self) -> np.ndarray:
        return self.frame[["longitude", "latitude"] if self.spherical else ["x", "y"]].to_numpy(float)


def _coordinate_names(table: Table | None, given: dict[str, Any]) -> tuple[str, str]:
    pairs = ("x", "y"), ("longitude", "latitude")
    named = [pair for pair in pairs if any(given.get(name) is not None for name in pair)]
    present = named or [pair for pair in pairs if table is not None and any(map(table.has, pair))]
    if len(named) == 2:
        raise InputError("Give either x and y (planar) or latitude and longitude (great-circle), not both.")
    if not present:
        raise InputError("The coordinates are missing: give columns x and y, or latitude and longitude.")
    if len(present) == 2:
        warn("There are columns for both x, y and latitude, longitude. x and y are used; name a pair to choose.")
    return present[0]


def read_regions(table: Table | None, region_id: Column, given: dict[str, Any], model: str) -> tuple[Regions, Ids]:
    """`given` holds the user's arguments for population and coordinates."""
    if not len(region_id):
        raise InputError(f"{region_id.name} has no rows. Give at least the regions and their population.")
    ids = region_id.ids()
    if totals := [value for value in ids.values if str(value).casefold() in ("total", "totals", "grand total")]:
        raise InputError(f"{region_id.name} has a row of totals, {first_few(totals)}. Remove it: it is no region.")
    first_rows = np.empty(len(ids.values), np.int64)
    first_rows[ids.codes[::-1]] = np.arange(len(ids.codes))[::-1]
    population = column(table, given.get("population"), "population", region_id)
    columns = {
        "region_id": ids.values.tolist(),
        "population": _per_region(populations(population, model), population.name, ids, first_rows),
    }
    names = _coordinate_names(table, given)
    for name in names:
        coordinate = column(table, given.get(name), name, region_id)
        values = coordinate.numbers(allow_missing=True)
        if np.isnan(values).any():
            lacking = first_few(ids.values[np.unique(ids.codes[np.isnan(values)])])
            raise InputError(f"{coordinate.name} has missing coordinates, for region(s) {lacking}. Fill them in.")
        columns[name] = _per_region(values, coordinate.name, ids, first_rows)
    if "latitude" in names:
        check_coordinates(columns["latitude"], columns["longitude"], ids.values)
    # Names and codes ride along, so that results can be joined to polygons by them.
    for name, series in table.frame.items() if table is not None else ():
        if name not in (*columns, "cases", "node_id") and series.ndim == 1:
            first = series.iloc[first_rows].reset_index(drop=True)
            if first.iloc[ids.codes].reset_index(drop=True).equals(series.reset_index(drop=True)):
                columns[name] = first
    return Regions(pd.DataFrame(columns), "latitude" in names), ids


def locate_rows(
    table: Table | None, regions: Any, region_id: Any, cases: Column, given: dict[str, Any], model: str
) -> tuple[Regions, np.ndarray]:
    """The regions, from their own table if there is one, and each row's position among them."""
    of_rows = column(table, region_id, "region_id", cases)
    if regions is None:
        found, ids = read_regions(table, of_rows, given, model)
        return found, ids.codes
    own = open_table(regions, "regions")
    name = region_id if isinstance(region_id, str) and own.has(region_id) else None
    found, _ = read_regions(own, column(own, name, "region_id"), given, model)
    return found, positions(of_rows.ids(), found.ids, of_rows.name, "the regions table")
