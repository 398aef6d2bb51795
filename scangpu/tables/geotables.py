"""Reading points or polygons as a table, which holds their properties and the coordinates of their centres."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from .cells import folded
from .column_names import SHORT_FORMS
from .layers import (
    Layer,
    Projection,
    frame_layer,
    geometry_column,
    geoparquet_metadata,
    is_binary_layer,
    is_geojson,
    is_polygon_file,
    parquet_layer,
    read_layer,
    to_degrees,
)
from .polygons import named_coordinates, polygons_of, with_coordinates
from .rings import are_degrees, turns_from
from .settings import reading_option

# This key in a frame's `attrs` says that its coordinates come from its geometry. Any other source of them is preferred.
COORDINATES_ARE_A_FALLBACK = "coordinates_are_a_fallback"

_POINTS, _AREAS = {"Point", "MultiPoint"}, {"Polygon", "MultiPolygon", "GeometryCollection"}
_COORDINATE_PAIRS = (
    {"x": ["x"], "y": ["y"]},
    {name: [name, *forms] for name, forms in SHORT_FORMS.items()},
)


def _has_coordinates(frame: pd.DataFrame) -> bool:
    own, renamed = set(map(folded, frame.columns)), reading_option("columns") or {}
    return any(
        all(own.intersection(map(folded, [*forms, *renamed.get(name, ())])) for name, forms in pair.items())
        for pair in _COORDINATE_PAIRS
    )


def _kinds(layer: Layer) -> set[str]:
    return {shape["type"] for shape in layer.shapes if shape}


def _vertices(shapes: list[dict | None], project: Projection | None) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates of each point in the points and multipoints, and the index of the shape that holds it."""
    found = [
        (index, point[0], point[1])
        for index, shape in enumerate(shapes)
        if shape and shape["type"] in _POINTS
        for point in ([shape["coordinates"]] if shape["type"] == "Point" else shape["coordinates"])
        if len(point)
    ]
    table = np.array(found, float).reshape(-1, 3)
    points = table[:, 1:] if project is None else project(table[:, 1:])
    return np.where(np.isfinite(points), points, np.nan), table[:, 0].astype(int)


def _located(layer: Layer) -> pd.DataFrame:
    project, n = to_degrees(layer.crs), len(layer.shapes)
    points, owner = _vertices(layer.shapes, project)
    areas = [
        shape if shape and shape["type"] not in _POINTS and shape.get("coordinates") != [] else None
        for shape in layer.shapes
    ]
    polygons = polygons_of(pd.DataFrame(), areas, project) if any(areas) else None
    in_degrees = are_degrees(points) and (polygons is None or polygons.in_degrees)
    centres = np.full((n, 2), np.nan) if polygons is None else polygons.centres(np.arange(n), n, in_degrees)
    if in_degrees:
        points[:, 0] -= turns_from(points[:, 0], points[np.searchsorted(owner, owner), 0])
    means = pd.DataFrame(points).groupby(owner).mean()
    centres[means.index] = means
    return with_coordinates(layer.properties, named_coordinates(centres[layer.shape_of_row], in_degrees))


def _file_table(source: str | os.PathLike) -> pd.DataFrame:
    try:
        layer = read_layer(source)
        if others := _kinds(layer) - _POINTS - _AREAS:
            raise ValueError(f"it holds a {min(others)}; give points or polygons")
        if not is_binary_layer(source) and not _kinds(layer) & _POINTS:
            layer = layer._replace(crs=None)  # GeoJSON polygons keep their own units, as they do in `polygons=`.
        return _located(layer)
    except KeyError as error:
        raise ValueError(f"its GeoJSON lacks {error}") from error


def _fallback_table(layer: Layer) -> pd.DataFrame | None:
    if not _kinds(layer) <= _POINTS | _AREAS:
        return None
    table = _located(layer)
    table.attrs[COORDINATES_ARE_A_FALLBACK] = True
    return table


def geo_table(source: object) -> pd.DataFrame | None:
    """The properties of the source's shapes, with their coordinates.

    Returns None if the source is to be read as an ordinary table. That includes a frame or a GeoParquet file that
    already has columns of coordinates.
    """
    if isinstance(source, str | os.PathLike):
        if is_polygon_file(source):
            return _file_table(source)
        if (metadata := geoparquet_metadata(source)) is None:
            return None
        if _has_coordinates(frame := pd.read_parquet(Path(os.path.expanduser(source)))):
            return None
        try:
            return _fallback_table(parquet_layer(frame, metadata))
        except InputError as lacking_extra:  # The scan may not need the geometry.
            warn(f"The geometry in {source} is not read. {lacking_extra}")
            return None
    if not isinstance(source, pd.DataFrame):
        return _located(read_layer(source)) if is_geojson(getattr(source, "__geo_interface__", source)) else None
    if _has_coordinates(source):
        return None
    if geometry_column(source) is not None:
        return _fallback_table(frame_layer(source))
    if "geometry" in source and hasattr(source, "__geo_interface__"):
        return _fallback_table(read_layer(source))
    return None
