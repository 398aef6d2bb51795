"""The prospective space-time permutation scan, over one series or every node of a tree."""

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import Any, cast

import numpy as np
import pandas as pd

from ..clusters import Cluster, SpaceTimeCluster
from ..distances import Neighbourhoods, as_neighbourhoods
from ..engine import zones
from ..engine.observed import Observed
from ..engine.permutation import permutation_urns, window_expectations
from ..engine.plan import plan_matrices
from ..errors import InputError
from ..hashes import summed_rows
from ..inputs import MAX_CASES, node_positions, read_tree
from ..kernels.draws import MAX_PLANES
from ..kernels.layout import FIXED_POINT_ONE, Layers
from ..kernels.schedule import Matrix, Simulation
from ..memory import threads_that_fit
from ..options import Options, one_of, whole_number
from ..provenance import recorded
from ..regions import Regions
from ..results import SpaceTimeResult
from ..surveillance.daily import load_daily_counts, locate, resolve_detect_date, warn_of_gaps
from ..tree import CaseCounts, Tree
from .functions import options_from
from .studies import run_study


class SpaceTimeStudy:
    """A layer is a node's last 1 to `n_windows` days, weighted by its expected cases."""

    kind = "spacetime"

    def __init__(
        self,
        tree: Tree,
        neighbourhoods: Neighbourhoods,
        rows: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
        period: tuple[np.datetime64, int, int],
        strata: int,
        options: Options,
    ) -> None:
        """`rows` are node, region, days ago and cases; `period` is the last day, all days and the test days."""
        self.tree, self.options, self.rows, self.strata = tree, options, rows, strata
        self.neighbourhoods, self.period = neighbourhoods, period
        self.detect_date, self._n_days, self.n_windows = period
        node, region, _, cases = rows
        self.region_ids, n_regions = neighbourhoods.ids, len(neighbourhoods.ids)
        self.counts = CaseCounts(tree, node, region, cases, n_regions)
        self.population, self.total_cases = np.bincount(region, cases, n_regions), int(cases.sum())
        self.centre_of_path = np.arange(n_regions)
        frame = pd.DataFrame({"region_id": self.region_ids.tolist(), "population": self.population})
        if neighbourhoods.coordinates is not None:
            frame[["latitude", "longitude"]] = neighbourhoods.coordinates[["latitude", "longitude"]].to_numpy()
        self.regions = Regions(frame, spherical=True)
        self.max_threads = threads_that_fit(
            options.max_memory,
            steps=len(neighbourhoods.index) * 2,  # the lists stay beside the zones
            rows=self.n_windows * n_regions,
            n_nodes=len(tree.ids),
            n_rows=len(cases),
            nsim=options.nsim,
            weights=int(np.count_nonzero(tree.sums(self.counts.own))) * self.n_windows * n_regions,
        )
        if self.total_cases:
            neighbours = neighbourhoods.start, neighbourhoods.index, neighbourhoods.distance
            cap = options.max_pop_pct * self.total_cases
            self._paths = zones.within(neighbours, self.population, cap, options.zone_rule)
            if not len(self._paths.region):
                raise InputError(
                    f"max_pop_pct={options.max_pop_pct:g} leaves no zone: every location holds more than that "
                    "share of the cases. Raise max_pop_pct."
                )

    @cached_property
    def _urns(self) -> Any:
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
        return Layers(total.astype(np.int64), total, weight, fixed_share, False, self.options.min_cases)

    @cached_property
    def _plan(self) -> tuple[list[Matrix], np.ndarray, np.ndarray]:
        return plan_matrices(self.tree, self.counts.own)

    @cached_property
    def _nodes(self) -> np.ndarray:
        # A node that repeats a child can still be a distinct cluster, if the child has another parent.
        return self._plan[1] if self.tree.is_forest else np.flatnonzero(self.tree.sums(self.counts.own))

    @cached_property
    def node_of_layer(self) -> np.ndarray:
        return np.repeat(self._nodes, self.n_windows)

    @cached_property
    def observed(self) -> Observed:
        node, region, days_ago, cases = self.rows
        tested, n_regions = days_ago < self.n_windows, len(self.region_ids)
        cells = days_ago[tested] * n_regions + region[tested]
        by_day = CaseCounts(self.tree, node[tested], cells, cases[tested], self.n_windows * n_regions)

        def counts_of(layers: np.ndarray) -> np.ndarray:
            nodes, row = np.unique(self.node_of_layer[layers], return_inverse=True)
            windows = by_day.of(nodes).reshape(len(nodes), self.n_windows, n_regions).cumsum(axis=1)
            return windows[row, layers % self.n_windows]

        return Observed(self._paths, self._layers(self._nodes), counts_of)

    def simulation(self) -> Simulation:
        matrices, nodes, _ = self._plan
        layers = self.observed.layers if self.tree.is_forest else self._layers(nodes)
        matrices = [matrix._replace(first_layer=max(matrix.first_layer * self.n_windows, -1)) for matrix in matrices]
        no_cap = np.full(self.n_windows * len(self.region_ids), MAX_CASES, np.uint32)
        return Simulation(self._paths, layers, self._urns, matrices, self.n_windows, no_cap)

    def defining_arrays(self) -> list[Any]:
        *keys, cases = self.rows
        period = [self.detect_date.astype(np.int64), self._n_days, self.n_windows, self.strata]
        circles = [self._paths.end, self._paths.region, self._paths.closes] if self.total_cases else []
        return [*summed_rows(cases, *keys), period, *circles]

    def cases_by_node(self, cluster: Cluster | None = None) -> np.ndarray:
        """What is coded to each node itself, in all or in a cluster's regions and days."""
        if cluster is None:
            return self.counts.own
        node, region, days_ago, cases = self.rows
        inside = pd.Index(self.region_ids).isin(cluster.region_ids)[region]
        inside &= days_ago <= (cluster["end_date"] - cluster["start_date"]).days
        return np.bincount(node, cases * inside, len(self.tree.ids))

    def cluster(self, layer: int, members: np.ndarray, **facts: Any) -> Cluster:
        facts["population"] = float(self.population[members].sum())
        return SpaceTimeCluster(
            **facts,
            start_date=pd.Timestamp(self.detect_date - layer % self.n_windows),
            end_date=pd.Timestamp(self.detect_date),
            recurrence_interval=1 / facts["pvalue"],
        )

    def daily_counts(self, cluster: Cluster) -> pd.DataFrame:
        node, region, days_ago, cases = self.rows
        under = np.isin(node, self.tree.descendants(self.tree.index(cluster.node_id)))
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


