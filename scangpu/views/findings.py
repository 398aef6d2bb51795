"""What any result has found, as plain values. Words, tables, figures and the page are made from these alone."""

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

_LARGEST_LEVEL = 0.1


class BranchNode(NamedTuple):
    id: Id
    indent: int
    total: int
    inside: int  # cases in the cluster's regions and days


class Branch(NamedTuple):
    """The way down from the root, a cluster's node, and that node's largest children."""

    nodes: list[BranchNode]
    own: int  # the position of the cluster's node
    n_more: int  # children that are not listed


@dataclass(frozen=True, eq=False)
class Finding:
    """One cluster or alert. What its kind lacks is None, empty or NaN."""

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
    number: int = 1  # among the listed clusters
    start_date: Time | None = None
    end_date: Time | None = None
    recurrence_interval: float | None = None
    pvalue_adjusted: float | None = None
    significant: bool | None = None  # after that adjustment, at `alpha`
    fills_window: bool = False  # its period is the longest that was searched
    quiet_steps: int = 0  # at the end of a prospective cluster, that together are not beyond what is expected
    zone_kind: ZoneKind = "circles"
    anchor: Id = None  # where the centre is no region, the one that is nearest to it
    edges: list[tuple[Id, Id]] = field(default_factory=list)  # on a network
    figures: dict[str, Any] = field(default_factory=dict)  # as a cluster has them
    accounts: list[Account] = field(default_factory=list)  # with marks or several data sets
    # These take time, and are there only in findings that were asked for in detail.
    branch: Branch | None = None
    daily: pd.DataFrame | None = None  # date, observed, expected

    @property
    def middle(self) -> Id:
        """The region by which a map names it."""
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
        """Or lower values, earlier categories or longer survival."""
        return self.figures["direction"] == "low" if "direction" in self.figures else self.cases < self.expected


def significance_level(alpha: float) -> float:
    """Below which a sentence calls a p-value significant. A large `alpha` only lists more clusters."""
    return alpha if alpha <= _LARGEST_LEVEL else Inference.alpha


class Null(NamedTuple):
    """One scan's replicates, and where its strongest cluster lies among them."""

    simulated: np.ndarray
    llr: float | None
    pvalue: float
    gumbel_pvalue: float | None
    is_gumbel_a_bound: bool
    critical_values: dict[float, float]
    has_stopped: bool = False  # early, so that the p-values are shares of the replicates alone
    is_gumbel: bool = False  # the p-values come from that fit, where the replicates bear it out


class MonteCarloTest(NamedTuple):
    model: str
    nsim: int
    seed: int
    backend: str
    alpha: float
    nulls: list[Null]
    direction: Direction
    n_iterations: int | None = None  # that the p-values are adjusted for; None for a single scan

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
    arguments: dict[str, object] = field(default_factory=dict)  # those given as numbers, text or paths
    in_memory: list[str] = field(default_factory=list)  # those given as tables or arrays
    options: dict[str, object] = field(default_factory=dict)  # the scan's own, defaults included
    reading: dict[str, object] = field(default_factory=dict)
    command: list[str] = field(default_factory=list)  # the words after `scangpu`, if it was run that way
    warnings: list[str] = field(default_factory=list)
    standardised_for: list[str] = field(default_factory=list)  # what the population was adjusted for beforehand
    version: str = __version__
    run_at: str | None = None  # local time with its offset, as in ISO 8601; None if it was not recorded
    title: str | None = None  # the user's, for the report


@dataclass(frozen=True, eq=False)
class Findings:
    title: str
    scope: str  # how much was searched, in words
    leading: list[Finding]  # strongest first
    clusters: pd.DataFrame  # those that are listed; with `region_ids`
    provenance: Provenance
    regions: pd.DataFrame | None
    polygons: Polygons | None
    names: Names
    has_tree: bool = False
    has_denominator: bool = False  # a cluster's population is its tests, visits or expected cases
    counts_people: bool = False  # the population is not expected cases or weights, so it is shown as a whole number
    population_is_cases: bool = False  # none was given, and the tables' column of that name holds cases
    step: TimeStep | None = None  # if the findings are over time
    period: tuple[Time, Time] | None = None  # that was searched
    calendar: CalendarWords | None = None
    test: MonteCarloTest | None = None
    n_found: int = 0  # of the listed clusters, those below `alpha`; or the alerts
    caption: str | None = None  # for the listed clusters, where the result's description leaves them out
    last_day: pd.Timestamp | None = None  # for a headline, where there is no test to give one
    record: dict[str, Any] = field(default_factory=dict)  # what the command prints as JSON
    adjustments: list[str] = field(default_factory=list)  # what cannot have made a cluster, in words
    radius_unit: str | None = None  # that of every distance in words and on maps
    zone_kind: ZoneKind | None = None
    words: Words = field(default_factory=Words)
    dispersion: Dispersion | None = None  # that the scores were corrected for
    # For each listed cluster, in findings that were asked for in detail:
    described: list[Finding] = field(default_factory=list)  # with marks or several data sets, for its sentence
    top_branches: list[Id] = field(default_factory=list)  # such as its chapter
    by_region: list[np.ndarray] = field(default_factory=list)  # cases and expected cases, as [region, 2]

    @property
    def has_marks(self) -> bool:
        """Whether the scan compared individuals by their marks (values, categories or survival), and not counts."""
        return self.words.unit != "case"

    def on(self, polygons: Polygons | None) -> "Findings":
        """With these boundaries, which may also name the regions."""
        names = self.names if polygons is self.polygons else with_names_of_polygons(self.names, self.regions, polygons)
        return replace(self, polygons=polygons, names=names)

    def in_users_unit(self) -> "Findings":
        """With the radii of its words in the unit that the largest radius was given in. Its table stays as it is."""
        given = self.provenance.options | self.provenance.arguments
        stated = (stated_unit(radius) for name in RADIUS_OPTIONS if isinstance(radius := given.get(name), str))
        # In a purely spatial scan, that name is itself a way to say miles.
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
        """Whether it was tested, and is not significant."""
        pvalue = cluster.pvalue if cluster.pvalue_adjusted is None else cluster.pvalue_adjusted
        return self.test is not None and bool(pvalue >= self.test.level)

    @cached_property
    def is_significant(self) -> np.ndarray:
        """Which listed clusters a sentence may call more than chance explains."""
        if self.test is None:
            return np.ones(len(self.clusters), bool)
        return (self.clusters.get("pvalue_adjusted", self.clusters["pvalue"]) < self.test.level).to_numpy()

    @cached_property
    def is_deficit(self) -> np.ndarray:
        return are_deficits(self.clusters)


def contributing_sets(by_data_set: dict[Any, dict[str, Any]]) -> list[Any]:
    """Those that add to a cluster's score. Under an adjustment, the others take from it or do nothing."""
    return [name for name, own in by_data_set.items() if own["llr"] > 0]


def with_summary_columns(clusters: pd.DataFrame) -> pd.DataFrame:
    """With the data sets that make each cluster, or with its most telling `category` and that one's relative risk."""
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
