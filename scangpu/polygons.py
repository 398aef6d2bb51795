"""Users' boundaries, matched to a result's regions."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError, first_few, warn
from .tables.ids import loose_id, plain_id


def _features(source: Any) -> list[dict]:
    try:
        if isinstance(source, str | os.PathLike):
            source = json.loads(Path(source).read_bytes())
        collection = getattr(source, "__geo_interface__", source)
        features = [collection] if collection["type"] == "Feature" else collection["features"]
        return [feature for feature in features if feature["geometry"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"polygons must be GeoJSON features, their path, or have __geo_interface__: {error!r}"
        ) from error


def _outlines(geometry: dict) -> list[np.ndarray]:
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        raise InputError(f"polygons holds a {geometry['type']}. Give polygons and multipolygons only.")
    parts = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    rings = []
    for part in parts:
        for index, coordinates in enumerate(part):
            ring = np.array(coordinates, float)[:, :2]
            anticlockwise = ring[:-1, 0] @ ring[1:, 1] > ring[1:, 0] @ ring[:-1, 1]
            rings.append(ring if anticlockwise == (index == 0) else ring[::-1])  # holes wind the other way
    return rings


def _keys(values: Any) -> list[str | None]:
    return [None if pd.isna(value) is True else loose_id(str(plain_id(value)).strip().casefold()) for value in values]


def match_polygons(
    source: Any, regions: pd.DataFrame, id_property: str | None
) -> tuple[list[list[np.ndarray]], list[np.ndarray]]:
    """The rings of each region, and those of features that are no region.

    A property is matched with a column of `regions`: the pair that matches most regions, text before numbers,
    since two numberings from 1 match by accident.
    """
    features = _features(source)
    properties = pd.DataFrame([{"id": item.get("id"), **(item.get("properties") or {})} for item in features])
    if id_property is not None and id_property not in properties:
        raise InputError(f"The polygons have no property {id_property!r}. They have {first_few(properties, 20)}.")
    matches: dict[tuple[int, bool], dict[tuple, str]] = {}
    columns = {column: _keys(values) for column, values in regions.items() if values.is_unique}
    for name in properties if id_property is None else [id_property]:
        keys = _keys(properties[name])
        for column, region_keys in columns.items():
            row = {key: index for index, key in enumerate(region_keys) if key is not None}
            region_of = tuple(row.get(key, -1) if key else -1 for key in keys)
            quality = len(set(region_of) - {-1}), not all(key.isdigit() for key in row)
            matches.setdefault(quality, {})[region_of] = f"{name} = {column}"
    if not matches or not max(matches)[0]:
        raise InputError("No property of the polygons matches region_id or another column of the regions.")
    best = matches[max(matches)]
    if len(best) > 1:
        raise InputError(f"The polygons match in several ways: {first_few(best.values())}. Give id_property.")
    rings: list[list[np.ndarray]] = [[] for _ in range(len(regions) + 1)]
    for feature, region in zip(features, next(iter(best)), strict=True):
        rings[region] += _outlines(feature["geometry"])
    if lacking := [region for region, own in zip(regions["region_id"], rings, strict=False) if not own]:
        warn(f"{len(lacking)} region(s) have no polygon and are not drawn: {first_few(lacking)}.")
    return rings[:-1], rings[-1]
