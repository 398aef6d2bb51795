"""What a result has found, as plain values. Its words, tables, figures and report are made from these alone.

The *listed* clusters are the rows of a result's table. The *leading* ones also have a `Finding`, for sentences and
figures. A *fringe* is a listed cluster that shares a region with a stronger cluster of a related node. A cluster's
*top branch* is its ancestor at the first level where the tree forks, such as a chapter of the ICD.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._version import __version__
from ..inputs.names import Names, with_names_of_polygons
from ..inputs.over_time.calendars import CalendarWords
from ..inputs.over_time.timeline import Time
from ..models.base import Account, Words
from ..models.categories import pool_name, telling_pool
from ..options import Inference, TimeStep
from ..options.units import METERS_PER_SYMBOL, RADIUS_OPTIONS, SYMBOLS, stated_unit
from ..tables.polygons import Polygons
from ..typing import Direction, Dispersion, Id, Unit, ZoneKind

_LARGEST_LEVEL = 0.1  # A larger `alpha` is not taken as a significance level.


class BranchNode(NamedTuple):
    id: Id
    indent: int
    total: int  # the node's cases in the whole study
    inside: int  # the node's cases in the cluster's regions and period


class Branch(NamedTuple):
    """The part of the tree that is shown for a cluster: its node's ancestors, the node, and its largest children."""

    nodes: list[BranchNode]
    own: int  # the position of the cluster's node
    n_more: int  # the number of children that are not shown


@dataclass(frozen=True, eq=False)
class Finding:
    """One cluster or alert. A field that its kind of scan lacks is None, empty or NaN."""

    cases: int
    expected: float
    region_ids: list[Id]
    center: Id
    node_id: Id = None
    leaf_ids: list[Id] = field(default_factory=list)
    population: float | None = None
    rr: float = np.nan
    llr: float = np.nan
    pvalue: float = np.nan
    relative_risk: float = np.nan
    excess_cases: float = np.nan
    statistic: float = np.nan
    axis_ratio: float | None = None
    angle: float | None = None
    radius: float | None = None
    rate_per_100k: float | None = None
    number: int = 1  # its place among the listed clusters, from 1
    start_date: Time | None = None
    end_date: Time | None = None
    recurrence_interval: float | None = None
    pvalue_adjusted: float | None = None
    significant: bool | None = None  # whether `pvalue_adjusted` is below `alpha`
    fills_window: bool = False  # whether its period is the longest that was searched
    # The number of steps at the end of a prospective cluster that together show no excess, or in a deficit no deficit.
    quiet_steps: int = 0
    zone_kind: ZoneKind = "circles"
    anchor: Id = None  # the region at the centre, or else the region nearest to it
    edges: list[tuple[Id, Id]] = field(default_factory=list)  # the links between its regions, on a network
    figures: dict[str, Any] = field(default_factory=dict)  # the extra figures, as in `Cluster.figures`
    accounts: list[Account] = field(default_factory=list)  # its description, with marks or several data sets
    # These two are slow to make, so only detailed findings have them.
    branch: Branch | None = None
    daily: pd.DataFrame | None = None  # the `date`, `observed` and `expected` of each time step

    @property
    def middle(self) -> Id:
        """The region that stands for the cluster's centre on a map."""
        return self.center if self.anchor is None else self.anchor

    @property
    def is_round(self) -> bool:
        return self.zone_kind in ("circles", "ellipses")

    @property
    def is_elongated(self) -> bool:
        """Whether the zone is an ellipse that is not a circle."""
        return (self.axis_ratio or 1) > 1

    @property
    def has_data_sets(self) -> bool:
        return "by_data_set" in self.figures

    @property
    def is_deficit(self) -> bool:
        """Whether it has fewer cases than expected, or lower values, earlier categories or longer survival."""
        return self.figures["direction"] == "low" if "direction" in self.figures else self.cases < self.expected


