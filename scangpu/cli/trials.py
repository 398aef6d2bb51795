"""Scans of generated data, on which `scangpu doctor` compares the backends."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..datasets.generated import nearest_edges, null_cases
from ..kernels.schedule import AnySimulation
from ..results.scans import ScanResult
from ..scans.over_time import spacetime_scan, temporal_scan
from ..scans.spatial import circular_scan, treespatial_scan
from ..scans.tree import tree_scan
from ..typing import Model

_OVER_TIME = "spacetime", "temporal"
_VARIANTS: dict[str, dict[str, Any]] = {
    "": {},
    "both directions": {"direction": "both"},
    "ellipses": {"shape": "ellipse", "ellipse_shapes": 3, "ellipse_angles": 2, "min_relative_risk": 1.01},
    "network": {"direction": "both"},
    "flexible": {"shape": "flexible", "max_regions": 7, "direction": "both"},
    "restricted flexible": {"shape": "flexible", "max_regions": 12, "restriction": 0.3},
    "unconditional Poisson": {"conditional": False},
    "unconditional binomial": {"conditional": False, "probability": 0.1},
    "retrospective": {"analysis": "retrospective", "time_step": "week", "day_of_week": True, "direction": "both"},
    "Poisson": {"population": "population", "time_step": "week"},
    "stratified trend": {"population": "population", "trend": "stratified", "direction": "both", "max_window": 3},
    "places kept": {"population": "population", "adjust_for_places": True, "trend": "linear", "max_window": 3},
    "binomial": {"model": "binomial", "denominator": "population", "time_step": "week"},
    "binomial by step": {"model": "binomial", "denominator": "population", "trend": "stratified", "max_window": 3},
    "uniform": {"model": "uniform", "time_step": "week"},
    "a year": {"max_window": 182, "distance_limit": 3},
    "city daily": {"max_window": 60, "distance_limit": 5, "day_of_week": True},
    "given nodes": {"condition": "node", "max_window": 3},
    "given days": {"condition": "node_and_time", "time_step": "week"},
}
_ADJUSTED = "stratified trend", "places kept", "binomial", "binomial by step", "uniform"
# Each of these gets the columns that it names from `_with_marks`.
_MARKED: dict[str, dict[str, Any]] = {
    "normal": {"model": "normal", "value": "size", "direction": "both"},
    "weighted normal": {"model": "normal", "value": "size", "weight": "time"},
    "ordinal": {"model": "ordinal", "value": "stage", "direction": "both"},
    "multinomial": {"model": "multinomial", "value": "stage"},
    "exponential": {"model": "exponential", "value": "time", "censored": "is_alive"},
    "data sets": {"data_set": "stage", "direction": "both"},
    "adjusting data sets": {"data_set": "stage", "combine": "adjustment", "model": "binomial"},
    "uniform data sets": {"data_set": "stage", "model": "uniform"},
}
_MARKED_OVER_TIME = "normal", "data sets", "uniform data sets"


def _with_marks(rows: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    return rows.assign(
        size=random.normal(3400, 500, len(rows)),
        stage=random.choice(3, len(rows), p=[0.6, 0.3, 0.1]),
        time=random.exponential(5, len(rows)),
        is_alive=random.random(len(rows)) < 0.3,
    )


class Trial(NamedTuple):
    """One kind of scan, on generated data of a given size that hold no cluster."""

    kind: str
    regions: int
    nodes: int
    cases: int
    model: Model = "poisson"
    strata: int = 1
    variant: str = ""
    days: int = 28

    @property
    def name(self) -> str:
        usual = "" if self.kind in _OVER_TIME else "by age" if self.strata > 1 else self.model
        return ", ".join(filter(None, (self.kind, self.variant or usual)))

    @property
    def has_channels(self) -> bool:
        return self.variant in _MARKED

    def scan(self) -> Callable[..., ScanResult]:
        """Returns the scan with its data. The caller adds the options of a run, such as `nsim` and `backend`."""
        tables: dict[str, Any] = null_cases(self.regions, self.nodes, self.cases, self.strata)
        rows, random, options = tables["data"], np.random.default_rng(2), (_VARIANTS | _MARKED)[self.variant]
        if self.variant.endswith(("network", "flexible")):
            options = options | {
                "network" if self.variant == "network" else "adjacency": nearest_edges(tables["regions"], 3)
            }
        if self.kind == "treespatial":
            return partial(treespatial_scan, **tables, model=self.model, **options)
        if self.kind == "circular" and self.has_channels:
            individuals = _with_marks(rows.loc[rows.index.repeat(rows["cases"]), ["region_id"]], random)
            return partial(circular_scan, individuals.assign(cases=1), regions=tables["regions"], **options)
        if self.kind == "circular":
            return partial(circular_scan, rows, regions=tables["regions"], model=self.model, **options)
        if self.kind == "tree":
            leaves = rows.groupby("node_id", as_index=False)["cases"].sum()
            population = 10 * leaves["cases"] + random.poisson(np.sqrt(100 * leaves["cases"]))
            return partial(tree_scan, leaves, population=population, tree=tables["tree"], model=self.model, **options)
        rows = rows.loc[rows.index.repeat(rows["cases"])]
        places = tables["regions"].rename(columns={"region_id": "location"})
        dates = np.datetime64("2025-01-01") + random.integers(0, self.days, len(rows))
        daily = {"location": rows["region_id"].to_numpy(), "node_id": rows["node_id"].to_numpy(), "date": dates}
        if self.has_channels:
            daily = dict(_with_marks(pd.DataFrame(daily), random))
            options = options | {"time_step": "week"}
        options = options | {"tree": tables["tree"] if self.nodes > 1 else None, "start_date": "2025-01-01"}
        if self.kind == "temporal":
            return partial(temporal_scan, daily, **options)
        return partial(
            spacetime_scan, daily, places.assign(latitude=40 + places["y"], longitude=places["x"]), **options
        )

    def simulation(self) -> AnySimulation:
        """Returns the simulation that its replicates would run."""
        with warnings.catch_warnings(action="ignore"):
            return self.scan()(nsim=0, backend="cpu", n_cores=1, progress=False).study.simulation()


def every_kind(regions: int, cases: int) -> list[Trial]:
    """Returns a trial of each kind of scan, model and zone."""
    models: tuple[Model, ...] = "poisson", "binomial"
    kinds = ("treespatial", 13), ("circular", 1), ("tree", 13)
    return [
        *(Trial(kind, regions, nodes, cases, model) for model in models for kind, nodes in kinds),
        Trial("treespatial", regions, 13, cases, strata=3),
        Trial("treespatial", regions, 13, cases, variant="both directions"),
        Trial("circular", regions, 1, cases, variant="ellipses"),
        Trial("circular", regions, 1, cases, variant="network"),
        Trial("treespatial", regions, 4, cases, strata=2, variant="flexible"),
        Trial("circular", regions, 1, cases, "binomial", variant="restricted flexible"),
        Trial("tree", regions, 13, cases, variant="unconditional Poisson"),
        Trial("tree", regions, 13, cases, "binomial", variant="unconditional binomial"),
        Trial("spacetime", regions, 1, cases // 10),
        Trial("spacetime", regions, 4, cases // 10, variant="retrospective"),
        Trial("spacetime", regions, 4, cases, variant="Poisson"),
        *(Trial("spacetime", regions, 4, cases // 10, variant=name) for name in _ADJUSTED),
        *(Trial("circular", regions, 1, cases // 10, variant=name) for name in _MARKED if "uniform" not in name),
        *(Trial("spacetime", regions, 1, cases // 10, variant=name) for name in _MARKED_OVER_TIME),
        Trial("temporal", regions, 1, cases, variant="multinomial"),
        Trial("temporal", regions, 1, cases // 10, variant="uniform data sets"),
        Trial("temporal", regions, 13, cases, variant="given nodes"),
        Trial("temporal", regions, 13, cases, variant="given days"),
    ]


# `scangpu doctor --benchmark` times these. They have the sizes of the workloads in the manual's page on performance.
SMALL_WORKLOADS = (
    Trial("treespatial", 89, 622, 1400),
    Trial("tree", 100, 12_500, 60_000),
    Trial("spacetime", 88, 1, 20_000),
    Trial("spacetime", 88, 1, 20_000, variant="uniform"),
    Trial("circular", 250, 1, 20_000, variant="flexible"),
    *(
        Trial("circular", 250, 1, 20_000, variant=name)
        for name in ("normal", "ordinal", "multinomial", "exponential", "data sets")
    ),
)
LARGE_WORKLOADS = (
    Trial("spacetime", 2292, 1, 1500, variant="city daily", days=365),
    Trial("spacetime", 3200, 1, 3_000_000, variant="a year", days=365),
    Trial("circular", 3200, 1, 3_000_000),
    Trial("spacetime", 3200, 1, 3_000_000),
    Trial("treespatial", 3200, 12_500, 3_000_000),
    Trial("treespatial", 3200, 12_500, 3_000_000, strata=8),
)
