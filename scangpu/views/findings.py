"""What any result has found, as plain values. Words, tables, figures and the page are made from these alone."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._version import __version__
from ..inputs.daily.timeline import Time
from ..options import TimeStep
from ..tables.cells import folded
from ..tables.polygons import Polygons
from ..typing import Direction, Id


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
    start_date: Time | None = None
    end_date: Time | None = None
    recurrence_interval: float | None = None
    pvalue_adjusted: float | None = None
    significant: bool | None = None  # after that adjustment
    # These take time, and are there only in findings that were asked for in detail.
    branch: Branch | None = None
    daily: pd.DataFrame | None = None  # date, observed, expected

    @property
    def is_deficit(self) -> bool:
        return self.cases < self.expected


class Null(NamedTuple):
    """One scan's replicates, and where its strongest cluster lies among them."""

    simulated: np.ndarray
    llr: float | None
    pvalue: float
    gumbel_pvalue: float | None
    is_gumbel_a_bound: bool
    critical_values: dict[float, float]


class MonteCarloTest(NamedTuple):
    model: str
    nsim: int
    seed: int
    backend: str
    alpha: float
    nulls: list[Null]
    direction: Direction
    n_iterations: int | None = None  # that the p-values are adjusted for; None for a single scan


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
    version: str = __version__


@dataclass(frozen=True, eq=False)
class Findings:
    title: str
    scope: str  # how much was searched, in words
    leading: list[Finding]  # strongest first
    clusters: pd.DataFrame  # those that are listed; with `region_ids`
    provenance: Provenance
    regions: pd.DataFrame | None
    polygons: Polygons | None
    has_tree: bool = False
    step: TimeStep | None = None  # if the findings are over time
    period: tuple[Time, Time] | None = None  # that was searched
    test: MonteCarloTest | None = None
    n_significant: int = 0  # of the listed clusters
    caption: str | None = None  # for the listed clusters, where the result's description leaves them out
    last_day: pd.Timestamp | None = None  # for a headline, where there is no test to give one
    record: dict[str, Any] = field(default_factory=dict)  # what the command prints as JSON

    def region_names(self) -> dict[Id, str]:
        """From a column of the regions that looks like their names; empty if there is none."""
        regions = pd.DataFrame() if self.regions is None else self.regions
        named = [cells for name, cells in regions.items() if folded(name).endswith(("name", "nome", "nombre"))]
        if not named:
            return {}
        best = max(named, key=lambda cells: cells.astype(str).nunique())  # a county's rather than its state's
        return {region: str(name) for region, name in zip(regions["region_id"], best, strict=True) if pd.notna(name)}
