"""The steps of a scan, for inspection."""

from typing import Any

import numpy as np
import pandas as pd

from .case_rows import read_case_rows
from .doubts import warn_if_radius_in_degrees
from .engine.zones import circles
from .errors import InputError
from .inputs import column, optional_table, read_tree
from .options import Options, positive_number
from .regions import RegionRows, read_regions
from .scans.positional import in_treess_order
from .tables import open_table
from .tree import CaseCounts


class Record(dict):
    """A dict whose entries are also attributes, like an R list."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def build_zones(
    regions: Any, max_pop: float | None = None, *, max_radius: float | None = None, zone_rule: str = "circle"
) -> list[Record]:
    """Every zone of a table of `region_id`, `population` and coordinates.

    `max_pop` is a number of people, by default half of all. A zone's `center` and `region_idx` are rows of
    the table, counted from 0; it also has `region_ids` and `population`.
    """
    options, table = Options(max_radius=max_radius, zone_rule=zone_rule), open_table(regions, "regions")
    rows = RegionRows.of(table, column(table, None, "region_id"))
    found = read_regions([rows], {"polygons": None}, "poisson")
    kept = found.placed()
    found = found.only(kept)
    population, region_ids = found.population, found.ids
    if not population.any():
        raise InputError("population is 0 in every region. Give their population.")
    if not found.spherical:
        warn_if_radius_in_degrees(found.points, options.max_radius)
    cap = population.sum() / 2 if max_pop is None else positive_number("max_pop", max_pop)
    paths = circles(found.points, found.spherical, population, cap, options.max_radius, zone_rule)
    row = rows.first_rows[kept]
    zones = []
    for centre in np.argsort(row):
        steps = slice(paths.begin[centre], paths.end[centre])
        for size in np.flatnonzero(paths.closes[steps]) + 1:
            members = paths.region[steps][:size]
            zones.append(
                Record(
                    center=int(row[centre]),
                    region_idx=row[members].tolist(),
                    region_ids=region_ids[members].tolist(),
                    population=float(population[members].sum()),
                )
            )
    return zones


@in_treess_order("cases region_id node_id tree tree_node_id tree_parent_id")
def aggregate_tree(
    data: Any = None,
    *,
    cases: Any = None,
    region_id: Any = None,
    node_id: Any = None,
    tree: Any = None,
    tree_node_id: Any = None,
    tree_parent_id: Any = None,
) -> pd.DataFrame:
    """Cases summed up the tree: a row for each node, in the tree's order, and a column for each region."""
    table = optional_table(data, "data")
    hierarchy, row_order = read_tree(tree, tree_node_id, tree_parent_id)
    found = read_case_rows(table, hierarchy, {"cases": cases, "region_id": region_id, "node_id": node_id})
    regions = column(table, region_id, "region_id", found.rows).ids()
    counts = CaseCounts(hierarchy, found.node, regions.codes[found.row], found.counts, len(regions.values))
    index = pd.Index(hierarchy.ids[row_order].tolist(), name="node_id")
    return pd.DataFrame(
        counts.of(row_order).astype(np.int64), index, pd.Index(regions.values.tolist(), name="region_id")
    )
