"""Reads the regions from the data and the regions table, and finds the region of each row of cases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..options import CaseColumns, Covariates, Places
from ..tables import Column, Ids, Table, match_ids, open_table
from ..tables.columns import DROP_UNPLACED
from ..tables.coordinates import with_locations
from ..tables.polygons import Polygons, chosen_polygons
from ..tables.settings import reading_option
from ..typing import AnyModel, UnknownLocations
from .boundaries.join import match_features
from .case_rows import CaseRows
from .columns import column
from .population import PopulationArguments, read_population
from .region_rows import Given, RegionRows, renumbered
from .regions import Regions
from .strata import refuse_cases_with_no_population, strata_arguments
from .tidying import name_of, names_among, without_blanks, without_totals

_AXES = ("x", "y"), ("longitude", "latitude")


def _coordinate_names(rows: RegionRows, places: Places) -> tuple[str, str] | None:
    named = [pair for pair in _AXES if any(places.coordinates[name] is not None for name in pair)]
    if not named and places.polygons is not None and rows.is_placed_by_geometry:
        return None
    present = named or [pair for pair in _AXES if any(rows.offers(None, name) for name in pair)]
    if len(named) == 2:
        raise InputError("Give either x and y (planar) or latitude and longitude (great-circle), not both.")
    if len(present) == 2:
        warn(
            "There are columns for both x, y and latitude, longitude. x and y are used. To use the other pair, name "
            "its columns with latitude= and longitude=."
        )
    return present[0] if present else None


def _centroids(polygons: Polygons | None, regions: pd.DataFrame) -> dict[str, np.ndarray]:
    if polygons is None:
        raise InputError(
            "The coordinates are missing: give x and y, latitude and longitude, or polygons. Zones can also be made "
            "with no coordinates, from distance_matrix, network or zones."
        )
    match = match_features(polygons, regions)
    lacking = regions["region_id"][~regions.index.isin(match.region)]
    if len(lacking) and reading_option("unplaced") != "drop":
        raise InputError(
            f"The polygons, matched by {match.rule}, leave missing coordinates for {len(lacking):,} region(s): "
            f"{first_few(lacking)}. Add their polygons, or give coordinates in the table. {DROP_UNPLACED}"
        )
    return polygons.centroids(match.region, len(regions))


def _coordinate(sources: list[RegionRows], given: Given, name: str) -> np.ndarray:
    """Returns one coordinate of each region, from the first of the `sources` that has it."""
    source, data = next((rows for rows in sources if rows.offers(given, name)), sources[0]), sources[-1]
    found = source.column(given, name)
    used = source.per_region(found.numbers(allow_missing=True), found.name)
    if source is not data and not data.is_placed_by_geometry:
        data.warn_if_overruled(given, name, used[data.position])
    return used


def read_regions(
    sources: list[RegionRows], population: np.ndarray, places: Places, in_use: list[str], needs_points: bool = True
) -> Regions:
    """Reads every region, even one with no coordinates. The `sources` are the regions table, if any, and the data."""
    if places.polygons is None and places.id_property is not None:
        raise InputError("id_property is given without polygons. Give polygons=, or leave it out.")
    polygons = chosen_polygons(places.polygons, None, places.id_property)
    columns = {"region_id": sources[0].ids.tolist(), "population": population}
    names = _coordinate_names(sources[0], places)
    if names is None and polygons is None and len(sources) > 1:
        names = _coordinate_names(sources[1], places)
    columns |= {name: _coordinate(sources, places.coordinates[name], name) for name in names or ()}
    others = sources[0].other_columns([*columns, "cases", "node_id"])
    for rows in sources[1:]:  # From the data, keep only the columns of text, which could name a region.
        texts = rows.other_columns([*columns, *others, "cases", "node_id", *in_use])
        others |= {name: cells for name, cells in texts.items() if cells.dtype.kind == "O"}
    if names is None and (polygons is not None or (needs_points and places.distance_matrix is None)):
        columns |= _centroids(polygons, pd.DataFrame({"region_id": columns["region_id"]} | others))
    frame = pd.DataFrame(columns | {name: cells for name, cells in others.items() if name not in columns})
    if names is not None and polygons is not None:
        match_features(polygons, frame)  # Fail here, rather than after the scan.
    return Regions(frame, "latitude" in columns, polygons)


def _region_positions(
    ids: Ids, name: str, known: np.ndarray, counts: np.ndarray, unknown_locations: UnknownLocations
) -> np.ndarray:
    """Returns each row's position among the `known` regions, or -1."""
    found = match_ids(ids.values, known, name)
    if (found < 0).any():
        rows = found[ids.codes] < 0
        problem = (
            f"{name} has {(found < 0).sum():,} unknown value(s), not in the regions table: "
            f"{first_few(ids.values[found < 0])}, with {counts[rows].sum():,} case(s)."
        )
        if unknown_locations == "error" or rows.all():
            raise InputError(
                f"{problem} Add them to it, or leave their cases out with --unknown-locations drop, or "
                "unknown_locations='drop'."
            )
        warn(f"{problem} Their cases are left out.")
    return found[ids.codes]


