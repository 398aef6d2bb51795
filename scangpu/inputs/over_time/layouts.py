"""Reshapes a table over time to one row for each figure, and removes rows that are blank or hold totals."""

from collections.abc import Hashable, Sequence

import numpy as np

from ...tables import Table, open_table
from ...tables.coordinates import with_locations
from ...tables.time_columns import time_headers, time_names
from ...typing import TableLike
from ..case_rows import cause_columns, is_numeric, other_columns, wide_counts
from ..distances.county_names import with_county_codes
from ..points import axes_of, has_only_descriptions, with_point_ids
from ..tidying import without_blanks, without_subtotals, without_totals
from ..tree import Tree


def place_headers(table: Table, figure: str, in_use: Sequence[str] = ()) -> list[Hashable]:
    """The columns that each hold one place's figures, in a table with one row for each time. Otherwise none."""
    times = time_names(table)
    if not times or table.has(figure) or table.has("location"):
        return []
    keys = [*times, "node_id", *in_use]
    headers = [name for name in other_columns(table, keys) if is_numeric(table, name)]
    return headers if len(headers) > 1 and not table.frame.duplicated(table.headers(keys)).any() else []


def with_a_row_for_each_place(table: Table, figure: str, in_use: Sequence[str] = ()) -> Table:
    """Stacks a table that has a column for each place. `figure` is what its cells hold, such as `count`."""
    if not (headers := place_headers(table, figure, in_use)):
        return table
    values = (
        wide_counts(table, headers, True).ravel() if figure == "count" else table.stacked(headers, figure).numbers()
    )
    added = {"location": np.array(headers, object).repeat(len(table)), figure: values}
    return table.repeated([*time_names(table), "node_id", *in_use], len(headers), **added)


def with_places_by_point(cases: Table, places: Table | None) -> tuple[Table, Table | None]:
    """Returns both tables. If they have coordinates and no ids, each distinct point gains an id."""
    if places is None or (axes := axes_of(places)) is None or not all(map(cases.has, axes)):
        return cases, places
    if places.has("location") and not has_only_descriptions(places, "location", axes):
        return cases, places
    return with_point_ids(cases, "location", axes), with_point_ids(places, "location", axes)


def tidied(
    table: Table,
    places: Table | None = None,
    strata: Sequence[str] = (),
    others: Sequence[str] = (),
    has_places: bool = True,
) -> Table:
    """`places` is the scan's table of regions. `others` names the column of its population or denominator."""
    table = without_blanks(table, [*time_names(table), "count"], strata, "count")
    if has_places:
        table = with_locations(with_a_row_for_each_place(table, "count", [*strata, *others]), "location")
    measures = [time_headers(table) or "count", *others]
    table = without_totals(table, measures, ["location", "node_id", *strata])
    return with_county_codes(table, "location", places and places.frame)


def open_cases(cases: TableLike | Table) -> Table:
    return cases if isinstance(cases, Table) else tidied(open_table(cases, "cases"))


def with_a_row_for_each_node(table: Table, tree: Tree, in_use: Sequence[str]) -> Table:
    """Stacks a table that has a column for each cause. `in_use` names the columns that hold something else."""
    if table.has("node_id") or table.has("count"):
        return without_subtotals(table, tree, "node_id", "count")
    if (causes := cause_columns(table, tree, [*in_use, *time_names(table)])) is None:
        return table
    nodes, counts = causes
    names = ["location", *time_names(table), *in_use]
    table = table.repeated(names, len(nodes), node_id=tree.ids[nodes].repeat(len(table)), count=counts.ravel())
    return without_totals(table, ["count"], ["location", *in_use])
