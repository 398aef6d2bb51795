"""From the arguments of a scan with no times to its study."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..engine.geometry import KM_PER_MILE
from ..engine.memory import Allowance
from ..errors import InputError, first_few
from ..inputs.case_rows import CaseRows, read_case_rows
from ..inputs.columns import column, one_population, optional_table, populations
from ..inputs.data_table import regions_for, tidied, with_region_ids, without_node_totals
from ..inputs.distances import as_neighbourhoods
from ..inputs.distances.census import built_in_or
from ..inputs.distances.forms import centroid_table, unit_of
from ..inputs.doubts import (
    warn_if_circles_are_single,
    warn_if_lists_are_single,
    warn_if_mostly_without_cases,
    warn_if_population_is_by_region,
    warn_if_radius_in_degrees,
)
from ..inputs.locating import locate_rows
from ..inputs.marks import DataSets, is_the_same_in_all_sets, with_a_row_for_each
from ..inputs.name_columns import table_source
from ..inputs.names import Names, with_region_names
from ..inputs.regions import Regions
from ..inputs.source_rows import SourceRows
from ..inputs.strata import strata_arguments
from ..inputs.tidying import name_of
from ..inputs.tree import Tree
from ..inputs.tree_reading import optional_tree, read_tree
from ..inputs.zone_layouts import Network
from ..inputs.zones.opening import OpenLayout
from ..options import Branches, CaseColumns, Covariates, Places, Radius, RegionNames, Search, ZoneSources, listed
from ..options.definition import Group
from ..options.search import Models
from ..options.units import in_unit
from ..studies.cuts import CutStudy
from ..studies.spatial_channels import SpatialChannels
from ..studies.zoned import CircularStudy, Rows, TreeSpatialStudy, ZonedStudy
from ..tables import Table, pick_column
from ..typing import AnyModel, ColumnLike, Distance, NamesLike, TableLike, Unit
from .marked import Asked


class Given(NamedTuple):
    """The arguments of a scan with no times, in their groups."""

    columns: CaseColumns
    places: Places
    covariates: Covariates
    branches: Branches
    radius: Radius
    search: Search
    region_name: NamesLike | None
    zone_sources: ZoneSources
    asked: Asked

    @classmethod
    def of(cls, data: TableLike | None, options: Mapping[str, object], models: type[Group] = Models) -> "Given":
        models.of(options)  # This refuses a model that the scan does not have.
        groups = Places.of(options), Covariates.of(options), Branches.of(options), Radius.of(options)
        search, region_name = Search.of(options, max_radius=None), RegionNames.of(options).region_name
        return cls(
            CaseColumns.of(options, data=data),
            *groups,
            search,
            region_name,
            ZoneSources.of(options),
            Asked.of(options, search),
        )


def _with_layout_and_radius(
    regions: Regions, given: Given, layout: OpenLayout, allowed: int
) -> tuple[Regions, float | None]:
    """The regions with the user's own distances or layout attached, and the largest radius in the zones' unit."""
    source, radius = given.places.distance_matrix, given.radius
    if source is None:
        regions, limits = layout.on(regions, "kilometers"), dict(vars(radius))
        network = regions.layout if isinstance(regions.layout, Network) else None
        if regions.spherical and isinstance(radius.distance_limit, float) and not (network and network.has_own_lengths):
            limits["distance_limit"] = radius.distance_limit * KM_PER_MILE
        name, limit = _smallest(limits, network.unit if network else "kilometers" if regions.spherical else None)
        if not given.zone_sources.needs_no_coordinates:
            # The message quotes the number that the user gave.
            is_in_miles = name == "distance_limit" and isinstance(radius.distance_limit, float)
            unit, shown = ("miles", cast(float, radius.distance_limit)) if is_in_miles else ("km", limit)
            warn_if_circles_are_single(regions.points, unit if regions.spherical else None, name, shown)
            if not regions.spherical:
                warn_if_radius_in_degrees(regions.points, limit)
        return regions, limit
    table = centroid_table(source := built_in_or(source, None, "location"))
    opened = source if table is None else table
    name, limit = _smallest(vars(radius), unit_of(opened))
    regions = regions.with_neighbours(as_neighbourhoods(opened, limit, name, allowed))
    assert regions.neighbours is not None
    warn_if_lists_are_single(regions.neighbours, name, limit, source)
    return layout.on(regions, "kilometers"), limit


def _smallest(limits: Mapping[str, Distance | None], unit: Unit | None) -> tuple[str, float | None]:
    given = [(name, in_unit(name, limit, unit)) for name, limit in limits.items() if limit is not None]
    return min(given, key=lambda pair: pair[1]) if given else ("max_radius", None)


def _as_individuals(table: Table | None, columns: CaseColumns, asked: Asked) -> tuple[Table | None, CaseColumns]:
    """Makes each row a count of individuals. The population of 1 is a placeholder, which the study replaces."""
    columns = replace(columns, population=1)
    if table is not None:
        return with_a_row_for_each(table, asked.marking, columns.cases), columns
    is_counted = columns.cases is not None and not np.isscalar(columns.cases)
    return None, columns if is_counted else replace(columns, cases=np.ones(len(listed(asked.marking.value)), np.int64))


def _with_sets_as_strata(table: Table | None, given: Given, data_set: str) -> Covariates:
    """Adds the data set to the strata if each data set has a population of its own."""
    columns, places, strata = given.columns, given.places, given.covariates.strata
    if table is None:
        raise InputError("data_set names a column, and there is no table. Give the data as a table.")
    table.header(data_set)
    name = columns.population if isinstance(columns.population, str) else "population"
    regions = optional_table(places.regions, "regions")
    source = regions if regions is not None and regions.has(name) else table
    if (
        given.asked.sample
        or one_population(columns.population, [source], "poisson") is not None
        or not source.has(data_set)
    ):
        return given.covariates
    variables = {} if strata is None else strata_arguments(strata, [table, regions])
    if not all(isinstance(own, str) for own in variables.values()):
        raise InputError("With data_set, strata must name columns.")
    keys = [*name_of(places.region_id, "region_id"), *variables]
    if source is table and is_the_same_in_all_sets(table, column(table, columns.population, "population"), keys):
        return given.covariates
    return Covariates([data_set, *variables])


def _with_names_of_regions(
    names: Names, region_name: NamesLike | None, regions: Regions, places: Places, table: Table | None
) -> Names:
    sources = []
    if region_name is not None:  # Otherwise `regions.frame` already has every column that could be detected.
        own, region_id = optional_table(places.regions, "regions"), places.region_id
        header = region_id if isinstance(region_id, str) and own and own.has(region_id) else None
        sources = table_source(own, header, "region_id", regions.ids)
        sources += table_source(table, region_id, "region_id", regions.ids)
    return with_region_names(names, region_name, regions.frame, sources, regions.polygons)


def read_zoned_study(
    given: Given, allowance: Allowance, table: Table | None = None, needs_tree: bool = False
) -> tuple[ZonedStudy, Names]:
    """`table` is the data, if it is open already. With no tree, the study is the circular scan's."""
    columns, places, covariates, branches, radii, search, region_name, zone_sources, asked = given
    layout = OpenLayout(zone_sources, search, [radius for radius in vars(radii).values() if radius is not None])
    if covariates.strata is not None and search.model == "binomial":
        raise InputError(
            'strata cannot be used with model="binomial", which has no adjustment. Use model="poisson", with the '
            "trials as the population."
        )
    if not search.conditional:
        raise InputError("conditional=False is for a scan of the tree alone, and this one has regions. Leave it out.")
    opened = table = optional_table(columns.data, "data") if table is None else table
    places = replace(places, regions=regions_for(table, columns, places))
    if table is not None and isinstance(places.region_id, str | None):
        has_one_row_a_region = not branches.has_tree and covariates.strata is None and not asked.has_channels
        table = with_region_ids(table, columns, places, has_one_row_a_region)
    if asked.sample is not None:
        table, columns = _as_individuals(table, columns, asked)
    table = tidied(table, columns, branches.node_id, places.region_id, covariates.strata, asked.labels)
    if asked.data_set is not None:
        covariates = _with_sets_as_strata(table, given._replace(places=places), asked.data_set)
    tree, _, names = read_tree(branches, table) if needs_tree else optional_tree(branches, table)
    table = without_node_totals(table, tree, columns, branches.node_id)
    cases = read_case_rows(table, tree, columns, branches.node_id, places, covariates)
    regions, region, stratum = locate_rows(table, cases, columns, places, covariates, search.model, layout.ids is None)
    regions, radius = _with_layout_and_radius(regions, given, layout, allowance.size)
    search = replace(search, max_radius=radius)
    # A row with no case may be of a stratum that has no population.
    kept = (region[cases.row] >= 0) & (True if stratum is None and not asked.has_channels else cases.counts > 0)
    rows, count = cases.row[kept], cases.counts[kept]
    found = Rows(cases.node[kept], region[rows], count, None if stratum is None else stratum[rows])
    study: ZonedStudy
    if asked.has_channels:
        marks = asked.marks_in(table, len(cases.rows))
        sets = None if table is None or asked.data_set is None else DataSets.read(table, asked.data_set).at(rows)
        study = SpatialChannels(tree, regions, found, search, allowance, marks and marks.at(rows), sets)
        study.warn_of_doubtful_marks(rows if table is None else table.positions[rows])
    else:
        study = (TreeSpatialStudy if tree.is_given else CircularStudy)(tree, regions, found, search, allowance)
    if opened is not None and table is not None and len(cases.rows) == len(table):
        listed_rows = rows[count > 0]
        study.source = SourceRows(
            opened, table.positions[listed_rows], cases.node[kept][count > 0], region[listed_rows]
        )
    study.zoning.warn_of_what_is_not_tested()
    warn_if_mostly_without_cases(
        regions.ids, study.expected_shares, np.bincount(region[rows], count, len(regions.frame))
    )
    return study, _with_names_of_regions(names, region_name, regions, places, table)


