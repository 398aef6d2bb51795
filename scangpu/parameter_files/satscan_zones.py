"""Reads SaTScan's files that define the zones: coordinates, a grid, a network, neighbours and meta locations."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..inputs.regions import Regions
from ..inputs.zones.groups import GrowingLists
from ..inputs.zones.networks import straight_distances
from .analysis import Arguments
from .records import Records
from .settings import Settings


def has_degrees(settings: Settings) -> bool:
    """Whether the coordinates are latitudes and longitudes."""
    return settings.whole("CoordinatesType", 1) == 1


class ZoneFiles:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.spherical = settings, has_degrees(settings)
        self._axes = ("latitude", "longitude") if self.spherical else ("x", "y")

    def _points(self, setting: str, *names: str) -> tuple[Records, pd.DataFrame]:
        records = Records(self._settings, setting, [*names, *self._axes], in_degrees=self.spherical)
        records.refuse_extra(
            "more than two coordinates", "scangpu scans in two dimensions, and any centre at any time."
        )
        return records, records.frame[list(names)].assign(**{axis: records.numbers(axis) for axis in self._axes})

    @cached_property
    def _coordinates(self) -> pd.DataFrame:
        records, points = self._points("CoordinatesFile", "location")
        moved = points["location"].duplicated() & ~points.duplicated()
        records.refuse(moved, "location", "a second point for a location", "Give each location one.")
        return points.drop_duplicates().reset_index(drop=True)

    def _rows(self, setting: str) -> list[list[str]]:
        frame = Records(self._settings, setting, ["location"]).frame
        return [[first, *rest] for first, rest in zip(frame["location"], frame["extra"], strict=True)]

    @cached_property
    def _lists(self) -> GrowingLists | None:
        if not self._settings.switch("UseNeighborsFile"):
            return None
        groups: dict[str, list[str]] = {}
        if self._settings.switch("UseMetaLocationsFile"):
            for name, *members in self._rows("MetaLocationsFilename"):
                groups.setdefault(name, []).extend(members)
        return GrowingLists(self._rows("NeighborsFilename"), groups)

    @cached_property
    def _edges(self) -> pd.DataFrame | None:
        """The network's edges, or None if there is no network. A line with one location is a node with no edge."""
        if not self._settings.switch("UseLocationsNetworkFile"):
            return None
        records = Records(self._settings, "LocationsNetworkFilename", ["from"])
        frame = records.frame
        records.refuse(
            frame["extra"].map(len) > 2, "extra", "more than two locations and a distance", "Remove the rest."
        )
        has_length = frame["extra"].map(len) == 2
        edges = frame[["from"]].assign(
            to=[rest[0] if rest else one for one, rest in zip(frame["from"], frame["extra"], strict=True)]
        )
        records.frame = frame[has_length].assign(distance=frame["extra"][has_length].map(lambda rest: rest[1]))
        edges["length"] = records.numbers("distance", least=0) if has_length.any() else np.nan
        if self._settings.has("CoordinatesFile") and not has_length.all():  # Some nodes may have no coordinates.
            places = Regions(self._coordinates.rename(columns={"location": "region_id"}), self.spherical)
            ends = np.column_stack([pd.Index(places.ids).get_indexer(edges[end]) for end in ("from", "to")])
            straight = straight_distances(places, np.where(ends < 0, len(places.frame), ends))
            edges["length"] = edges["length"].fillna(pd.Series(straight / (1000 if self.spherical else 1), edges.index))
        return edges.rename(columns={"length": "km"} if self.spherical else {}).reset_index(drop=True)

    @cached_property
    def locations(self) -> pd.DataFrame:
        """All locations. The table has their coordinates only if every location has them, and no lists are used."""
        if self._lists is not None:
            rows, groups = self._lists
            named = [one for row in (*rows, *groups.values()) for one in row if one not in groups]
        elif self._edges is not None:
            placed = self._coordinates["location"].tolist() if self._settings.has("CoordinatesFile") else []
            named = [*placed, *self._edges["from"], *self._edges["to"]]
            if len(set(named)) == len(placed):
                return self._coordinates
        else:
            return self._coordinates
        return pd.DataFrame({"location": np.array(list(dict.fromkeys(named)), object)})

    def arguments(self) -> Arguments:
        if self._lists is not None:
            return {"zones": self._lists}
        if self._edges is not None:
            return {"network": self._edges}
        return {"centers": self._points("GridFile")[1]} if self._settings.switch("UseGridFile") else {}