def significance_level(alpha: float) -> float:
    """The level below which the text calls a p-value significant. A large `alpha` only lists more clusters."""
    return alpha if alpha <= _LARGEST_LEVEL else Inference.alpha


class Null(NamedTuple):
    """One scan's replicates, and where its strongest cluster lies among them."""

    simulated: np.ndarray
    llr: float | None
    pvalue: float
    gumbel_pvalue: float | None
    is_gumbel_a_bound: bool  # The estimate is the smallest that is ever reported, so it is only an upper bound.
    critical_values: dict[float, float]
    has_stopped: bool = False  # The run stopped early, so the p-values are shares of the replicates alone.
    is_gumbel: bool = False  # The p-values come from a Gumbel fit, where it agrees with the replicates.


class MonteCarloTest(NamedTuple):
    model: str
    nsim: int
    seed: int
    backend: str
    alpha: float
    nulls: list[Null]  # one for each iteration, or a single one
    direction: Direction
    n_iterations: int | None = None  # The p-values are adjusted for this many iterations. A single scan has None.

    @property
    def level(self) -> float:
        return significance_level(self.alpha)

    def is_at_floor(self, pvalue: float) -> bool:
        """Whether no replicate was as strong, so that the true p-value may be far smaller."""
        is_counted = not self.nulls[0].is_gumbel or math.isclose(pvalue * (self.nsim + 1), 1)
        return bool(pvalue * (self.nsim + 1) < 1.5) and is_counted and not self.nulls[0].has_stopped

    def null_of(self, cluster: Finding) -> Null:
        return self.nulls[cluster.number - 1 if self.n_iterations else 0]


@dataclass
class Provenance:
    """How a result was made. Saved results hold these fields by name."""

    function: str | None = None  # None for a result that is only a step of another
    arguments: dict[str, object] = field(default_factory=dict)  # the arguments given as numbers, text or paths
    in_memory: list[str] = field(default_factory=list)  # the names of the arguments given as tables or arrays
    options: dict[str, object] = field(default_factory=dict)  # the scan's options, with their defaults
    reading: dict[str, object] = field(default_factory=dict)  # the reading options that were in force
    command: list[str] = field(default_factory=list)  # the words after `scangpu`, if it was run that way
    warnings: list[str] = field(default_factory=list)
    standardised_for: list[str] = field(default_factory=list)  # what the population was adjusted for beforehand
    version: str = __version__
    run_at: str | None = None  # local time with its offset, as in ISO 8601; None if it was not recorded
    title: str | None = None  # the user's heading for the report


