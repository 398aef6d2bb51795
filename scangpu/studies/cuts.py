"""The study behind the tree scan. To the engine, leaves are regions and nodes are zones."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..cpu_fallback.compiler import compiled
from ..engine import zones
from ..engine.memory import Allowance
from ..errors import InputError, first_few
from ..inputs.tree import Tree
from ..kernels.schedule import Matrix, Simulation, width_for
from ..options import Search
from ..tables.record import Stored
from ..typing import Removal
from .clusters import Cluster, cluster_table, monte_carlo_pvalue, tie_runs
from .plan import node_chains
from .study import Choice, RepeatableStudy
from .weights import ByPopulation, most_cases


class CutStudy(RepeatableStudy):
    kind, title = "tree", "Tree scan"

    def __init__(
        self, tree: Tree, cases: np.ndarray, population: np.ndarray, search: Search, allowance: Allowance
    ) -> None:
        """`cases` and `population` are what is coded to each node itself."""
        self.tree, self.cases, self.population = tree, cases, population
        self.search, self.allowance = search, allowance
        self.total_cases = int(cases.sum())
        self.can_have_excess = tree.tests_any(cases)
        if (nobody := (cases > 0) & (population == 0)).any():
            raise InputError(f"population is 0 for nodes with cases: {first_few(tree.ids[nobody])}. Give theirs.")
        if not population.any():
            raise InputError("population is 0 for every node. Give the leaves' population, or leave it out.")
        if search.model == "binomial" and (over := cases > population).any():
            raise InputError(
                f"There are more cases than trials (population) for node(s) {first_few(tree.ids[over])}. "
                'Under model="binomial", population is cases plus controls.'
            )
        steps, n_nodes = len(cases) * (1 + np.log2(len(cases))) + sum(map(len, tree.adopted)), len(cases)
        self.max_threads = allowance.threads_that_fit(steps=steps, rows=n_nodes, n_nodes=1, n_rows=n_nodes)
        total = np.array([self.total_cases])
        self._weights = ByPopulation(population[population > 0], total, search)
        self._layers, _ = self._weights.layers(np.zeros(1, np.int64), total)
        self._node_cases, self._node_population = tree.sums(cases), tree.sums(population)
        self._expected = self.total_cases * self._node_population / population.sum()
        self._llr = np.empty(len(tree.ids))
        compiled().score_sets(self._node_cases, self._node_population, self._layers, self._llr)

    @cached_property
    def _order(self) -> list[int]:
        """The tested nodes by falling score; equal ones by depth, then id."""
        depth, tested = self.tree.depth, np.flatnonzero(self.tree.is_tested)
        runs = (tested[run].tolist() for run in tie_runs(self._llr[tested]))
        return [node for run in runs for node in sorted(run, key=lambda n: (-depth[n], n))]

    def defining_arrays(self) -> list[ArrayLike]:
        return [self.cases, self.population]

    def cases_by_node(self, cluster: Cluster | None = None) -> np.ndarray:
        """A cut has no regions or days to narrow them to."""
        return self.cases

    def _above(self, floor: float) -> list[int]:
        return [node for node in self._order if self._llr[node] > floor]

    def best(self, count: int, simulated: np.ndarray) -> list[Cluster]:
        return self._as_clusters(self._above(0)[:count], simulated)

    def distinct(self, floor: float, choice: Choice, most: int | None, simulated: np.ndarray) -> list[Cluster]:
        nodes: list[int] = []
        for node in self._above(floor):
            if not any(self.tree.related(node, kept) for kept in nodes):
                nodes.append(node)
        return self._as_clusters(nodes[:most], simulated)

    def _as_clusters(self, nodes: list[int], simulated: np.ndarray) -> list[Cluster]:
        return [
            Cluster(
                node_id=self.tree.ids[node],
                leaf_ids=self.tree.leaf_ids(node),
                region_ids=[],
                center=None,
                cases=int(self._node_cases[node]),
                expected=float(self._expected[node]),
                population=float(self._node_population[node]),
                rr=float(self._node_cases[node] / self._expected[node]) if self._expected[node] else np.nan,
                llr=float(self._llr[node]),
                pvalue=pvalue,
            )
            for node, pvalue in zip(nodes, monte_carlo_pvalue(self._llr[nodes], simulated).tolist(), strict=True)
        ]

    def all_cuts(self, simulated: np.ndarray) -> pd.DataFrame:
        table = cluster_table(self._as_clusters(self._order, simulated))
        return table.drop(columns=["region_ids", "center", "n_regions"])

    def simulation(self) -> Simulation:
        chains = node_chains(self.tree, self.population > 0)
        zones.set_levels(chains, self._layers.weight)
        only = Matrix(width_for(self.total_cases), source=0, first_layer=0, parents=())
        return Simulation(chains, self._layers, self._weights.sampler(), [only], most_cases(self._layers))

    def without(self, cluster: Cluster, remove: Removal) -> Self:
        outside = ~self.tree.in_branch(cluster.node_id)
        population = self.population * outside if remove == "regions" else self.population
        return type(self)(self.tree, self.cases * outside, population, self.search, self.allowance)

    def stored(self) -> Stored:
        return {"cases": self.cases, "population": self.population}

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        return cls(tree, saved["cases"], saved["population"], search, allowance)
