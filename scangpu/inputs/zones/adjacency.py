"""Reads which regions touch, from a table of pairs, a GAL file, a libpysal object, or the regions' polygons."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...errors import InputError, first_few, warn
from ...options import listed
from ...tables import Column, open_table
from ...tables.layers import geometry_column, is_polygon_file
from ...tables.lines import read_lines
from ...tables.polygons import Polygons, read_polygons
from ...typing import AdjacencyLike, Id
from ..boundaries.join import match_features
from ..boundaries.touching import touching_pairs
from ..regions import Regions
from ..zone_layouts import Adjacency
from .ends import Ends, end_names, ends_of, regions_to_keep

_TABLE_KEYS = {"from", "focal", "origin", "source", "region_id"}


def _read_gal(path: Path) -> dict[Id, list[Id]]:
    """Returns each region's neighbours.

    The header holds the number of regions. Each region then has its id, its number of neighbours, and their ids.
    """
    role = f"The GAL file {path.name}"
    header, *lines = [line.split() for _, line in read_lines(path, role)] or [[]]
    if not header:
        raise InputError(f"{role} is empty.")
    words, neighbours, at = [word for line in lines for word in line], {}, 0
    while at < len(words):
        count = words[at + 1] if at + 1 < len(words) else ""
        if not count.isdecimal() or at + 2 + int(count) > len(words) or words[at] in neighbours:
            raise InputError(f"{role} is cut short or malformed at the entry for {words[at]!r}. Export the file again.")
        neighbours[words[at]], at = words[at + 2 : at + 2 + int(count)], at + 2 + int(count)
    promised = header[1] if len(header) > 1 else header[0]  # The longer form of the header starts with a 0.
    if promised != str(len(neighbours)):
        raise InputError(
            f"{role} has {len(neighbours):,} regions, but its first line says {promised!r}. Export the file again."
        )
    return neighbours


def _listed_ends(neighbours: Mapping[Id, object]) -> Ends:
    """Turns lists of neighbours into pairs. Each region is also paired with itself, so that an island's id is kept."""
    pairs = [(one, other) for one, own in neighbours.items() for other in [one, *listed(own)]]
    return ends_of(*(Column("adjacency", [pair[end] for pair in pairs]) for end in range(2)))


def _pairs_of_polygons(polygons: Polygons, regions: Regions) -> np.ndarray:
    return touching_pairs(polygons, match_features(polygons, regions.frame).region)


def _distinct(pairs: np.ndarray, n_regions: int) -> np.ndarray:
    """Returns the distinct pairs of two different regions, each encoded as `first * n_regions + second`."""
    return np.unique((pairs[:, 0] * n_regions + pairs[:, 1])[pairs[:, 0] != pairs[:, 1]])


def _given_pairs(given: AdjacencyLike, regions: Regions) -> np.ndarray:
    if isinstance(given, str | os.PathLike) and ".gal" in map(str.lower, Path(given).suffixes):
        given = _read_gal(Path(os.path.expanduser(given)))
    neighbours = getattr(given, "neighbors", None) if not hasattr(given, "columns") else None
    if isinstance(given, Mapping) and not given.keys() & _TABLE_KEYS:
        neighbours = given
    if isinstance(neighbours, Mapping):
        ids, pairs = _listed_ends(neighbours)
    else:
        table = open_table(given, "adjacency")
        ids, pairs = ends_of(*map(table.column, end_names(table)))
    found = regions_to_keep(ids, regions.ids, "adjacency")
    pairs, n_regions = found[pairs][(found[pairs] >= 0).all(axis=1)], len(regions.frame)
    forth = _distinct(pairs, n_regions)
    one_way = np.setdiff1d(forth, _distinct(pairs[:, ::-1], n_regions))
    # A table that lists every pair in one direction only is normal, and gets no warning.
    if len(one_way) and (neighbours is not None or len(one_way) < len(forth)):
        shown = (f"{regions.ids[pair // n_regions]} to {regions.ids[pair % n_regions]}" for pair in one_way)
        warn(
            f"adjacency lists {len(one_way):,} pair(s) one way only: {first_few(shown)}. They are taken to touch both "
            "ways."
        )
    return pairs


def read_adjacency(given: AdjacencyLike | None, regions: Regions) -> Adjacency:
    is_geojson = isinstance(given, Mapping) and given.get("type") == "FeatureCollection"
    if given is None:
        if regions.polygons is None:
            raise InputError('shape="flexible" needs to know which regions touch. Give adjacency, or polygons.')
        pairs = _pairs_of_polygons(regions.polygons, regions)
    elif (
        is_geojson
        or isinstance(given, Polygons)
        or is_polygon_file(given)
        or (hasattr(given, "__geo_interface__") and geometry_column(given))
    ):
        pairs = _pairs_of_polygons(read_polygons(given), regions)  # type: ignore[arg-type]
    else:
        pairs = _given_pairs(given, regions)
    n_regions = len(regions.frame)
    pairs = np.column_stack(np.divmod(_distinct(np.vstack([pairs, pairs[:, ::-1]]), n_regions), n_regions))
    if n_regions > 1 and len(islands := np.setdiff1d(np.arange(n_regions), pairs)):
        warn(
            f"{len(islands):,} region(s) touch no other, and are scanned alone: {first_few(regions.ids[islands])}. "
            "To join an island to the mainland, add that pair to adjacency."
        )
    return Adjacency(pairs)
