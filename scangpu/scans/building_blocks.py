"""The steps of a scan, for inspection."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..engine.zones import Caps, circles
from ..errors import InputError
from ..inputs.case_counts import CaseCounts
from ..inputs.case_rows import read_case_rows
from ..inputs.columns import column, optional_table
from ..inputs.doubts import warn_if_circles_are_single, warn_if_radius_in_degrees
from ..inputs.locating import read_regions
from ..inputs.population import PopulationArguments, read_population
from ..inputs.region_rows import RegionRows
from ..inputs.tree_reading import read_tree
from ..options import Branches, CaseColumns, Places, Radius, Search, explained, positive_number
from ..options.units import in_unit
from ..record import Record
from ..tables import open_table
from ..typing import ColumnLike, Distance, TableLike, Values, ZoneRule
from .positional import in_treess_order


@explained(Radius, Search)
def build_zones(
    regions: TableLike,
    max_pop: float | None = None,
    *,
    max_radius: Distance | None = None,
    zone_rule: ZoneRule = Search.zone_rule,
) -> list[Record]:
    """List every circle that a scan would search.

    Arguments:
        regions: a table of `region_id`, `population` and coordinates
        max_pop: the most people in a zone (default: half of all)

    Returns:
        A record for each zone. Its `center` and `region_idx` are rows of the table, counted from 0; it also has
        `region_ids` and `population`.
    """
    search, table = Search(zone_rule=zone_rule), open_table(regions, "regions")
    rows = RegionRows.of(table, column(table, None, "region_id"))
    found = read_regions([rows], read_population([rows], PopulationArguments(None, {}, "poisson", []))[0], Places(), [])
    kept = found.placed()
    found = found.only(kept)
    population, region_ids = found.population, found.ids
    if not population.any():
        raise InputError("population is 0 in every region. Give their population.")
    radius = in_unit("max_radius", max_radius, "kilometers" if found.spherical else None)
    warn_if_circles_are_single(found.points, "km" if found.spherical else None, "max_radius", radius)
    if not found.spherical:
        warn_if_radius_in_degrees(found.points, radius)
    cap = population.sum() / 2 if max_pop is None else positive_number("max_pop", max_pop)
    paths = circles(found.points, found.spherical, population, Caps(cap, radius, search.zone_rule))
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


@explained(CaseColumns, Places, Branches)
@in_treess_order("cases region_id node_id tree tree_node_id tree_parent_id")
def aggregate_tree(
    data: TableLike | None = None,
    *,
    cases: ColumnLike | int | None = None,
    region_id: ColumnLike | None = None,
    node_id: ColumnLike | None = None,
    tree: TableLike | None = None,
    tree_node_id: Values | None = None,
    tree_parent_id: Values | None = None,
) -> pd.DataFrame:
    """Sum the cases up the tree.

    Returns:
        A table with a row for each node, in the tree's order, and a column for each region.
    """
    table = optional_table(data, "data")
    hierarchy, row_order, _ = read_tree(Branches(node_id, tree, tree_node_id, tree_parent_id), table)
    found = read_case_rows(table, hierarchy, CaseColumns(data, cases), node_id, Places(region_id=region_id))
    regions = column(table, region_id, "region_id", found.rows).ids()
    counts = CaseCounts(hierarchy, found.node, regions.codes[found.row], found.counts, len(regions.values))
    index = pd.Index(hierarchy.ids[row_order].tolist(), name="node_id")
    return pd.DataFrame(
        counts.of(row_order).astype(np.int64), index, pd.Index(regions.values.tolist(), name="region_id")
    )
