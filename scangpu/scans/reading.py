"""From a scan's arguments to its study."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..engine.memory import Allowance
from ..errors import InputError, first_few
from ..inputs.case_rows import CaseRows, read_case_rows
from ..inputs.columns import column, one_population, optional_table, populations
from ..inputs.distances import as_neighbourhoods
from ..inputs.distances.census import built_in_or
from ..inputs.distances.county_names import with_county_codes
from ..inputs.doubts import (
    warn_if_circles_are_single,
    warn_if_lists_are_single,
    warn_if_mostly_without_cases,
    warn_if_population_is_by_region,
    warn_if_radius_in_degrees,
)
from ..inputs.locating import locate_rows
from ..inputs.name_columns import table_source
from ..inputs.names import Names, with_region_names
from ..inputs.points import axes_of, with_point_ids
from ..inputs.tidying import (
    check_arrays_for_totals,
    name_of,
    names_among,
    without_blanks,
    without_subtotals,
    without_totals,
)
from ..inputs.tree import CaseCounts, Tree
from ..inputs.tree_reading import read_tree, without_tree
from ..options import Branches, CaseColumns, Covariates, Naming, Places, Search
from ..studies.cuts import CutStudy
from ..studies.zoned import CircularStudy, TreeSpatialStudy, ZonedStudy
from ..tables import Table, pick_column
from ..tables.coordinates import with_locations
from ..tables.settings import reading_option
from ..typing import ColumnLike, Model, TableLike


class Given(NamedTuple):
    """A scan's input, as it was given. With no `branches` the scan is circular."""

    columns: CaseColumns
    places: Places
    covariates: Covariates
    branches: Branches | None
    naming: Naming


def _regions_for(table: Table | None, columns: CaseColumns, places: Places) -> TableLike | None:
    """A population that the user names beats that of the built-in regions."""
    regions = built_in_or(places.regions, places.state, "region_id")
    is_named = isinstance(columns.population, str) or "population" in (reading_option("columns") or {})
    if regions is places.regions or not is_named or table is None:
        return regions
    is_in_the_data = any(map(table.has, name_of(columns.population, "population")))
    return cast(pd.DataFrame, regions).drop(columns="population") if is_in_the_data else regions


def _with_region_ids(table: Table, given: Given) -> Table:
    """With each row's region as the regions know it, from its name or its point if need be."""
    columns, places, covariates, branches, _ = given
    name = str(places.region_id or "region_id")
    named = [(places.latitude, places.longitude), (places.x, places.y)]
    axes = next(
        ((one, other) for one, other in named if isinstance(one, str) and isinstance(other, str)), axes_of(table)
    )
    if places.region_id is None and places.regions is None and axes is not None and not table.has(name):
        has_counts = any(map(table.has, name_of(columns.cases, "cases")))
        table = with_point_ids(table, name, axes, has_counts and branches is None and covariates.strata is None)
    return with_county_codes(with_locations(table, name), name, places.regions)


def _tidied(
    table: Table | None,
    columns: CaseColumns,
    branches: Branches | None,
    region_id: object = None,
    strata: object = None,
) -> Table | None:
    """Without blanks and totals."""
    measures = {"cases": columns.cases, "population": columns.population}
    keys = {"region_id": region_id, "node_id": branches and branches.node_id}
    if table is None:
        check_arrays_for_totals(measures, keys | {"stratum": strata})
        return None
    counts, amounts, labels = (
        name_of(columns.cases, "cases"),
        *([name for default, given in group.items() for name in name_of(given, default)] for group in (measures, keys)),
    )
    table = without_blanks(table, counts, names_among(strata), *counts)
    return without_totals(table, amounts, labels + names_among(strata))


def _without_subtotals(
    table: Table | None, tree: Tree, columns: CaseColumns, branches: Branches | None
) -> Table | None:
    names = name_of(branches and branches.node_id, "node_id") + name_of(columns.cases, "cases")
    return without_subtotals(table, tree, *names) if table is not None and len(names) == 2 else table


