"""What `find_clusters` and its steps return. Each field can be read as an attribute or as a key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.distances.sphere import read_centroids
from ..options.time import DAY
from ..record import Stored
from ..tables import match_ids, open_table
from ..tables.polygons import chosen_polygons
from ..typing import AlertPlotType, BaselineAdjustment, Figure, Id, PolygonsLike, TableLike
from ..views.findings import Finding, Findings
from ..views.plots.daily import alert_map
from ..views.terminal import MAX_SHOW
from ..views.text import describe_alerts
from ..views.words import cautions
from ..wording import counted
from .base import Result, stored_fields


class _Record(Mapping[str, Any]):
    """A dataclass that is also a mapping. A field with `repr=False` only serves a later step, and is not a key."""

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
    baseline_adjustment: BaselineAdjustment = field(repr=False)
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


# These items of `AlertResult.interim` are dataclasses, which are saved as their fields.
_INTERIM_TYPES = {"case_grids": CaseGrids, "nearby_case_info": NearbyCounts, "compressed_clusters": CompressedClusters}


@dataclass(eq=False)
class AlertDays:
    """The daily counts behind some alerts, for their report."""

    last_day: pd.Timestamp
    ids: np.ndarray  # the alerted locations
    counts: np.ndarray  # the cases of those locations, as [location, day]
    totals: np.ndarray  # each day's cases in all the scanned locations
    inputs_sha256: str

    def of(self, locations: list, expected: float, first_day: pd.Timestamp) -> pd.DataFrame:
        """An alert's cases by day. Its expected share of all cases is the same on every day."""
        days = pd.date_range(end=self.last_day, periods=len(self.totals))
        observed = self.counts[pd.Index(self.ids).isin(locations)].sum(axis=0)
        share = expected / self.totals[days >= first_day].sum()
        return pd.DataFrame({"date": days, "observed": observed, "expected": share * self.totals})


@dataclass(eq=False)
class AlertResult(_Record, Result):
    """The alerts, strongest first, and the cases of each of their locations."""

    cluster_alert_table: pd.DataFrame
    cluster_location_counts: pd.DataFrame
    centroids: pd.DataFrame = field(repr=False)  # location, and latitude and longitude where known
    interim: dict[str, Any] | None = field(default=None, repr=False)
    days: AlertDays = field(kw_only=True, repr=False)

    @property
    def regions(self) -> pd.DataFrame:
        """Every location as `region_id`, with its coordinates where they are known."""
        return self.centroids.set_index("location").rename_axis("region_id").reset_index()

    def members(self) -> dict[Id, list[Id]]:
        """Each alert's locations, by its `target`."""
        counts = self.cluster_location_counts
        return counts.groupby("target", sort=False)["location"].agg(list).to_dict()

    def summary(self) -> str:
        """The alerts as text."""
        return describe_alerts(self.cluster_alert_table, self.names)

    def describe(self, max_show: int = MAX_SHOW) -> str:
        """The same text as `summary`. It lists every alert, whatever `max_show` is."""
        return self.summary()

    def findings(self, n_detailed: int = 0) -> Findings:
        members, table = self.members(), self.cluster_alert_table
        cases = self.cluster_location_counts.groupby("target", sort=False)["count"].agg(list)
        leading = [
            Finding(
                alert.observed,
                alert.expected,
                members[alert.target],
                alert.target,
                number=rank + 1,
                start_date=alert.date,
                end_date=alert.detect_date,
                daily=self.days.of(members[alert.target], alert.expected, alert.date) if rank < n_detailed else None,
            )
            for rank, alert in enumerate(table.itertuples())
        ]
        findings = Findings(
            "Threshold alerts",
            counted(len(self.centroids), "location"),
            leading,
            self.names.in_table(table).assign(
                region_ids=pd.Series([one.region_ids for one in leading], table.index, object)
            ),
            self.provenance,
            self.regions,
            self.polygons,
            self.names,
            adjustments=["each place's usual level", "the trend that all places share"],
            by_region=[np.column_stack([cases[one.center], [np.nan] * len(one.region_ids)]) for one in leading],
            step=DAY,
            n_found=len(table),
            last_day=self.days.last_day,
            radius_unit="miles",
        ).in_users_unit()
        period = {"start_date": self.days.last_day - pd.Timedelta(days=len(self.days.totals) - 1)}
        period["detect_date"] = self.days.last_day
        return replace(findings, record=dict(self) | period | {"warnings": cautions(findings)})

    def plot(
        self,
        *,
        plot_type: AlertPlotType = "plotly",
        locations: TableLike | None = None,
        polygons: PolygonsLike | None = None,
        id_property: str | None = None,
    ) -> Figure:
        """A map of the alerts, on `polygons` if given, else on the centroids.

        `locations` (location, latitude, longitude) gives the centroids where the distances carry none.
        """
        regions = self.regions if locations is None else self._placed_by(locations)
        shapes = chosen_polygons(polygons, self.polygons, id_property)
        if shapes is None and "latitude" not in regions:
            raise InputError(
                "A map needs centroids, and distance_matrix has only distances. Give the centroids as locations=, or "
                "the boundaries as polygons=."
            )
        return alert_map(replace(self.findings(), regions=regions).on(shapes), plot_type)

    def _placed_by(self, locations: TableLike) -> pd.DataFrame:
        ids, coordinates, *_ = read_centroids(open_table(locations, "locations"), "location", "latitude", "longitude")
        own, alerted = self.centroids["location"], self.cluster_location_counts["location"]
        row = match_ids(own.to_numpy(), ids, "locations")
        if len(lost := alerted[~alerted.isin(own[row >= 0])]):
            raise InputError(f"locations lacks {len(lost)} alerted location(s), such as {lost.iloc[0]!r}. Add them.")
        return coordinates.iloc[row[row >= 0]].assign(region_id=own[row >= 0].to_numpy()).reset_index(drop=True)

    def identity(self) -> dict[str, Any]:
        return {
            "kind": "alerts",
            "options": self.provenance.options,
            "seed": None,
            "inputs_sha256": self.days.inputs_sha256,
        }

    def stored(self) -> Stored:
        steps = self.interim and {
            name: stored_fields(step) if name in _INTERIM_TYPES else step for name, step in self.interim.items()
        }
        return dict(self) | {
            "centroids": self.centroids,
            "interim": steps,
            "kind": "alerts",
            "days": stored_fields(self.days),
        }

    @classmethod
    def restored(cls, saved: Stored) -> "AlertResult":
        steps = saved["interim"] and {
            name: _INTERIM_TYPES[name](**step) if name in _INTERIM_TYPES else step
            for name, step in saved["interim"].items()
        }
        tables = saved["cluster_alert_table"], saved["cluster_location_counts"], saved["centroids"]
        return cls(*tables, steps, days=AlertDays(**saved["days"]))
