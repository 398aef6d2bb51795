"""Users' boundaries matched to regions, and where each region lies."""

import unicodedata
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .errors import InputError, first_few, warn
from .tables.ids import loose_id, plain_id
from .tables.polygons import Polygons


def _key(value: Any) -> str:
    """A name or code without what differs between sources: case, kinds of space, how accents are stored."""
    return loose_id(" ".join(unicodedata.normalize("NFC", str(plain_id(value))).casefold().split()))


def _keys(values: Any) -> list[str | None]:
    return [None if pd.isna(value) is True else _key(value) for value in values]


class Match(NamedTuple):
    region: np.ndarray  # each feature's row among the regions, or -1
    rule: str
    by_row_numbers: bool


def match_features(polygons: Polygons, regions: pd.DataFrame) -> Match:
    """By the property and the column of `regions` that match most regions.

    Text goes before numbers, since two numberings from 1 match by accident.
    """
    matches: dict[tuple[int, bool], dict[tuple, Match]] = {}
    columns = {column: _keys(values) for column, values in regions.items()}
    columns = {column: keys for column, keys in columns.items() if len(set(keys)) == len(keys)}
    for name in polygons.properties if polygons.id_property is None else [polygons.id_property]:
        keys = _keys(polygons.properties[name])
        for column, region_keys in columns.items():
            row = {key: index for index, key in enumerate(region_keys) if key is not None}
            region_of = tuple(row.get(key, -1) if key else -1 for key in keys)
            quality = len(set(region_of) - {-1}), not all(key.isdigit() for key in row)
            numbered = all(key.isdecimal() and int(key) <= len(keys) for key in row)
            matches.setdefault(quality, {})[region_of] = Match(np.array(region_of), f"{name} = {column}", numbered)
    if not matches or not max(matches)[0]:
        raise InputError(
            f"No property of the polygons ({first_few(polygons.properties, 20)}) matches region_id or another "
            "column of the regions."
        )
    best = matches[max(matches)]
    if len(best) > 1:
        raise InputError(
            f"The polygons match in several ways: {first_few(match.rule for match in best.values())}. Give id_property."
        )
    return next(iter(best.values()))


class Geography:
    """Where each region lies: its centroid, if known, and its rings, if there are polygons."""

    def __init__(self, regions: pd.DataFrame, polygons: Polygons | None) -> None:
        self.regions, self.polygons = regions, polygons
        # A scan's own coordinates come before any that ride along.
        first = next((name for name in regions if name in ("x", "longitude")), None)
        names = ["x", "y"] if first == "x" else ["longitude", "latitude"]
        self.centroids = None if first is None else regions[names].to_numpy(float)
        self.in_degrees = first == "longitude" if polygons is None else polygons.in_degrees
        self._rings: list[list[int]] = [[] for _ in range(len(regions) + 1)]
        if polygons is not None:
            for ring, region in enumerate(match_features(polygons, regions).region[polygons.feature].tolist()):
                self._rings[region].append(ring)
            if lacking := [region for region, own in zip(regions["region_id"], self._rings, strict=False) if not own]:
                warn(f"{len(lacking)} region(s) have no polygon and are not drawn: {first_few(lacking)}.")

    @cached_property
    def row_of(self) -> dict[Any, int]:
        return {region: row for row, region in enumerate(self.regions["region_id"])}

    @property
    def can_be_drawn(self) -> bool:
        return self.polygons is not None or self.centroids is not None

    @cached_property
    def points(self) -> np.ndarray:
        """All that a map of the regions must hold."""
        if self.polygons is None:
            assert self.centroids is not None
            return self.centroids
        return np.vstack([ring for row in range(len(self.regions)) for ring in self.rings(row)])

    @property
    def aspect(self) -> float:
        """The length of a unit of y, in units of x."""
        return 1 / max(np.cos(np.radians(np.median(self.points[:, 1]))), 0.1) if self.in_degrees else 1.0

    def rings(self, row: int) -> list[np.ndarray]:
        """Of a region; for -1, of the features that are no region."""
        return [] if self.polygons is None else [self.polygons.ring(ring) for ring in self._rings[row]]

    def geometry(self, row: int) -> dict[str, Any] | None:
        """As GeoJSON."""
        if self.polygons is None:
            return None if self.centroids is None else {"type": "Point", "coordinates": self.centroids[row].tolist()}
        parts: list[list] = []
        for ring in self._rings[row]:
            if not self.polygons.is_hole[ring]:
                parts.append([])
            parts[-1].append(self.polygons.ring(ring).tolist())
        return {"type": "MultiPolygon", "coordinates": parts} if parts else None