@recorded
def spacetime_scan(
    cases: Any,
    distance_matrix: Any,
    detect_date: Any = None,
    *,
    baseline_length: int = 90,
    max_test_window_days: int = 7,
    distance_limit: float | None = 15,
    max_pop_pct: float = 0.5,
    min_clust_cases: int = 2,
    day_of_week: bool = False,
    tree: Any = None,
    tree_node_id: Any = None,
    tree_parent_id: Any = None,
    unknown_locations: str = "error",
    model: str = "poisson",
    max_radius: float | None = None,
    zone_rule: str = "circle",
    min_cases: int = 1,
    nsim: int = 999,
    alpha: float = 0.05,
    n_secondary: int = 1000,
    seed: int | None = None,
    backend: str = "auto",
    device: int | Sequence[int] | str | None = None,
    n_cores: int | None = None,
    progress: bool | None = None,
    max_memory: int | str | None = None,
    client: Any = None,
    checkpoint: str | PathLike | None = None,
) -> SpaceTimeResult:
    """Find the place, the last days up to `detect_date` and the branch with the least likely excess of cases.

    `cases` has `location`, `date` and `count`, or one row for each case; with a `tree`, also `node_id`.
    `distance_matrix` is a labelled square table, a mapping of each location to its neighbours' distances, or a
    table of `location`, `latitude` and `longitude` (then in miles). Where both are given, the stricter of
    `distance_limit` and `max_radius` holds, and of `min_clust_cases` and `min_cases`.
    """
    options = options_from(locals())
    one_of("model (the permutation scan has only one)", model, "poisson")
    options.min_cases = max(options.min_cases, whole_number("min_clust_cases", min_clust_cases, 0))
    n_windows = whole_number("max_test_window_days", max_test_window_days, 1, MAX_PLANES)
    n_days = n_windows + whole_number("baseline_length", baseline_length, 1, 100_000)
    if not isinstance(day_of_week, bool | np.bool_):
        raise InputError(f"day_of_week must be True or False, not {day_of_week!r}.")

    daily = load_daily_counts(cases)
    last_day = resolve_detect_date(daily, detect_date)
    first_day = last_day - (n_days - 1)
    if max_radius is not None and (distance_limit is None or max_radius < distance_limit):
        distance_limit = max_radius
    neighbourhoods = as_neighbourhoods(distance_matrix, distance_limit, max_memory=options.max_memory)
    region = locate(daily, neighbourhoods, first_day, last_day, unknown_locations)
    warn_of_gaps(daily, first_day, last_day)
    if tree is None and tree_node_id is None and tree_parent_id is None:
        hierarchy, node = Tree(np.array([None]), []), np.zeros(len(region), np.int64)
    elif daily.nodes is None:
        raise InputError("A tree is given, but the cases table is missing the column 'node_id'. Add it.")
    else:
        hierarchy, _ = read_tree(tree, tree_node_id, tree_parent_id)
        node = node_positions(daily.nodes, hierarchy, "node_id")
    kept = (region >= 0) & (daily.count > 0)
    if daily.count[kept].sum(dtype=float) > MAX_CASES:
        raise InputError(f"count adds up to more than {MAX_CASES:,}, the most that a scan can hold.")
    rows = node[kept], region[kept], (last_day - daily.date[kept]).astype(np.int64), daily.count[kept]
    period, strata = (last_day, n_days, n_windows), 7 if day_of_week else 1
    return cast(SpaceTimeResult, run_study(SpaceTimeStudy(hierarchy, neighbourhoods, rows, period, strata, options)))