def read_zoned_study(
    given: Given, search: Search, allowance: Allowance, table: Table | None = None
) -> tuple[ZonedStudy, Names]:
    """`table` is the data, if it is open already."""
    columns, places, covariates, branches, naming = given
    if covariates.strata is not None and search.model == "binomial":
        raise InputError(
            'strata cannot be used with model="binomial", which has no adjustment. Use model="poisson", with the '
            "trials as the population."
        )
    if not search.conditional:
        raise InputError("conditional=False is for a scan of the tree alone, and this one has regions. Leave it out.")
    table = optional_table(columns.data, "data") if table is None else table
    places = replace(places, regions=_regions_for(table, columns, places))
    if table is not None and isinstance(places.region_id, str | None):
        table = _with_region_ids(table, given._replace(places=places))
    table = _tidied(table, columns, branches, places.region_id, covariates.strata)
    tree, _, names = read_tree(branches, table, naming.node_name) if branches else without_tree(naming.node_name)
    table = _without_subtotals(table, tree, columns, branches)
    cases = read_case_rows(table, tree, columns, branches.node_id if branches else None, places, covariates)
    regions, region, stratum = locate_rows(table, cases, columns, places, covariates, search.model)
    if places.distance_matrix is not None:
        near = as_neighbourhoods(places.distance_matrix, search.max_radius, "max_radius", allowance.size)
        regions = regions.with_neighbours(near)
    # A row with no case may be of a stratum that has no population.
    kept = (region[cases.row] >= 0) & (True if stratum is None else cases.counts > 0)
    rows, count = cases.row[kept], cases.counts[kept]
    counts = CaseCounts(tree, cases.node[kept], region[rows], count, len(regions.frame))
    study_type = TreeSpatialStudy if tree.is_given else CircularStudy
    study = study_type(tree, regions, counts, None if stratum is None else stratum[rows], search, allowance)
    warn_if_mostly_without_cases(
        regions.ids, study.expected_shares, np.bincount(region[rows], count, len(regions.frame))
    )
    if regions.neighbours is not None:
        warn_if_lists_are_single(regions.neighbours, "max_radius", search.max_radius, places.distance_matrix)
    else:
        warn_if_circles_are_single(regions.points, "km" if regions.spherical else None, "max_radius", search.max_radius)
        if not regions.spherical:
            warn_if_radius_in_degrees(regions.points, search.max_radius)
    sources = []
    if naming.region_name is not None:  # else all columns that could be detected are the regions' own already
        listed = optional_table(places.regions, "regions")
        header = (
            places.region_id if isinstance(places.region_id, str) and listed and listed.has(places.region_id) else None
        )
        sources = table_source(listed, header, "region_id", regions.ids)
        sources += table_source(table, places.region_id, "region_id", regions.ids)
    return study, with_region_names(names, naming.region_name, regions.frame, sources, regions.polygons)


def _node_populations(
    table: Table | None, given: ColumnLike | float | None, cases: CaseRows, tree: Tree, model: Model
) -> np.ndarray:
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


def read_cut_study(
    columns: CaseColumns,
    branches: Branches,
    naming: Naming,
    search: Search,
    allowance: Allowance,
    table: Table | None = None,
) -> tuple[CutStudy, Names]:
    """`table` is the data, if it is open already."""
    table = optional_table(columns.data, "data") if table is None else table
    if branches.node_id is not None or (table is not None and table.has("node_id")):  # or else rows follow the leaves
        table = _tidied(table, columns, branches)
    tree, row_order, names = read_tree(branches, table, naming.node_name)
    table = _without_subtotals(table, tree, columns, branches)
    cases = read_case_rows(table, tree, columns, branches.node_id, None, leaves=row_order[tree.is_leaf[row_order]])
    if not search.conditional and columns.population is None and not (table is not None and table.has("population")):
        raise InputError("With conditional=False, population is the expected cases, or the trials. Give it.")
    population = _node_populations(table, columns.population, cases, tree, search.model)
    return CutStudy(tree, np.bincount(cases.node, cases.counts, len(tree.ids)), population, search, allowance), names
