"""The regions of a spatial scan: their population and place, and which of them each row of cases is in."""

from collections.abc import Hashable, Sized
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..options import Places
from ..tables import Column, Ids, Table, match_ids, open_table
from ..tables.columns import DROP_UNPLACED
from ..tables.coordinates import placed, with_locations
from ..tables.geotables import COORDINATES_ARE_A_FALLBACK
from ..tables.polygons import Polygons, chosen_polygons
from ..tables.settings import reading_option
from ..tables.totals import total_labels
from ..typing import ColumnLike, Model, UnknownLocations
from .boundaries.join import match_features
from .columns import column, one_population, populations

_PAIRS = ("x", "y"), ("longitude", "latitude")
Given = ColumnLike | float | None  # an argument for a column
_SAME = 1e-6  # relative: a number that went through single precision is still the same


@dataclass
class Regions:
    """One row for each region, in the order of their ids."""

    frame: pd.DataFrame  # region_id, population, coordinates, and the user's other per-region columns
    spherical: bool
    polygons: Polygons | None = None

    @property
    def ids(self) -> np.ndarray:
        return self.frame["region_id"].to_numpy(object)

    @property
    def population(self) -> np.ndarray:
        return np.array(self.frame["population"], float)

    @cached_property
    def points(self) -> np.ndarray:
        return self.frame[["longitude", "latitude"] if self.spherical else ["x", "y"]].to_numpy(float)

    def placed(self) -> np.ndarray:
        """Checks the coordinates, and says which regions to keep."""
        x, y = self.points.T
        return placed(x, y, self.ids, self.spherical)

    def only(self, kept: np.ndarray) -> "Regions":
        return replace(self, frame=self.frame[kept].reset_index(drop=True))


@dataclass
class RegionRows:
    """A table, or bare arrays, whose rows say something of regions."""

    table: Table | None
    region_id: Column
    ids: np.ndarray  # of the regions
    position: np.ndarray  # each row's among them, or -1

    @classmethod
    def of(cls, table: Table | None, region_id: Column) -> "RegionRows":
        if not len(region_id):
            raise InputError(f"{region_id.name} has no rows. Give at least the regions and their population.")
        ids = region_id.places()
        if reading_option("totals") != "keep" and (totals := total_labels(ids.values)):
            raise InputError(f"{region_id.name} has a row of totals, {first_few(totals)}. Remove it: it is no region.")
        return cls(table, region_id, *ids)

    def only(self, kept: np.ndarray) -> "RegionRows":
        return replace(self, ids=self.ids[kept], position=_renumbered(self.position, kept))

    @cached_property
    def first_rows(self) -> np.ndarray:
        """Of each region; -1 for one with no row."""
        first = np.full(len(self.ids) + 1, -1)
        first[self.position[::-1]] = np.arange(len(self.position))[::-1]
        return first[:-1]

    @property
    def is_placed_by_geometry(self) -> bool:
        return self.table is not None and COORDINATES_ARE_A_FALLBACK in self.table.frame.attrs

    def offers(self, given: Given, name: str) -> bool:
        """Whether the argument `name`, as it was `given`, can be a column of these rows."""
        if given is None or isinstance(given, str):
            return self.table is not None and self.table.has(given or name)
        return isinstance(given, Sized) and len(given) == len(self.position)

    def column(self, given: Given, name: str) -> Column:
        return column(self.table, given, name, self.region_id)

    def per_region(self, values: np.ndarray, name: str) -> np.ndarray:
        """NaN for a region with no row, or with a missing value in any."""
        inside = self.position >= 0
        first, position, values = np.append(values, np.nan)[self.first_rows], self.position[inside], values[inside]
        first[position[np.isnan(values)]] = np.nan
        varying = np.unique(position[(values != first[position]) & ~np.isnan(first[position])])
        if len(varying):
            warn(
                f"{name} varies within {len(varying)} region(s): {first_few(self.ids[varying])}. "
                "The first value of each is used."
            )
        return first

    def other_columns(self, taken: list[Hashable]) -> dict[Hashable, pd.Series]:
        """Names and codes ride along, so that results can be joined to polygons by them."""
        columns, rows = {}, np.flatnonzero(self.position >= 0)
        for name, series in self.table.frame.items() if self.table is not None else ():
            if name not in taken and series.ndim == 1:
                first = series.reset_index(drop=True).reindex(self.first_rows).reset_index(drop=True)
                repeated = series.iloc[self.first_rows[self.position[rows]]]
                if repeated.reset_index(drop=True).equals(series.iloc[rows].reset_index(drop=True)):
                    columns[name] = first
        return columns

    def warn_if_overruled(self, given: Given, name: str, used: np.ndarray) -> None:
        """Where these rows have a column of which the regions table's is `used`."""
        if not isinstance(given, str | None) or not self.offers(given, name):
            return
        with suppress(InputError):  # a column that is not used need not be readable
            own, theirs = self.column(given, name).numbers(allow_missing=True), np.append(used, np.nan)[self.position]
            rows = np.flatnonzero(np.abs(own - theirs) > _SAME * np.abs(theirs))
            if len(rows):
                warn(
                    f"{given or name} differs between the data and regions tables for "
                    f"{len(np.unique(self.position[rows])):,} region(s): "
                    f"{first_few([self.ids[self.position[rows[0]]]])} has {own[rows[0]]:.10g} in the data (row "
                    f"{rows[0] + 1}) and {theirs[rows[0]]:.10g} in regions. That of regions is used; remove the column "
                    "from one table to choose."
                )


