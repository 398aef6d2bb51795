"""The study behind the tree scan.

A *cut* is a node taken as a cluster. To the engine, leaves are regions and nodes are zones.
"""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..cpu_fallback.compiler import compiled
from ..engine import sampling
from ..engine.memory import Allowance
from ..engine.pruning import Pruning
from ..errors import InputError, first_few
from ..inputs.columns import MAX_CASES
from ..inputs.tree import Tree
from ..kernels.layout import Layers
from ..kernels.schedule import Matrix, Simulation, width_for
from ..options import Search
from ..record import Stored
from ..typing import Removal
from .clusters import Cluster, cut_table, relative_risk, tie_runs, with_rate
from .plan import node_chains
from .pvalues import Simulated
from .study import Choice, RepeatableStudy
from .weights import ByPopulation, most_cases, shared_layers


class CutStudy(RepeatableStudy):
    kind = "tree"

    def __init__(
        self, tree: Tree, cases: np.ndarray, population: np.ndarray, search: Search, allowance: Allowance
    ) -> None:
        """`cases` and `population` are what is coded to each node itself."""
        self.tree, self.cases, self.population = tree, cases, population
        self.search, self.allowance = search, allowance
        self.total_cases = int(cases.sum())
        # A replicate can put cases wherever there is population, whichever nodes have them in the data.
        self.can_have_excess = tree.tests_any(population) and (self.total_cases > 0 or not search.conditional)
        if (nobody := (cases > 0) & (population == 0)).any():
            raise InputError(
                f"population is 0 for nodes with cases: {first_few(tree.ids[nobody])}. Give their population."
            )
        if not population.any():
            raise InputError("population is 0 for every node. Give the leaves' population, or leave it out.")
        if self.model.has_trials and (over := cases > population).any():
            raise InputError(
                f"There are more cases than trials (population) for node(s) {first_few(tree.ids[over])}. "
                'Under model="binomial", population is cases plus controls.'
            )
        steps, n_nodes = len(cases) * (1 + np.log2(len(cases))) + sum(map(len, tree.adopted)), len(cases)
        self.max_threads = allowance.threads_that_fit(steps=steps, rows=n_nodes, n_nodes=1, n_rows=n_nodes)
        self._layers = self._find_layers()
        self._node_cases, self._node_population = tree.sums(cases), tree.sums(population)
        self._expected = self._layers.total[0] * self._node_population / self._layers.whole[0]
        self._llr = np.empty(len(tree.ids))
        compiled(model=self._layers.scoring.model).score_sets(
            self._node_cases, self._node_population, self._layers, self._llr
        )

    @property
    def title(self) -> str:
        return "Tree scan" if self.search.conditional else "Unconditional tree scan"

    def _find_layers(self) -> Layers:
        weight, rate = self.population[self.population > 0], self.search.probability or 1.0
        if self.search.conditional:
            return shared_layers(np.array([self.total_cases]), weight, self.search)
        if weight.sum() > MAX_CASES / 2:
            raise InputError(f"With conditional=False, population may add up to {MAX_CASES // 2:,} at most.")
        total = np.ceil([weight.sum() * rate])
        return shared_layers(total, weight, self.search)._replace(whole=total / rate)

    def _risk(self, node: int) -> dict[str, Any]:
        cases, expected, chance = self._node_cases[node].item(), self._expected[node].item(), self.search.probability
        ratio = cases / expected if expected else np.nan
        if self.search.self_control and chance:  # The controls say how many cases to expect.
            by_controls = (self._node_population[node].item() - cases) * chance / (1 - chance)
            against = cases / by_controls if by_controls else np.inf if cases else np.nan
            return {"rr": ratio, "relative_risk": against, "excess_cases": cases - by_controls}
        against = relative_risk(cases, expected, self.total_cases) if self.search.conditional else ratio
        return {"rr": ratio, "relative_risk": against, "excess_cases": cases - expected}

    def _above(self, floor: float) -> list[int]:
        """The tested nodes that score above `floor`, best first. Ties go to the deeper node, then by id."""
        depth, tested = self.tree.depth, np.flatnonzero(self.tree.is_tested & (self._llr > floor))
        runs = (tested[run].tolist() for run in tie_runs(self._llr[tested]))
        return [node for run in runs for node in sorted(run, key=lambda n: (-depth[n], n))]

    def defining_arrays(self) -> list[ArrayLike]:
        return [self.cases, self.population]

    def cases_by_node(self, cluster: Cluster | None = None) -> np.ndarray:
        """Ignores the cluster, since a cut has no regions or days."""
        return self.cases

    def best(self, count: int, simulated: Simulated) -> list[Cluster]:
        return self._as_clusters(self._above(0)[:count], simulated)

    def distinct(self, floor: float, choice: Choice, most: int | None, simulated: Simulated) -> list[Cluster]:
        nodes: list[int] = []
        for node in self._above(floor):
            if not any(self.tree.related(node, kept) for kept in nodes):
                nodes.append(node)
        return self._as_clusters(nodes[:most], simulated)

    def _as_clusters(self, nodes: list[int], simulated: Simulated) -> list[Cluster]:
        clusters = [
            Cluster(
                node_id=self.tree.ids[node],
                leaf_ids=self.tree.leaf_ids(node),
                region_ids=[],
                center=None,
                cases=int(self._node_cases[node]),
                expected=float(self._expected[node]),
                population=float(self._node_population[node]),
                llr=float(self._llr[node]),
                pvalue=pvalue,
                statistic=float(self._llr[node]),
                **self._risk(node),
            )
            for node, pvalue in zip(nodes, simulated.pvalues(self._llr[nodes]).tolist(), strict=True)
        ]
        return list(map(with_rate, clusters)) if self.has_rates else clusters

    def all_cuts(self, simulated: Simulated) -> pd.DataFrame:
        return cut_table(self._as_clusters(self._above(-np.inf), simulated))

    def simulation(self) -> Simulation:
        layers, weight, is_conditional = self._layers, self._layers.weight[0], self.search.conditional
        pruning = Pruning(
            node_chains(self.tree, self.population > 0),
            None,
            weight,
            layers.weight,
            min(weight.sum() / layers.whole[0], 1),
        )
        only = Matrix(width_for(self.total_cases if is_conditional else MAX_CASES), source=0, first_layer=0, parents=())
        sampler = (
            ByPopulation(weight, layers.total, self.search).sampler()
            if is_conditional
            else sampling.independent(weight, self.search.probability)
        )
        return Simulation(pruning.of(layers, None), layers, sampler, [only], most_cases(layers, self.search))

    def without(self, cluster: Cluster, remove: Removal) -> Self | None:
        outside = ~self.tree.in_branch(cluster.node_id)
        population = self.population * outside if remove != "cases" else self.population
        if not population.any():
            return None
        return type(self)(self.tree, self.cases * outside, population, self.search, self.allowance)

    def stored(self) -> Stored:
        return {"cases": self.cases, "population": self.population}

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        return cls(tree, saved["cases"], saved["population"], search, allowance)
