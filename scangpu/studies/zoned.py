"""The study behind the tree-spatial and circular scans: cases by node and region, with no times."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..engine.hashes import summed_rows
from ..engine.memory import Allowance
from ..engine.observed import Observed
from ..engine.pruning import Pruning
from ..errors import InputError, first_few
from ..inputs.case_counts import CaseCounts
from ..inputs.distances import Neighbourhoods
from ..inputs.regions import Regions
from ..inputs.strata import Strata
from ..inputs.tree import Tree
from ..inputs.zone_layouts import restored_layout, stored_layout
from ..kernels.schedule import Simulation
from ..options import Search
from ..record import Stored
from ..typing import Removal
from .clusters import Cluster
from .over_zones import OverZones
from .plan import Plan, plan_matrices
from .study import RepeatableStudy
from .weights import ByPopulation, ByStrata, Weights, most_cases
from .zoning import zoning_of


class Rows(NamedTuple):
    """Rows of cases. They have a `stratum` where the regions have strata."""

    node: np.ndarray
    region: np.ndarray
    cases: np.ndarray
    stratum: np.ndarray | None

    def at(self, rows: np.ndarray) -> "Rows":
        return Rows(
            self.node[rows], self.region[rows], self.cases[rows], None if self.stratum is None else self.stratum[rows]
        )


def refuse_impossible_cases(
    tree: Tree, counts: CaseCounts, population: np.ndarray, region_ids: np.ndarray, has_trials: bool
) -> None:
    _, region, cases = counts.rows
    by_region = np.bincount(region, cases, len(population))
    nobody = (by_region > 0) & (population == 0)
    if nobody.any() or not population.any():
        raise InputError(
            f"population is 0 in {'regions with cases' if nobody.any() else 'every region'}: "
            f"{first_few(region_ids[nobody] if nobody.any() else region_ids)}. Give their population."
        )
    for root in np.flatnonzero(np.equal(tree.depth, 0)) if has_trials and (by_region > population).any() else ():
        if (over := counts.of(np.array([root]))[0] > population).any():
            node = f" for node {tree.ids[root]!r}" if tree.is_given else ""
            raise InputError(
                f"There are more cases than trials (population){node} in region(s) {first_few(region_ids[over])}. "
                'Under model="binomial", population is cases plus controls.'
            )


class ZonedStudy(OverZones, RepeatableStudy):
    def __init__(self, tree: Tree, regions: Regions, rows: Rows, search: Search, allowance: Allowance) -> None:
        self.tree, self.stratum = tree, rows.stratum
        counts = self.counts = CaseCounts(tree, rows.node, rows.region, rows.cases, len(regions.frame))
        self.search, self.allowance = search, allowance
        self.region_ids, self.population = regions.ids, regions.population
        self.total_cases = int(counts.own.sum())
        self._check_cases()
        self._weights = self._find_weights(regions.strata)
        weight = self._weights.pooled
        zoning = self.zoning = zoning_of(regions, weight, self._weight_noun, search, search.max_radius)
        self.max_threads = allowance.threads_that_fit(
            steps=zoning.n_steps,
            rows=len(weight),
            n_nodes=len(tree.ids),
            n_rows=len(counts.rows[0]),
            n_strata=len(regions.strata.labels) if regions.strata else 0,
        )
        # Where everyone lives in one region, no zone can differ from the whole.
        self.can_have_excess = bool(
            len(zoning.paths.region) and tree.tests_any(counts.own) and np.count_nonzero(weight) > 1
        )
        self._refuse_flexible_deficits_of_common_cases(self.total_cases, self.population.sum())

    @property
    def _weight_noun(self) -> str:
        return "population" if self.stratum is None else "expected cases"

    def _find_weights(self, strata: Strata | None) -> Weights:
        node, _, cases = self.counts.rows
        if strata is None or self.stratum is None or not self.total_cases:
            return ByPopulation(self.population, self.counts.own, self.search)
        shape = len(self.tree.ids), len(strata.labels)
        own = np.bincount(node * shape[1] + self.stratum, cases, shape[0] * shape[1]).astype(np.int64)
        return ByStrata(strata.population, own.reshape(shape), self.tree, self.search)

    @property
    def expected_shares(self) -> np.ndarray:
        """The share of all cases that each region expects."""
        return self._weights.pooled / self._weights.pooled.sum()

    @property
    def strata_labels(self) -> pd.DataFrame | None:
        return self.regions.strata.labels if self.regions.strata else None

    def _check_cases(self) -> None:
        refuse_impossible_cases(self.tree, self.counts, self.population, self.region_ids, self.model.has_trials)

    @cached_property
    def _plan(self) -> Plan:
        return plan_matrices(self.tree, self.counts.own)

    @cached_property
    def _pruning(self) -> Pruning:
        return self._pruning_of(self.zoning.paths, len(self.nodes), self._weights.extremes)

    @property
    def nodes(self) -> np.ndarray:
        return self._plan.observed_nodes

    @cached_property
    def observed(self) -> Observed:
        layers, mixture = self._weights.layers(self._plan.observed_nodes, self._plan.observed_totals)
        return self._observed_type(
            self.zoning.paths, self._pruning.of(layers, mixture, is_observed=True), layers, self._counts_of, mixture
        )

    def completed(self, cluster: Cluster, layer: int, members: np.ndarray) -> Cluster:
        if self.regions.emptied is not None:
            cluster = replace(cluster, region_ids=self.region_ids[members[~self.regions.emptied[members]]].tolist())
        return cluster if self.stratum is None else replace(cluster, population=float(self.population[members].sum()))

    def _counts_of(self, layers: np.ndarray) -> np.ndarray:
        return self.counts.of(self.nodes[layers])

    def defining_arrays(self) -> list[ArrayLike]:
        node, region, cases = self.counts.rows
        near = self.regions.neighbours
        places: list[ArrayLike] = [self.population]
        if near is not None:
            places += [near.start, near.index, near.distance]
        elif self._is_by_centroids:
            places += [self.regions.points, self.regions.spherical]
        places += self.regions.layout.defining_arrays() if self.regions.layout else []
        if self.stratum is None or self.regions.strata is None:
            return [*summed_rows(cases, node, region), *places]
        return [*summed_rows(cases, node, region, self.stratum), *places, self.regions.strata.population]

    def cases_by_node(self, cluster: Cluster | None = None) -> np.ndarray:
        if cluster is None:
            return self.counts.own
        node, region, cases = self.counts.rows
        return np.bincount(node, cases * self._zone_of(cluster)[region], len(self.tree.ids))

    def simulation(self) -> Simulation:
        matrices, nodes, totals, *_ = self._plan
        layers, mixture = self._weights.layers(nodes, totals)
        sides = self._pruning.of(layers, mixture)
        return Simulation(
            sides,
            layers,
            self._weights.sampler(),
            matrices,
            most_cases(layers, self.search),
            mixture,
            flexible=self.zoning.flexible,
        )

    def without(self, cluster: Cluster, remove: Removal) -> Self | None:
        members, in_branch = set(cluster.region_ids), self.tree.in_branch(cluster.node_id)
        in_zone = np.array([region in members for region in self.region_ids])
        (node, region, cases), regions = self.counts.rows, self.regions
        kept = ~(in_zone[region] & in_branch[node]) if remove == "cases" else ~in_zone[region]
        if remove == "regions":
            regions = regions.only(~in_zone)
            region = (np.cumsum(~in_zone) - 1)[region]
        elif remove == "population":
            regions = regions.with_nobody_in(in_zone)
        try:
            return self._with_only(regions, Rows(node, region, cases, self.stratum).at(kept), kept)
        except InputError:  # The full data passed every check, so what is left must have no zone or no variance.
            return None

    def _with_only(self, regions: Regions, rows: Rows, kept: np.ndarray) -> Self:
        """A study of these regions and rows. `kept` says which of this study's rows they are."""
        return type(self)(self.tree, regions, rows, self.search, self.allowance)

    def stored(self) -> Stored:
        regions = self.regions
        strata = regions.strata and {
            "labels": regions.strata.labels,
            "population": regions.strata.population,
            "of_rows": self.stratum,
        }
        near = regions.neighbours and {
            name: getattr(regions.neighbours, name) for name in ("ids", "start", "index", "distance")
        }
        places = {
            "regions": regions.frame,
            "spherical": regions.spherical,
            "neighbours": near,
            "emptied": regions.emptied,
            "layout": stored_layout(regions.layout),
        }
        return places | {"rows": self.counts.rows, "strata": strata}

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        return cls(tree, *cls._regions_and_rows(saved), search, allowance)

    @staticmethod
    def _regions_and_rows(saved: Stored) -> tuple[Regions, Rows]:
        (node, region, cases), strata = saved["rows"], saved["strata"]
        regions = Regions(
            saved["regions"],
            saved["spherical"],
            strata=strata and Strata(strata["labels"], strata["population"]),
            emptied=saved["emptied"],
            neighbours=saved["neighbours"] and Neighbourhoods(**saved["neighbours"]),
            layout=restored_layout(saved["layout"]),
        )
        return regions, Rows(node, region, cases, strata and strata["of_rows"])


class TreeSpatialStudy(ZonedStudy):
    kind = "treespatial"

    @property
    def title(self) -> str:
        return f"Tree-spatial scan{self._zones_in_a_title}"


class CircularStudy(ZonedStudy):
    """The circular scan, which is a tree-spatial scan of a tree with one node."""

    kind, clashes_by_holding_a_centre = "circular", True

    @property
    def title(self) -> str:
        return "Circular scan" if self.zone_kind == "circles" else f"Spatial scan{self._zones_in_a_title}"
