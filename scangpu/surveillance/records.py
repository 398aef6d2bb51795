"""What the steps of `find_clusters` return. Each part is both an attribute and a key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd


class _Record(Mapping):
    """Fields left out of the repr are context for a later step, and are not keys."""

    def __iter__(self) -> Iterator[str]:
        return (part.name for part in fields(self) if part.repr)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Any:
        if name not in list(self):
            raise KeyError(name)
        return getattr(self, name)


@dataclass(eq=False)
class CaseGrids(_Record):
    baseline_counts_by_location: pd.DataFrame
    case_grid: pd.DataFrame
    case_grid_totals_by_date: pd.DataFrame
    test_cases: pd.DataFrame
    detect_date: pd.Timestamp
    baseline_total: float
    baseline_adjustment: str = field(repr=False)
    adj_constant: float = field(repr=False)


@dataclass(eq=False)
class NearbyCounts(_Record):
    baseline: pd.DataFrame
    test: pd.DataFrame


@dataclass(eq=False)
class CompressedClusters(_Record):
    cluster_alert_table: pd.DataFrame
    clust_loc_list: list[list]
    centroids: pd.DataFrame = field(repr=False)  # location, and latitude and longitude where known


@dataclass(eq=False)
class AlertResult(_Record):
    """The alerts, strongest first, and the cases of each of their locations."""

    cluster_alert_table: pd.DataFrame
    cluster_location_counts: pd.DataFrame
    centroids: pd.DataFrame = field(repr=False)  # location, and latitude and longitude where known
    interim: dict[str, Any] | None = field(default=None, repr=False)

    def summary(self) -> str:
        """The alerts as text."""
        table = self.cluster_alert_table
        if table.empty:
            return "No alert."
        shown = ["target", "date", "nr_locs", "distance_value", "observed", "expected", "alert_gap"]
        text = table[shown].to_string(index=False, float_format="{:.2f}".format)
        return f"{len(table)} alert(s) on {table['detect_date'].iloc[0]:%Y-%m-%d}\n{text}"

    def plot(
        self, *, plot_type: str = "plotly", locations: Any = None, polygons: Any = None, id_property: Any = None
    ) -> Any:
        """A map of the alerts, on `polygons` if given, else on the centroids.

        `locations` (location, latitude, longitude) gives the centroids where the distances carry none.
        """
        from ..plots.surveillance import alert_map

        return alert_map(self, plot_type, locations, polygons, id_property)
