"""The study behind the tree-spatial and circular scans: cases by node and region, and circles."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..clusters import Cluster
from ..engine import sampling, zones
from ..engine.observed import Observed
from ..engine.plan import Plan, plan_matrices
from ..errors import InputError, first_few
from ..hashes import summed_rows
from ..inputs import MAX_CASES
from ..kernels.layout import Layers, Paths
from ..kernels.schedule import Matrix, Simulation
from ..memory import threads_that_fit
from ..options import Options
from ..regions import Regions
from ..tree import CaseCounts, Tree

# With fewer layers than this, grouping the centres costs more than it saves.
_LAYERS_WORTH_GROUPING = 8


def population_layers(totals: np.ndarray, population: np.ndarray, options: Options) -> Layers:
    """Layers that all weigh regions by population."""
    whole, no_rows = np.full(len(totals), population.sum()), np.empty((0, 0), np.uint32)
    binomial = options.model == "binomial"
    return Layers(totals.astype(np.int64), whole, population[None].copy(), no_rows, binomial, options.min_cases)


def population_simulation(paths: Paths, layers: Layers, sources: np.ndarray, matrices: list[Matrix]) -> Simulation:
    """The null in which each source's cases fall by population, or among the trials."""
    population = layers.weight[0]
    draw = sampling.hypergeometric if layers.binomial else sampling.multinomial
    cap = np.minimum(population, MAX_CASES) if layers.binomial else np.full(len(population), MAX_CASES)
    return Simulation(paths, layers, draw(sources, population), matrices, 1, cap.astype(np.uint32))


class ZonedStudy:
    """The circular scan is the case of a tree with one node."""

    def __init__(self, kind: str, tree: Tree, regions: Regions, counts: CaseCounts, options: Options) -> None:
        self.kind, self.tree, self.regions, self.counts, self.options = kind, tree, regions, counts, options
        self.region_ids, self.population = regions.ids, regions.population
        self.total_cases = int(counts.own.sum())
        self._check_cases()
        cap = options.max_pop_pct * self.population.sum()
        shape = regions.points, regions.spherical, self.population, cap, options.max_radius, options.zone_rule
        self.max_threads = threads_that_fit(
            options.max_memory,
            steps=zones.estimate_steps(*shape),
            rows=len(self.population),
            n_nodes=len(tree.ids),
            n_rows=len(counts.rows[0]),
            nsim=options.nsim,
        )
        self._circles = zones.circles(*shape)
        # Where everyone lives in one region, no zone can differ from the whole.
        self.can_have_excess = self.total_cases > 0 and np.count_nonzero(self.population) > 1
        if not len(self._circles.region) and np.count_nonzero(self.population) > 1:
            raise InputError(
                f"max_pop_pct={options.max_pop_pct:g} leaves no zone: every region, with any at the same point, "
                "holds more than that share of the population. Raise max_pop_pct."
            )

    def _check_cases(self) -> None:
        _, region, cases = self.counts.rows
        by_region = np.bincount(region, cases, len(self.population))
        nobody = (by_region > 0) & (self.population == 0)
        if nobody.any() or not self.population.any():
            raise InputError(
                f"population is 0 in {'regions with cases' if nobody.any() else 'every region'}: "
                f"{first_few(self.region_ids[nobody] if nobody.any() else self.region_ids)}. Give their population."
            )
        if self.options.model == "binomial" and (by_region > self.population).any():
            for root in np.flatnonzero(np.equal(self.tree.depth, 0)):
                over = self.counts.of(np.array([root]))[0] > self.population
                if over.any():
                    node = "" if self.kind == "circular" else f" for node {self.tree.ids[root]!r}"
                    raise InputError(
                        f"There are more cases than trials (population){node} in region(s) "
                        f'{first_few(self.region_ids[over])}. Under model="binomial", population is cases '
                        "plus controls."
                    )

    @cached_property
    def _plan(self) -> Plan:
        return plan_matrices(self.tree, self.counts.own)

    @cached_property
    def _paths_and_centres(self) -> tuple[Paths, np.ndarray]:
        if len(self._plan.nodes) < _LAYERS_WORTH_GROUPING:
            return self._circles, np.arange(len(self.population))
        return zones.grouped(self._circles, self.regions.points, self.population)

    @property
    def centre_of_path(self) -> np.ndarray:
        return self._paths_and_centres[1]

    @property
    def node_of_layer(self) -> np.ndarray:
        return self._plan.observed_nodes

    @cached_property
    def observed(self) -> Observed:
        layers = population_layers(self._plan.observed_totals, self.population, self.options)
        return Observed(self._paths_and_centres[0], layers, self._counts_of)

    def _counts_of(self, layers: np.ndarray) -> np.ndarray:
        return self.counts.of(self.node_of_layer[layers])

    def defining_arrays(self) -> list[Any]:
        node, region, cases = self.counts.rows
        return [*summed_rows(cases, node, region), self.population, self.regions.points, self.regions.spherical]

    def cases_by_node(self, cluster: Cluster | None = None) -> np.ndarray:
        """What is coded to each node itself, everywhere or in a cluster's regions."""
        if cluster is None:
            return self.counts.own
        node, region, cases = self.counts.rows
        return np.bincount(node, cases * pd.Index(self.region_ids).isin(cluster.region_ids)[region], len(self.tree.ids))

    def cluster(self, layer: int, members: np.ndarray, **facts: Any) -> Cluster:
        return Cluster(**facts)

    def simulation(self) -> Simulation:
        matrices, _, totals, *_ = self._plan
        layers, own = population_layers(totals, self.population, self.options), self.counts.own
        return population_simulation(self._paths_and_centres[0], layers, own[own > 0], matrices)
