"""What scans return."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from . import text
from .clusters import Cluster, SpaceTimeCluster, best_clusters
from .errors import InputError
from .gumbel import gumbel_pvalue
from .options import positive_number
from .savable import Savable
from .terminal import show

_DTYPES: dict[str, Any] = {
    **dict.fromkeys(["expected", "population", "rr", "llr", "pvalue", "recurrence_interval"], float),
    **dict.fromkeys(["cases", "n_regions"], int),
    **dict.fromkeys(["start_date", "end_date"], "datetime64[s]"),
}


def cluster_table(clusters: list[Cluster], scan_type: str = "") -> pd.DataFrame:
    names = [item.name for item in fields(SpaceTimeCluster if scan_type == "spacetime" else Cluster)]
    return pd.DataFrame(
        {
            name: pd.Series([getattr(cluster, name) for cluster in clusters], dtype=_DTYPES.get(name, object))
            for name in [*names, "n_regions"]
        }
    )


def too_few_replicates(nsim: int, alpha: float, n_tests: int = 1) -> str | None:
    """What to tell the user if no p-value, adjusted for `n_tests`, can be below `alpha`."""
    if round(n_tests / (nsim + 1), 15) < alpha:
        return None
    adjusted = f", adjusted for {n_tests} iterations," * (n_tests > 1)
    return (
        f"Too few replicates: with nsim={nsim}, the smallest p-value{adjusted} is {min(n_tests / (nsim + 1), 1):.3g}, "
        f"so no cluster can be significant at alpha={alpha:g}. "
        f"Raise nsim to {math.floor(n_tests / alpha + 1e-9)} or more."
    )


class Printable(Savable):
    """Each public attribute is also a key, as in R."""

    __iter__ = None  # or Python would try the keys 0, 1 and so on

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and not name.startswith("_") and name in dir(self)

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return getattr(self, name)

    def describe(self, max_show: int = 10) -> str:
        """The printed form. Lists are cut at `max_show` entries; -1 shows all."""
        raise NotImplementedError

    def print(self, max_show: int = 10) -> None:
        show(self.describe(max_show))

    def __repr__(self) -> str:
        return self.describe()


@dataclass(repr=False, eq=False)
class ScanResult(Printable):
    """A scan's most likely cluster, its p-value, and the null distribution behind it."""

    _study: Any
    simulated_llr: np.ndarray
    backend: str
    _distinct: dict[tuple, list[Cluster]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        options = self._study.options
        self.scan_type: str = self._study.kind
        # What `filter_clusters` uses unless it is told otherwise.
        self.spatial_overlap: str = "center" if self.scan_type == "circular" else "any"
        self.model: str = options.model
        self.seed: int = options.seed
        self.nsim: int = options.nsim
        self.alpha: float = options.alpha
        self.total_cases: int = self._study.total_cases
        self.total_population: float = float(self._study.population.sum())
        self._top = best_clusters(self._study, 1, self.simulated_llr)
        self.most_likely_cluster: Cluster | None = self._top[0] if self._top else None
        self.pvalue: float = self._top[0].pvalue if self._top else 1.0

    @cached_property
    def secondary_clusters(self) -> pd.DataFrame:
        """The `n_secondary` best pairs of node and zone, the most likely first. They overlap freely."""
        return cluster_table(
            best_clusters(self._study, self._study.options.n_secondary, self.simulated_llr), self.scan_type
        )

    @property
    def regions(self) -> pd.DataFrame | None:
        return None if self.scan_type == "tree" else self._study.regions.frame.copy()

    @property
    def tree(self) -> pd.DataFrame | None:
        return self._study.tree.to_frame() if self._study.tree.is_given else None

    def critical_value(self, alpha: float | None = None) -> float:
        """The LLR that a cluster must exceed for p < `alpha`; infinite if `nsim` is too small for that."""
        alpha = self.alpha if alpha is None else positive_number("alpha", alpha, 1)
        ranks = np.count_nonzero(np.arange(1, self.nsim + 1) / (self.nsim + 1) < alpha)
        return float(np.sort(self.simulated_llr)[-ranks]) if ranks else math.inf

    @property
    def critical_values(self) -> dict[float, float]:
        """By level, for the usual levels that `nsim` can reach."""
        values = {alpha: self.critical_value(alpha) for alpha in (0.05, 0.01, 0.001, 0.0001)}
        return {alpha: value for alpha, value in values.items() if value < math.inf}

    @property
    def gumbel_pvalue(self) -> float | None:
        """An estimate of the most likely cluster's p-value, never 0; None where the replicates do not fit a Gumbel."""
        cluster = self.most_likely_cluster
        return None if cluster is None else gumbel_pvalue(cluster.llr, self.simulated_llr)

    def describe(self, max_show: int = 10) -> str:
        return text.describe_scan(self, max_show)

    def summary(self, max_show: int = 10) -> None:
        """Print the result, the largest branches or all cuts, and the null distribution."""
        show(text.summarise_scan(self, self._study, max_show))

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """Draw the clusters' `"map"`, their branch of the `"tree"`, or the `"null"` distribution."""
        from .plots.scans import plot_result

        return plot_result(self, kind, **options)

    def _repr_html_(self) -> str:
        return text.as_html(text.heading(self), cluster_table(self._top, self.scan_type))


class SpaceTimeResult(ScanResult):
    def daily_counts(self, cluster: Any = None) -> pd.DataFrame:
        """Observed and expected cases by day in a cluster or a row of clusters; by default the most likely."""
        cluster = self.most_likely_cluster if cluster is None else cluster
        if cluster is None:
            raise InputError("The scan found no cluster to count cases in.")
        return self._study.daily_counts(cluster)


class TreeScanResult(ScanResult):
    @cached_property
    def all_cuts(self) -> pd.DataFrame:
        """Every node, by falling LLR."""
        return self._study.cuts(self.simulated_llr)

    @property
    def significant_cuts(self) -> pd.DataFrame:
        return self.all_cuts[self.all_cuts["pvalue"] < self.alpha].reset_index(drop=True)


@dataclass(repr=False, eq=False)
class IterativeResult(Printable):
    """One cluster for each iteration, with Holm's adjustment over all of them."""

    clusters: pd.DataFrame
    iterations: list[ScanResult]
    regions: pd.DataFrame | None
    tree: pd.DataFrame | None
    alpha: float
    scan_type: str
    seed: int
    nsim: int
    backend: str
    _first: ScanResult = field(kw_only=True)  # also where it found no cluster, and so is no iteration

    @property
    def n_iter(self) -> int:
        return len(self.iterations)

    def describe(self, max_show: int = 10) -> str:
        return text.describe_iterations(self, max_show)

    def summary(self, max_show: int = 10) -> None:
        self.print(max_show)

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """As `ScanResult.plot`, with one cluster for each iteration."""
        from .plots.scans import plot_result

        return plot_result(self, kind, **options)

    def _repr_html_(self) -> str:
        return text.as_html(f"Iterative {self.scan_type} scan", self.clusters)
