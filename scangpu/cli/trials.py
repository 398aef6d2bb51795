"""Scans of generated data, on which `scangpu doctor` compares the backends."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..datasets.generated import null_cases
from ..results.scans import ScanResult
from ..scans.spacetime import spacetime_scan
from ..scans.spatial import circular_scan, treespatial_scan
from ..scans.tree import tree_scan
from ..typing import Model

_DAYS = 28


class Trial(NamedTuple):
    kind: str
    regions: int
    nodes: int
    cases: int
    model: Model = "poisson"
    strata: int = 1

    @property
    def name(self) -> str:
        return self.kind if self.kind == "spacetime" else f"{self.kind}, {'by age' if self.strata > 1 else self.model}"

    def scan(self) -> Callable[..., ScanResult]:
        """It still takes the options of a run."""
        tables: dict[str, Any] = null_cases(self.regions, self.nodes, self.cases, self.strata)
        rows, random = tables["data"], np.random.default_rng(2)
        if self.kind == "treespatial":
            return partial(treespatial_scan, **tables, model=self.model)
        if self.kind == "circular":
            return partial(circular_scan, rows, regions=tables["regions"], model=self.model)
        if self.kind == "tree":
            leaves = rows.groupby("node_id", as_index=False)["cases"].sum()
            population = 10 * leaves["cases"] + random.poisson(np.sqrt(100 * leaves["cases"]))
            return partial(tree_scan, leaves, population=population, tree=tables["tree"], model=self.model)
        location, places = np.repeat(rows["region_id"].to_numpy(), rows["cases"]), tables["regions"]
        daily = {"location": location, "date": np.datetime64("2025-01-01") + random.integers(0, _DAYS, len(location))}
        centroids = {"location": places["region_id"], "latitude": 40 + places["y"], "longitude": places["x"]}
        return partial(spacetime_scan, daily, centroids, baseline_length=_DAYS - 7, max_test_window_days=7)


def every_kind(regions: int, cases: int) -> list[Trial]:
    models: tuple[Model, ...] = "poisson", "binomial"
    kinds = ("treespatial", 13), ("circular", 1), ("tree", 13)
    plain = [Trial(kind, regions, nodes, cases, model) for model in models for kind, nodes in kinds]
    return [*plain, Trial("treespatial", regions, 13, cases, strata=3), Trial("spacetime", regions, 1, cases // 10)]


# Of the sizes of the project's own workloads: a city, a state's tree and its days; then a nation.
SMALL_WORKLOADS = (
    Trial("treespatial", 89, 622, 1400),
    Trial("tree", 100, 12_500, 60_000),
    Trial("spacetime", 88, 1, 20_000),
)
LARGE_WORKLOADS = (
    Trial("circular", 3200, 1, 3_000_000),
    Trial("spacetime", 3200, 1, 3_000_000),
    Trial("treespatial", 3200, 12_500, 3_000_000),
    Trial("treespatial", 3200, 12_500, 3_000_000, strata=8),
)