def _node_populations(
    table: Table | None, given: ColumnLike | float | None, cases: CaseRows, tree: Tree, model: AnyModel
) -> np.ndarray:
    """The population that is coded to each node itself."""
    if (everywhere := one_population(given, [table], model)) is not None:
        return tree.is_leaf * everywhere
    if pick_column(table, given, "population", required=model == "binomial") is None:
        return tree.is_leaf * 1.0
    found = column(table, given, "population", cases.rows)
    values, node = populations(found, model)[cases.row], cases.node
    if cases.is_line_list:  # Each case repeats its node's population.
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
    ascending = np.argsort(values)  # Sorting makes the sum independent of the order of rows.
    return np.bincount(node[ascending], values[ascending], len(tree.ids))


def read_cut_study(given: Given, allowance: Allowance, table: Table | None = None) -> tuple[CutStudy, Names]:
    """`table` is the data, if it is open already."""
    columns, branches, search = given.columns, given.branches, given.search
    opened = table = optional_table(columns.data, "data") if table is None else table
    # With no column of nodes, the rows follow the order of the leaves, so they must stay as they are.
    if branches.node_id is not None or (table is not None and table.has("node_id")):
        table = tidied(table, columns, branches.node_id)
    tree, row_order, names = read_tree(branches, table)
    table = without_node_totals(table, tree, columns, branches.node_id)
    cases = read_case_rows(table, tree, columns, branches.node_id, None, leaves=row_order[tree.is_leaf[row_order]])
    if not search.conditional and columns.population is None and not (table is not None and table.has("population")):
        raise InputError(
            "With conditional=False, population is the expected cases, or the trials. Give that column as population."
        )
    population = _node_populations(table, columns.population, cases, tree, search.model)
    study = CutStudy(tree, np.bincount(cases.node, cases.counts, len(tree.ids)), population, search, allowance)
    if opened is not None and table is not None and len(cases.rows) == len(table):
        study.source = SourceRows(opened, table.positions[cases.row[cases.counts > 0]], cases.node[cases.counts > 0])
    return study, names
