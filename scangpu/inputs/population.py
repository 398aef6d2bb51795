"""Reads each region's population, in total or by stratum, from whichever table has it."""

from typing import NamedTuple

import numpy as np

from ..errors import first_few, warn
from ..tables import Column
from ..typing import AnyModel, ColumnLike
from .case_rows import CaseRows
from .columns import one_population, populations
from .region_rows import Given, RegionRows
from .strata import RowStrata, Strata, read_row_strata, refuse_undeclared_strata, summed_over_finer_strata


class PopulationArguments(NamedTuple):
    """The user's arguments about the population."""

    population: Given
    variables: dict[str, ColumnLike]  # the variables that define the strata, if any
    model: AnyModel
    in_use: list[str]  # the columns that were named for any purpose

    def source(self, sources: list[RegionRows]) -> RegionRows:
        """Returns the first source that has the population. One that also has the strata is preferred."""
        having = [rows for rows in sources if rows.offers(self.population, "population")]
        by_stratum = [
            rows for rows in having if all(rows.offers(given, name) for name, given in self.variables.items())
        ]
        return (by_stratum or having or sources)[0]


def _leaves(source: RegionRows, data: RegionRows, cases: CaseRows | None) -> list[np.ndarray]:
    """Returns each row's leaf as one more key to group by, or no key if the leaves are unknown.

    A population that differs only between leaves is no sign of strata.
    """
    if source is data and cases is not None and len(cases.row) == len(source.position) and cases.node.any():
        return [cases.node]
    has_ids = source.table is not None and source.table.has("node_id")
    return [source.column(None, "node_id").ids(allow_missing=True).codes] if has_ids else []


def _row_strata(source: RegionRows, data: RegionRows, wanted: PopulationArguments, counts: np.ndarray) -> RowStrata:
    def columns(rows: RegionRows) -> list[Column]:
        return [rows.column(given, name) for name, given in wanted.variables.items()]

    if source is not data and not any(data.offers(given, name) for name, given in wanted.variables.items()):
        found = read_row_strata(columns(source), None, counts)
        of_region, inside = found.of_population[source.first_rows], source.position >= 0
        # If each region lies in one stratum, such as urban or rural, its cases are in that stratum too.
        if (found.of_population == of_region[source.position])[inside].all():
            return found._replace(of_data=of_region[data.position])
    return read_row_strata(columns(source), None if source is data else columns(data), counts, data.table)


def _warn_of_absent_rows(strata: Strata, has_row: np.ndarray, region_ids: np.ndarray) -> None:
    """Warns of strata that have no row in some region. Data often leave out a row that has no case."""
    if not has_row.all() and (has_row.sum(axis=0) > 1).any():
        absent = np.argwhere(~has_row.T)
        examples = first_few((f"{strata.label(stratum)} in {region_ids[region]}" for region, stratum in absent), 3)
        warn(
            f"{len(absent):,} pair(s) of region and stratum have no row in the data, which holds the population, and "
            f"count as having none: {examples}. If they only had no case, give every pair's population in regions=."
        )


def read_population(
    sources: list[RegionRows], wanted: PopulationArguments, cases: CaseRows | None = None
) -> tuple[np.ndarray, Strata | None, np.ndarray | None]:
    """Returns each region's population, the strata, and the stratum of each row of the data.

    The last two are None without strata. The `sources` are the regions table, if any, and the data.
    """
    source, data, given = wanted.source(sources), sources[-1], wanted.population
    everywhere, n_regions = one_population(given, [rows.table for rows in sources], wanted.model), len(source.ids)
    if everywhere is not None and not all(source.offers(own, name) for name, own in wanted.variables.items()):
        source = data
    rows = _row_strata(source, data, wanted, cases.by_row()) if wanted.variables and cases else None
    if everywhere is not None:
        population = np.full((len(rows.labels) if rows else 1, n_regions), everywhere)
    else:
        found = source.column(given, "population")
        values, keys = populations(found, wanted.model), [source.position, *([rows.of_population] if rows else [])]
        if rows:
            in_use = [*wanted.in_use, *wanted.variables]
            values = summed_over_finer_strata(source.table, values, keys, in_use, source is data)
        cells = source.by_stratum(rows.of_population, len(rows.labels)) if rows else source
        if cells.varying(values).size:
            declared, keys = list(wanted.variables), keys + _leaves(source, data, cases)
            refuse_undeclared_strata(source.table, found.name, values, source.ids, keys, declared, wanted.in_use)
        population = cells.per_region(values, found.name).reshape(-1, n_regions)
        if source is not data:
            data.warn_if_overruled(given, "population", population[rows.of_data if rows else 0, data.position])
    if rows is None:
        return population[0], None, None
    strata = Strata(rows.labels, np.nan_to_num(population))
    if source is data:
        _warn_of_absent_rows(strata, ~np.isnan(population), source.ids)
    return strata.population.sum(axis=0), strata, rows.of_data
