"""The study behind the space-time scan: cases by node, location and day, and circles times the last days."""

from dataclasses import fields
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..engine import zones
from ..engine.hashes import summed_rows
from ..engine.memory import Allowance
from ..engine.observed import Observed
from ..engine.permutation import permutation_urns, window_expectations
from ..errors import InputError
from ..inputs.columns import MAX_CASES
from ..inputs.distances import Neighbourhoods
from ..inputs.regions import Regions
from ..inputs.tree import CaseCounts, Tree
from ..kernels.layout import FIXED_POINT_ONE, Layers, Urns
from ..kernels.schedule import Simulation
from ..options import Search
from ..tables.record import Stored
from .clusters import Cluster, SpaceTimeCluster
from .pairs import PairStudy
from .plan import Plan, plan_matrices


class SpaceTimeStudy(PairStudy):
    """A layer is a node's last 1 to `n_windows` days, weighted by its expected cases."""

    kind, title = "spacetime", "Space-time permutation scan"
    cluster_type = SpaceTimeCluster
    has_population, has_days = False, True

    def __init__(
        self,
        tree: Tree,
        neighbourhoods: Neighbourhoods,
        rows: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
        period: tuple[np.datetime64, int, int],
        strata: int,
        search: Search,
        allowance: Allowance,
    ) -> None:
        """`rows` are node, region, days ago and cases; `period` is the last day, all days and the test days."""
        self.tree, self.search, self.allowance, self.rows, self.strata = tree, search, allowance, rows, strata
        self.neighbourhoods, self.period = neighbourhoods, period
        self.detect_date, self._n_days, self.n_windows = period
        node, region, _, cases = rows
        self.region_ids, n_regions = neighbourhoods.ids, len(neighbourhoods.ids)
        self.counts = CaseCounts(tree, node, region, cases, n_regions)
        self.population, self.total_cases = np.bincount(region, cases, n_regions), int(cases.sum())
        self.can_have_excess = bool(np.count_nonzero(self.population) > 1)
        frame = pd.DataFrame({"region_id": self.region_ids.tolist(), "population": self.population})
        if neighbourhoods.coordinates is not None:
            frame[["latitude", "longitude"]] = neighbourhoods.coordinates[["latitude", "longitude"]].to_numpy()
        self._regions = Regions(frame, spherical=True)
        self.max_threads = allowance.threads_that_fit(
            steps=len(neighbourhoods.index) * 2,  # the lists stay beside the zones
            rows=self.n_windows * n_regions,
            n_nodes=len(tree.ids),
            n_rows=len(cases),
            weights=int(np.count_nonzero(tree.sums(self.counts.own))) * self.n_windows * n_regions,
        )
        if self.total_cases:
            neighbours = neighbourhoods.start, neighbourhoods.index, neighbourhoods.distance
            cap = search.max_pop_pct * self.total_cases
            self._paths = zones.within(neighbours, self.population, cap, search.zone_rule)
            if not len(self._paths.region) and self.can_have_excess:
                raise InputError(
                    f"max_pop_pct={search.max_pop_pct:g} leaves no zone: every location holds more than that "
                    "share of the cases. Raise max_pop_pct."
                )

    @property
    def regions(self) -> Regions:
        return self._regions

    @cached_property
    def _urns(self) -> Urns:
        node, region, days_ago, cases = self.rows
        source = (np.cumsum(self.counts.own > 0) - 1)[node]
        return permutation_urns(source, region, days_ago, cases, len(self.region_ids), self.n_windows, self.strata)

    def _layers(self, nodes: np.ndarray) -> Layers:
        n_regions, own = len(self.region_ids), self.counts.own
        source = np.cumsum(own > 0) - 1
        expected = np.zeros((len(nodes), self.n_windows, n_regions))
        rows_above: dict[int, list[int]] = {}
        for row, node in enumerate(nodes.tolist()):
            for below in self.tree.descendants(node):
                rows_above.setdefault(below, []).append(row)
        for node in np.flatnonzero(own).tolist():
            expected[rows_above[node]] += window_expectations(self._urns, source[node], n_regions)
        total, weight = np.repeat(self.tree.sums(own)[nodes], self.n_windows), expected.reshape(-1, n_regions)
        fixed_share = (weight * (FIXED_POINT_ONE * (1 - 1e-12) / total[:, None])).astype(np.uint32)
        return Layers(total.astype(np.int64), total, weight, fixed_share, False, self.search.min_cases)

    @cached_property
    def _plan(self) -> Plan:
        return plan_matrices(self.tree, self.counts.own)

    @cached_property
    def node_of_layer(self) -> np.ndarray:
        return np.repeat(self._plan.observed_nodes, self.n_windows)

    @cached_property
    def _tested_cases(self) -> CaseCounts:
        """Those of the test days, with a day and a region as one cell."""
        node, region, days_ago, cases = self.rows
        tested, n_regions = days_ago < self.n_windows, len(self.region_ids)
        cells = days_ago[tested] * n_regions + region[tested]
        return CaseCounts(self.tree, node[tested], cells, cases[tested], self.n_windows * n_regions)

    def _counts_of(self, layers: np.ndarray) -> np.ndarray:
        nodes, row = np.unique(self.node_of_layer[layers], return_inverse=True)
        windows = self._tested_cases.of(nodes).reshape(len(nodes), self.n_windows, len(self.region_ids))
        return windows.cumsum(axis=1)[row, layers % self.n_windows]

    @cached_property
    def observed(self) -> Observed:
        return Observed(self._paths, self._paths, self._layers(self._plan.observed_nodes), self._counts_of)

    def simulation(self) -> Simulation:
        matrices, nodes, *_ = self._plan
        layers = self.observed.layers if self.tree.is_forest else self._layers(nodes)
        matrices = [matrix._replace(first_layer=max(matrix.first_layer * self.n_windows, -1)) for matrix in matrices]
        no_cap = np.full(self.n_windows * len(self.region_ids), MAX_CASES, np.uint32)
        return Simulation(self._paths, layers, self._urns, matrices, self.n_windows, no_cap)

    def defining_arrays(self) -> list[ArrayLike]:
        *keys, cases = self.rows
        period = [int(self.detect_date.astype(np.int64)), self._n_days, self.n_windows, self.strata]
        circles = [self._paths.end, self._paths.region, self._paths.closes] if self.total_cases else []
        return [*summed_rows(cases, *keys), period, *circles]

    def cases_by_node(self, cluster: Cluster | None = None) -> np.ndarray:
        if cluster is None:
            return self.counts.own
        node, region, days_ago, cases = self.rows
        inside = pd.Index(self.region_ids).isin(cluster.region_ids)[region]
        inside &= days_ago <= (cluster["end_date"] - cluster["start_date"]).days
        return np.bincount(node, cases * inside, len(self.tree.ids))

    def rows_in(self, cluster: Cluster) -> np.ndarray:
        """Which rows hold the cluster's cases."""
        node, region, days_ago, _ = self.rows
        rows = np.flatnonzero(days_ago <= (cluster["end_date"] - cluster["start_date"]).days)
        rows = rows[pd.Index(self.region_ids).isin(cluster.region_ids)[region[rows]]]
        return rows[self.tree.in_branch(cluster.node_id)[node[rows]]]

    def completed(self, cluster: Cluster, layer: int, members: np.ndarray) -> Cluster:
        return SpaceTimeCluster(
            **vars(cluster) | {"population": float(self.population[members].sum())},
            start_date=pd.Timestamp(self.detect_date - layer % self.n_windows),
            end_date=pd.Timestamp(self.detect_date),
            recurrence_interval=1 / cluster.pvalue,
        )

    def daily_counts(self, cluster: Cluster) -> pd.DataFrame:
        node, region, days_ago, cases = self.rows
        under = self.tree.in_branch(cluster.node_id)[node]
        inside = under & pd.Index(self.region_ids).isin(cluster.region_ids)[region]
        _, urn = np.unique(node * self.strata + days_ago % self.strata, return_inverse=True)
        zone_share = np.bincount(urn, cases * inside) / np.bincount(urn, cases)
        return pd.DataFrame(
            {
                "date": pd.date_range(end=pd.Timestamp(self.detect_date), periods=self._n_days),
                "observed": np.bincount(days_ago, cases * inside, self._n_days)[::-1].astype(np.int64),
                "expected": np.bincount(days_ago, cases * zone_share[urn], self._n_days)[::-1],
            }
        )

    def stored(self) -> Stored:
        near = {part.name: getattr(self.neighbourhoods, part.name) for part in fields(Neighbourhoods)}
        return {"neighbourhoods": near, "rows": self.rows, "period": self.period, "strata": self.strata}

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        near = Neighbourhoods(**saved["neighbourhoods"])
        return cls(tree, near, saved["rows"], saved["period"], saved["strata"], search, allowance)