def _renumbered(position: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[position]


def _coordinate_names(rows: RegionRows, places: Places) -> tuple[str, str] | None:
    named = [pair for pair in _PAIRS if any(places.coordinates[name] is not None for name in pair)]
    if not named and places.polygons is not None and rows.is_placed_by_geometry:
        return None
    present = named or [pair for pair in _PAIRS if any(rows.offers(None, name) for name in pair)]
    if len(named) == 2:
        raise InputError("Give either x and y (planar) or latitude and longitude (great-circle), not both.")
    if len(present) == 2:
        warn("There are columns for both x, y and latitude, longitude. x and y are used; name a pair to choose.")
    return present[0] if present else None


def _centroids(polygons: Polygons | None, regions: pd.DataFrame) -> dict[str, np.ndarray]:
    if polygons is None:
        raise InputError("The coordinates are missing: give columns x and y, or latitude and longitude, or polygons.")
    match = match_features(polygons, regions)
    lacking = regions["region_id"][~regions.index.isin(match.region)]
    if len(lacking) and reading_option("unplaced") != "drop":
        raise InputError(
            f"The polygons, matched by {match.rule}, leave missing coordinates for {len(lacking):,} region(s): "
            f"{first_few(lacking)}. Add their polygons, or give coordinates in the table. {DROP_UNPLACED}"
        )
    return polygons.centroids(match.region, len(regions))


def _from_either(sources: list[RegionRows], given: Given, name: str, model: Model) -> np.ndarray:
    """A number for each region, from the first of the `sources` that has it."""
    source = next((rows for rows in sources if rows.offers(given, name)), sources[0])
    found = source.column(given, name)
    values = populations(found, model) if name == "population" else found.numbers(allow_missing=True)
    used = source.per_region(values, found.name)
    if source is not sources[-1] and (name == "population" or not sources[-1].is_placed_by_geometry):
        sources[-1].warn_if_overruled(given, name, used)
    return used


def read_regions(sources: list[RegionRows], population: Given, places: Places, model: Model) -> Regions:
    """Every region, also those with no place. The `sources` are the regions table, if any, and the data."""
    if places.polygons is None and places.id_property is not None:
        raise InputError("id_property is given without polygons. Give polygons=, or leave it out.")
    ids, polygons = sources[0].ids, chosen_polygons(places.polygons, None, places.id_property)
    everywhere = one_population(population, [rows.table for rows in sources], model)
    columns = {
        "region_id": ids.tolist(),
        "population": _from_either(sources, population, "population", model)
        if everywhere is None
        else np.full(len(ids), everywhere),
    }
    names = _coordinate_names(sources[0], places)
    if names is None and polygons is None and len(sources) > 1:
        names = _coordinate_names(sources[1], places)
    columns |= {name: _from_either(sources, places.coordinates[name], name, model) for name in names or ()}
    others = sources[0].other_columns([*columns, "cases", "node_id"])
    named = [given for given in (population, places.region_id, *places.coordinates.values()) if isinstance(given, str)]
    for rows in sources[1:]:  # of the data, only what could name a region
        texts = rows.other_columns([*columns, *others, "cases", "node_id", *named])
        others |= {name: cells for name, cells in texts.items() if cells.dtype.kind == "O"}
    if names is None:
        columns |= _centroids(polygons, pd.DataFrame({"region_id": columns["region_id"]} | others))
    frame = pd.DataFrame(columns | {name: cells for name, cells in others.items() if name not in columns})
    if names is not None and polygons is not None:
        match_features(polygons, frame)  # fail now, rather than after the scan
    return Regions(frame, "latitude" in columns, polygons)


def _among(
    ids: Ids, name: str, known: np.ndarray, counts: np.ndarray, unknown_locations: UnknownLocations
) -> np.ndarray:
    """Each row's position among the `known` regions, or -1."""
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
    table: Table | None, of_rows: Column, counts: np.ndarray, population: Given, places: Places
) -> list[RegionRows]:
    own = open_table(places.regions, "regions")
    name = places.region_id if isinstance(places.region_id, str) and own.has(places.region_id) else "region_id"
    own = with_locations(own, name)
    listed = RegionRows.of(own, own.column(name))
    position = _among(of_rows.places(), of_rows.name, listed.ids, counts, places.unknown_locations)
    data = RegionRows(table, of_rows, listed.ids, position)
    is_in_data = not listed.offers(population, "population") and data.offers(population, "population")
    if not is_in_data or (has_row := data.first_rows >= 0).all():
        return [listed, data]
    if not has_row.any():
        raise InputError("The data has no rows, and regions has no population. Give it that column.")
    warn(
        f"{(~has_row).sum():,} of the {len(has_row):,} regions have no row in the data, which holds the population, "
        f"and are left out: {first_few(listed.ids[~has_row])}. If they belong to the study, give regions a column "
        "of population."
    )
    return [listed.only(has_row), data.only(has_row)]


def locate_rows(
    table: Table | None, rows: Column, counts: np.ndarray, population: Given, places: Places, model: Model
) -> tuple[Regions, np.ndarray]:
    """The regions, and each row's position among them; -1 for a row that the user asked to leave out."""
    of_rows = column(table, places.region_id, "region_id", rows)
    if places.regions is None:
        sources = [RegionRows.of(table, of_rows)]
    else:
        sources = _both_tables(table, of_rows, counts, population, places)
    regions, position = read_regions(sources, population, places, model), sources[-1].position
    kept = regions.placed()
    if kept.all():
        return regions, position
    warn(f"{counts[(position >= 0) & ~kept[position]].sum():,} case(s) in the regions with no place are left out.")
    return regions.only(kept), _renumbered(position, kept)