@dataclass(frozen=True, eq=False)
class Findings:
    """All that the views know of one result."""

    title: str
    scope: str  # how much was searched, in words
    leading: list[Finding]  # strongest first
    clusters: pd.DataFrame  # the listed clusters, with a column of `region_ids`
    provenance: Provenance
    regions: pd.DataFrame | None
    polygons: Polygons | None
    names: Names
    has_tree: bool = False
    has_denominator: bool = False  # A cluster's population is its tests, visits or expected cases.
    counts_people: bool = False  # The population is people, so it is shown as a whole number.
    population_is_cases: bool = False  # No population was given, so the tables' `population` holds cases.
    step: TimeStep | None = None  # None unless the findings are over time
    period: tuple[Time, Time] | None = None  # the first and last time of the study period
    calendar: CalendarWords | None = None
    test: MonteCarloTest | None = None  # None for threshold alerts
    n_found: int = 0  # the number of listed clusters with p below `alpha`, or the number of alerts
    caption: str | None = None  # a heading for the listed clusters, if the result's description leaves them out
    last_day: pd.Timestamp | None = None  # the day of threshold alerts
    record: dict[str, Any] = field(default_factory=dict)  # what the command prints as JSON
    adjustments: list[str] = field(default_factory=list)  # what the scan was adjusted for, in words
    radius_unit: str | None = None  # the unit of every distance in sentences and on maps
    zone_kind: ZoneKind | None = None
    words: Words = field(default_factory=Words)
    dispersion: Dispersion | None = None  # the `dispersion` option, if the scores were corrected
    # In detailed findings, these lists have an item for each listed cluster.
    described: list[Finding] = field(default_factory=list)  # for its sentence; only with marks or several data sets
    top_branches: list[Id] = field(default_factory=list)  # only with a tree
    by_region: list[np.ndarray] = field(default_factory=list)  # cases and expected cases, as [region, 2]

    def on(self, polygons: Polygons | None) -> "Findings":
        """Returns the findings with these boundaries, which may also supply the regions' names."""
        names = self.names if polygons is self.polygons else with_names_of_polygons(self.names, self.regions, polygons)
        return replace(self, polygons=polygons, names=names)

    def in_users_unit(self) -> "Findings":
        """Converts each `Finding`'s radius to the unit of the user's largest radius. The table keeps its own unit."""
        given = self.provenance.options | self.provenance.arguments
        stated = (stated_unit(radius) for name in RADIUS_OPTIONS if isinstance(radius := given.get(name), str))
        # In a purely spatial scan, a user who gives `distance_limit` means miles.
        is_in_miles = self.step is None and given.get("distance_limit") not in (None, math.inf)
        unit: Unit | None = next(filter(None, stated), None) or ("miles" if is_in_miles else None)
        if self.radius_unit is None or unit is None:
            return self
        factor = METERS_PER_SYMBOL[self.radius_unit] / METERS_PER_SYMBOL[SYMBOLS[unit]]
        leading, described = (
            [replace(one, radius=one.radius and one.radius * factor) for one in own]
            for own in (self.leading, self.described)
        )
        return replace(self, leading=leading, described=described, radius_unit=SYMBOLS[unit])

    @cached_property
    def is_fringe(self) -> np.ndarray:
        """Which listed clusters share a region with a stronger one of a related node."""
        if "fringe_of" not in self.clusters:
            return np.zeros(len(self.clusters), bool)
        return self.clusters["fringe_of"].notna().to_numpy()

    def is_chance(self, cluster: Finding) -> bool:
        """Whether the cluster was tested, and is not significant."""
        pvalue = cluster.pvalue if cluster.pvalue_adjusted is None else cluster.pvalue_adjusted
        return self.test is not None and bool(pvalue >= self.test.level)

    @cached_property
    def is_significant(self) -> np.ndarray:
        """Which listed clusters the text may call significant. Every threshold alert counts."""
        if self.test is None:
            return np.ones(len(self.clusters), bool)
        return (self.clusters.get("pvalue_adjusted", self.clusters["pvalue"]) < self.test.level).to_numpy()

    @cached_property
    def is_deficit(self) -> np.ndarray:
        return are_deficits(self.clusters)


def contributing_sets(by_data_set: dict[Any, dict[str, Any]]) -> list[Any]:
    """The data sets that add to a cluster's score. Under an adjustment, the others lower it or add nothing."""
    return [name for name, own in by_data_set.items() if own["llr"] > 0]


def with_summary_columns(clusters: pd.DataFrame) -> pd.DataFrame:
    """Adds each cluster's contributing `data_sets`, or its `category` in excess and that category's relative risk."""
    if "by_data_set" in clusters:
        return clusters.assign(
            data_sets=pd.Series(map(contributing_sets, clusters["by_data_set"]), clusters.index, object)
        )
    if "categories" not in clusters:
        return clusters
    names, risks = [], []
    for one in clusters.to_dict("records"):
        at = telling_pool(one["observed_by_category"], one["expected_by_category"], one.get("direction"))
        names.append(pool_name(one["categories"][at]))
        risks.append(one["relative_risk_by_category"][at])
    return clusters.assign(category=names, category_risk=np.array(risks, float))


def are_deficits(clusters: pd.DataFrame) -> np.ndarray:
    if "direction" in clusters:
        return (clusters["direction"] == "low").to_numpy(bool)
    return (clusters["rr"] < 1).to_numpy() if "rr" in clusters else np.zeros(len(clusters), bool)
