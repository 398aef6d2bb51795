"""What the steps of `find_clusters` return. Each part is both an attribute and a key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from ..savable import Savable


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
class AlertDays:
    """The daily counts behind some alerts, for their report."""

    last_day: pd.Timestamp
    ids: np.ndarray  # the alerted locations
    counts: np.ndarray  # theirs, as [location, day]
    totals: np.ndarray  # of all locations, by day
    inputs_sha256: str

    def of(self, locations: list, expected: float, first_day: pd.Timestamp) -> pd.DataFrame:
        """An alert's cases by day. Its expected share of all cases is the same on every day."""
        days = pd.date_range(end=self.last_day, periods=len(self.totals))
        observed = self.counts[pd.Index(self.ids).isin(locations)].sum(axis=0)
        share = expected / self.totals[days >= first_day].sum()
        return pd.DataFrame({"date": days, "observed": observed, "expected": share * self.totals})


@dataclass(eq=False)
class AlertResult(_Record, Savable):
    """The alerts, strongest first, and the cases of each of their locations."""

    cluster_alert_table: pd.DataFrame
    cluster_location_counts: pd.DataFrame
    centroids: pd.DataFrame = field(repr=False)  # location, and latitude and longitude where known
    interim: dict[str, Any] | None = field(default=None, repr=False)
    _days: AlertDays = field(kw_only=True, repr=False)

    @property
    def regions(self) -> pd.DataFrame:
        """Every location as `region_id`, with its coordinates where they are known."""
        return self.centroids.set_index("location").rename_axis("region_id").reset_index()

    def members(self) -> dict[Any, list]:
        """Each alert's locations, by its `target`."""
        counts = self.cluster_location_counts
        return counts.groupby("target", sort=False)["location"].agg(list).to_dict()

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
