"""Prepares the data table of a scan with no times: it gets region ids, and loses the rows that are not data."""

from collections.abc import Sequence
from typing import cast

import pandas as pd

from ..options import CaseColumns, Places
from ..tables import Table
from ..tables.coordinates import with_locations
from ..tables.settings import reading_option
from ..typing import TableLike
from .distances.census import built_in_or
from .distances.county_names import with_county_codes
from .points import axes_of, has_only_descriptions, with_point_ids
from .tidying import check_arrays_for_totals, name_of, names_among, without_blanks, without_subtotals, without_totals
from .tree import Tree


def regions_for(table: Table | None, columns: CaseColumns, places: Places) -> TableLike | None:
    """Returns the regions. Built-in regions lose their population if the user names such a column in the data."""
    regions = built_in_or(places.regions, places.state, "region_id")
    is_named = isinstance(columns.population, str) or "population" in (reading_option("columns") or {})
    if regions is places.regions or not is_named or table is None:
        return regions
    is_in_the_data = any(map(table.has, name_of(columns.population, "population")))
    return cast(pd.DataFrame, regions).drop(columns="population") if is_in_the_data else regions


def with_region_ids(table: Table, columns: CaseColumns, places: Places, has_one_row_a_region: bool) -> Table:
    """Returns the table with each row's region id. If need be, the id comes from the row's name or coordinates."""
    name, named = str(places.region_id or "region_id"), [(places.latitude, places.longitude), (places.x, places.y)]
    axes = next(
        ((one, other) for one, other in named if isinstance(one, str) and isinstance(other, str)), axes_of(table)
    )
    may_be_points = places.region_id is None and places.regions is None and not table.has_own(name)
    if may_be_points and axes is not None and (not table.has(name) or has_only_descriptions(table, "location", axes)):
        has_counts = any(map(table.has, name_of(columns.cases, "cases")))
        table = with_point_ids(table, name, axes, has_counts and has_one_row_a_region)
    return with_county_codes(with_locations(table, name), name, places.regions)


def tidied(
    table: Table | None,
    columns: CaseColumns,
    node_id: object,
    region_id: object = None,
    strata: object = None,
    others: Sequence[str] = (),
) -> Table | None:
    """Returns the table without blanks and totals. `others` names further columns of labels."""
    if table is None:
        measures = {"cases": columns.cases, "population": columns.population}
        check_arrays_for_totals(measures, {"region_id": region_id, "node_id": node_id, "stratum": strata})
        return None
    counts, labels = name_of(columns.cases, "cases"), names_among(strata) + list(others)
    table = without_blanks(table, counts, labels, *counts)
    keys = name_of(region_id, "region_id") + name_of(node_id, "node_id") + labels
    return without_totals(table, counts + name_of(columns.population, "population"), keys)


def without_node_totals(table: Table | None, tree: Tree, columns: CaseColumns, node_id: object) -> Table | None:
    names = name_of(node_id, "node_id") + name_of(columns.cases, "cases")
    return without_subtotals(table, tree, *names) if table is not None and len(names) == 2 else table
