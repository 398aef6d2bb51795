"""The study behind the tree-spatial and circular scans: cases by node and region, and circles."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..engine import sampling, zones
from ..engine.hashes import summed_rows
from ..engine.memory import Allowance
from ..engine.observed import Observed
from ..errors import InputError, first_few
from ..inputs.columns import MAX_CASES
from ..inputs.regions import Regions
from ..inputs.tree import CaseCounts, Tree
from ..kernels.layout import Layers, Paths
from ..kernels.schedule import Matrix, Simulation
from ..options import Search
from ..tables.record import Stored
from ..typing import Removal
from .clusters import Cluster
from .pairs import PairStudy
from .plan import Plan, plan_matrices
from .study import RepeatableStudy

# With fewer layers than this, grouping the centres costs more than it saves.
_LAYERS_WORTH_GROUPING = 8


def population_layers(totals: np.ndarray, population: np.ndarray, search: Search) -> Layers:
    """Layers that all weigh regions by population."""
    whole, no_rows = np.full(len(totals), population.sum()), np.empty((0, 0), np.uint32)
    binomial = search.model == "binomial"
    return Layers(totals.astype(np.int64), whole, population[None].copy(), no_rows, binomial, search.min_cases)


def population_simulation(paths: Paths, layers: Layers, sources: np.ndarray, matrices: list[Matrix]) -> Simulation:
    """The null in which each source's cases fall by population, or among the trials."""
    population = layers.weight[0]
    draw = sampling.hypergeometric if layers.binomial else sampling.multinomial
    cap = np.minimum(population, MAX_CASES) if layers.binomial else np.full(len(population), MAX_CASES)
    return Simulation(paths, layers, draw(sources, population), matrices, 1, cap.astype(np.uint32))


class ZonedStudy(PairStudy, RepeatableStudy):
    def __init__(self, tree: Tree, regions: Regions, counts: CaseCounts, search: Search, allowance: Allowance) -> None:
        self.tree, self._regions, self.counts, self.search, self.allowance = tree, regions, counts, search, allowance
        self.region_ids, self.population = regions.ids, regions.population
        self.total_cases = int(counts.own.sum())
        self._check_cases()
        cap = search.max_pop_pct * self.population.sum()
        shape = regions.points, regions.spherical, self.population, cap, search.max_radius, search.zone_rule
        self.max_threads = allowance.threads_that_fit(
            steps=zones.estimate_steps(*shape),
            rows=len(self.population),
            n_nodes=len(tree.ids),
            n_rows=len(counts.rows[0]),
        )
        self._circles = zones.circles(*shape)
        # Where everyone lives in one region, no zone can differ from the whole.
        self.can_have_excess = bool(self.total_cases and np.count_nonzero(self.population) > 1)
        if not len(self._circles.region) and np.count_nonzero(self.population) > 1:
            raise InputError(
                f"max_pop_pct={search.max_pop_pct:g} leaves no zone: every region, with any at the same point, "
                "holds more than that share of the population. Raise max_pop_pct."
            )

    @property
    def regions(self) -> Regions:
        return self._regions

    def _check_cases(self) -> None:
        _, region, cases = self.counts.rows
        by_region = np.bincount(region, cases, len(self.population))
        nobody = (by_region > 0) & (self.population == 0)
        if nobody.any() or not self.population.any():
            raise InputError(
                f"population is 0 in {'regions with cases' if nobody.any() else 'every region'}: "
                f"{first_few(self.region_ids[nobody] if nobody.any() else self.region_ids)}. Give their population."
            )
        if self.search.model == "binomial" and (by_region > self.population).any():
            for root in np.flatnonzero(np.equal(self.tree.depth, 0)):
                over = self.counts.of(np.array([root]))[0] > self.population
                if over.any():
                    node = f" for node {self.tree.ids[root]!r}" if self.tree.is_given else ""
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
        layers = population_layers(self._plan.observed_totals, self.population, self.search)
        return Observed(self._paths_and_centres[0], layers, self._counts_of)

    def _counts_of(self, layers: np.ndarray) -> np.ndarray:
        return self.counts.of(self.node_of_layer[layers])

    def defining_arrays(self) -> list[ArrayLike]:
        node, region, cases = self.counts.rows
        return [*summed_rows(cases, node, region), self.population, self.regions.points, self.regions.spherical]

    def cases_by_node(self, cluster: Cluster | None = None) -> np.ndarray:
        if cluster is None:
            return self.counts.own
        node, region, cases = self.counts.rows
        return np.bincount(node, cases * pd.Index(self.region_ids).isin(cluster.region_ids)[region], len(self.tree.ids))

    def simulation(self) -> Simulation:
        matrices, _, totals, *_ = self._plan
        layers, own = population_layers(totals, self.population, self.search), self.counts.own
        return population_simulation(self._paths_and_centres[0], layers, own[own > 0], matrices)

    def without(self, cluster: Cluster, remove: Removal) -> Self | None:
        members, in_branch = set(cluster.region_ids), self.tree.in_branch(cluster.node_id)
        in_zone = np.array([region in members for region in self.region_ids])
        (node, region, cases), regions = self.counts.rows, self.regions
        kept = ~in_zone[region] if remove == "regions" else ~(in_zone[region] & in_branch[node])
        if remove == "regions":
            regions = regions.only(~in_zone)
            region = (np.cumsum(~in_zone) - 1)[region]
        counts = CaseCounts(self.tree, node[kept], region[kept], cases[kept], len(regions.frame))
        try:
            return type(self)(self.tree, regions, counts, self.search, self.allowance)
        except InputError:  # the data passed every check before, so the regions that are left form no zone
            return None

    def stored(self) -> Stored:
        return {"regions": self.regions.frame, "spherical": self.regions.spherical, "rows": self.counts.rows}

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        node, region, cases = saved["rows"]
        counts = CaseCounts(tree, node, region, cases, len(saved["regions"]))
        return cls(tree, Regions(saved["regions"], saved["spherical"]), counts, search, allowance)


class TreeSpatialStudy(ZonedStudy):
    kind, title = "treespatial", "Tree-spatial scan"


class CircularStudy(ZonedStudy):
    """The case of a tree with one node."""

    kind, title = "circular", "Circular scan"
    default_overlap = "center"
    clashes_by_holding_a_centre = True