def _both_tables(
    table: Table | None,
    of_rows: Column,
    counts: np.ndarray,
    columns: CaseColumns,
    places: Places,
    covariates: Covariates,
) -> list[RegionRows]:
    """Returns the rows of the regions table and those of the data, both matched to the regions of the former."""
    own = open_table(places.regions, "regions")
    name = places.region_id if isinstance(places.region_id, str) and own.has(places.region_id) else "region_id"
    strata = names_among(covariates.strata)
    own = without_blanks(with_locations(own, name), [], strata)
    own = without_totals(own, name_of(columns.population, "population"), [name, *strata])
    listed = RegionRows.of(own, own.column(name))
    position = _region_positions(of_rows.places(), of_rows.name, listed.ids, counts, places.unknown_locations)
    return [listed, RegionRows(table, of_rows, listed.ids, position)]


def _only_with_rows(listed: RegionRows, data: RegionRows) -> list[RegionRows]:
    """Leaves out the regions that have no row in the data. The data holds the population, so theirs is unknown."""
    if (has_row := data.first_rows >= 0).all():
        return [listed, data]
    if not has_row.any():
        raise InputError("The data has no rows, and regions has no population. Add a population column to regions.")
    warn(
        f"{(~has_row).sum():,} of the {len(has_row):,} regions have no row in the data, which holds the population, "
        f"and are left out: {first_few(listed.ids[~has_row])}. If they belong to the study, give regions a column "
        "of population."
    )
    return [listed.only(has_row), data.only(has_row)]


def locate_rows(
    table: Table | None,
    cases: CaseRows,
    columns: CaseColumns,
    places: Places,
    covariates: Covariates,
    model: AnyModel,
    needs_points: bool,
) -> tuple[Regions, np.ndarray, np.ndarray | None]:
    """Returns the regions, each row's position among them, and each row's stratum if there are strata.

    The position is -1 for a row that the user asked to leave out.
    """
    of_rows, counts = column(table, places.region_id, "region_id", cases.rows), cases.by_row()
    sources = (
        [RegionRows.of(table, of_rows)]
        if places.regions is None
        else _both_tables(table, of_rows, counts, columns, places, covariates)
    )
    tables = [rows.table for rows in sources]
    variables = {} if covariates.strata is None else strata_arguments(covariates.strata, tables)
    named = columns.cases, columns.population, places.region_id, *places.coordinates.values()
    wanted = PopulationArguments(
        columns.population, variables, model, [name for name in named if isinstance(name, str)]
    )
    if len(sources) > 1 and wanted.source(sources) is sources[1]:
        sources = _only_with_rows(*sources)
    population, strata, stratum = read_population(sources, wanted, cases)
    regions = replace(read_regions(sources, population, places, wanted.in_use, needs_points), strata=strata)
    position, kept = sources[-1].position, regions.placed()
    if not kept.all():
        warn(f"{counts[(position >= 0) & ~kept[position]].sum():,} case(s) in the regions with no place are left out.")
        regions, position = regions.only(kept), renumbered(position, kept)
    if regions.strata is not None and stratum is not None:
        refuse_cases_with_no_population(table, regions.strata, regions.ids, position, stratum, counts)
    return regions, position, stratum
