"""The regions of a spatial scan: their population and place, and which of them each row of cases is in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .boundaries import match_features
from .errors import InputError, first_few, warn
from .inputs import column, populations
from .options import one_of
from .tables import Column, Ids, Table, match_ids, open_table
from .tables.columns import DROP_UNPLACED
from .tables.coordinates import placed, with_locations
from .tables.polygons import Polygons
from .tables.settings import reading_option
from .tables.totals import total_labels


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


def _coordinate_names(table: Table | None, given: dict[str, Any]) -> tuple[str, str] | None:
    pairs = ("x", "y"), ("longitude", "latitude")
    named = [pair for pair in pairs if any(given.get(name) is not None for name in pair)]
    present = named or [pair for pair in pairs if table is not None and any(map(table.has, pair))]
    if len(named) == 2:
        raise InputError("Give either x and y (planar) or latitude and longitude (great-circle), not both.")
    if len(present) == 2:
        warn("There are columns for both x, y and latitude, longitude. x and y are used; name a pair to choose.")
    return present[0] if present else None


def _other_columns(
    table: Table | None, ids: Ids, first_rows: np.ndarray, taken: tuple[str, ...]
) -> dict[Any, pd.Series]:
    """Names and codes ride along, so that results can be joined to polygons by them."""
    columns = {}
    for name, series in table.frame.items() if table is not None else ():
        if name not in taken and series.ndim == 1:
            first = series.iloc[first_rows].reset_index(drop=True)
            if first.iloc[ids.codes].reset_index(drop=True).equals(series.reset_index(drop=True)):
                columns[name] = first
    return columns


def _centroids(polygons: Polygons | None, regions: pd.DataFrame) -> dict[str, np.ndarray]:
    if polygons is None:
        raise InputError("The coordinates are missing: give columns x and y, or latitude and longitude, or polygons.")
    match = match_features(polygons, regions)
    if match.by_row_numbers and polygons.id_property is None:
        warn(
            f"The coordinates come from polygons matched by {match.rule}, which could be two unrelated "
            "numberings. Confirm it with id_property."
        )
    lacking = regions["region_id"][~regions.index.isin(match.region)]
    if len(lacking) and reading_option("unplaced") != "drop":
        raise InputError(
            f"The polygons, matched by {match.rule}, leave missing coordinates for {len(lacking):,} region(s): "
            f"{first_few(lacking)}. Add their polygons, or give coordinates in the table. {DROP_UNPLACED}"
        )
    return polygons.centroids(match.region, len(regions))


def read_regions(table: Table | None, region_id: Column, given: dict[str, Any], model: str) -> tuple[Regions, Ids]:
    """Every region, also those with no place. `given` holds the user's arguments."""
    if not len(region_id):
        raise InputError(f"{region_id.name} has no rows. Give at least the regions and their population.")
    ids = region_id.places()
    if reading_option("totals") != "keep" and (totals := total_labels(ids.values)):
        raise InputError(f"{region_id.name} has a row of totals, {first_few(totals)}. Remove it: it is no region.")
    first_rows = np.empty(len(ids.values), np.int64)
    first_rows[ids.codes[::-1]] = np.arange(len(ids.codes))[::-1]
    population = column(table, given.get("population"), "population", region_id)
    columns = {
        "region_id": ids.values.tolist(),
        "population": _per_region(populations(population, model), population.name, ids, first_rows),
    }
    names = _coordinate_names(table, given)
    others = _other_columns(table, ids, first_rows, (*columns, *(names or ()), "cases", "node_id"))
    for name in names or ():
        coordinate = column(table, given.get(name), name, region_id)
        values = coordinate.numbers(allow_missing=True)
        lacking = np.bincount(ids.codes, np.isnan(values)) > 0
        first = _per_region(np.where(lacking[ids.codes], 0, values), coordinate.name, ids, first_rows)
        columns[name] = np.where(lacking, np.nan, first)
    if names is None:
        columns |= _centroids(given["polygons"], pd.DataFrame({"region_id": columns["region_id"]} | others))
    frame = pd.DataFrame(columns | {name: cells for name, cells in others.items() if name not in columns})
    if names is not None and given["polygons"] is not None:
        match_features(given["polygons"], frame)  # fail now, rather than after the scan
    return Regions(frame, "latitude" in columns, given["polygons"]), ids


def _listed_regions(
    of_rows: Column, counts: np.ndarray, given: dict[str, Any], model: str
) -> tuple[Regions, np.ndarray]:
    """The regions of their own table, and each row's position among them, or -1."""
    table = open_table(given["regions"], "regions")
    name = given["region_id"] if isinstance(given["region_id"], str) and table.has(given["region_id"]) else "region_id"
    table = with_locations(table, name)
    regions, _ = read_regions(table, table.column(name), given, model)
    ids = of_rows.places()
    found = match_ids(ids.values, regions.ids, of_rows.name)
    if (found < 0).any():
        rows = found[ids.codes] < 0
        problem = (
            f"{of_rows.name} has {(found < 0).sum():,} unknown value(s), not in the regions table: "
            f"{first_few(ids.values[found < 0])}, with {counts[rows].sum():,} case(s)."
        )
        if given["unknown_locations"] == "error" or rows.all():
            raise InputError(
                f"{problem} Add them to it, or leave their cases out with --unknown-locations drop, or "
                "unknown_locations='drop'."
            )
        warn(f"{problem} Their cases are left out.")
    return regions, found[ids.codes]


def locate_rows(
    table: Table | None, cases: Column, counts: np.ndarray, given: dict[str, Any], model: str
) -> tuple[Regions, np.ndarray]:
    """The regions, and each row's position among them; -1 for a row that the user asked to leave out."""
    one_of("unknown_locations", given["unknown_locations"], "error", "drop")
    of_rows = column(table, given["region_id"], "region_id", cases)
    if given["regions"] is None:
        regions, (_, position) = read_regions(table, of_rows, given, model)
    else:
        regions, position = _listed_regions(of_rows, counts, given, model)
    kept = regions.placed()
    if kept.all():
        return regions, position
    warn(f"{counts[(position >= 0) & ~kept[position]].sum():,} case(s) in the regions with no place are left out.")
    return regions.only(kept), np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[position]
