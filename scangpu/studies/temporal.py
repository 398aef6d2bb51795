"""The study behind the temporal scan. To the engine, time steps are regions and windows are zones.

The exception is the simulation of `condition="node_and_time"`. It permutes dates, with leaves as regions and nodes as
zones.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..engine.channels import Counted
from ..engine.memory import Allowance
from ..engine.observed import Observed
from ..engine.pairs import LAYER, LLR, least_tie
from ..engine.paths import runs
from ..engine.periods import timed_layers, window_kinds, with_widths_for
from ..engine.permutation import DatedCases, PermutedDates
from ..engine.pruning import Pruning
from ..inputs.case_counts import CaseCounts
from ..inputs.over_time.dated import DatedCounts
from ..inputs.over_time.exposure import Censuses
from ..inputs.tree import Tree
from ..kernels.layout import Layers, Mixture, Paths
from ..kernels.scanning.sums import NO_CAP
from ..kernels.schedule import Matrix, Simulation
from ..options import Search
from ..record import Stored
from ..typing import Condition
from .choosing import ranked
from .clusters import Cluster, cut_table
from .dispersion import AMONG_SIBLINGS, FEWEST_SIBLINGS, ONE_SERIES, Wariness
from .nulls import with_risks_and_trend
from .plan import node_chains
from .pvalues import Simulated
from .residuals import Cells, ResidualsOf, residuals_against_the_rest
from .timed import TimedStudy
from .weights import ByPopulation, ByStrata, Weights, layers_to_weigh, most_cases, scoring_of


class TemporalStudy(TimedStudy):
    kind, zones_are_periods = "temporal", True

    def __init__(
        self, tree: Tree, data: DatedCounts, condition: Condition, search: Search, allowance: Allowance
    ) -> None:
        super().__init__(tree, data, search, allowance)
        self.condition = condition
        line, n_sources = data.timeline, int(np.count_nonzero(self.own))
        self.population = self.own * 1.0 if (given := self._population()) is None else given
        self.region_ids, n_groups = np.arange(line.n_steps), len(np.unique(data.group))
        is_permuted = condition == "node_and_time"
        self.max_threads = allowance.threads_that_fit(
            steps=line.max_window * (1 if line.is_prospective else line.n_steps),
            rows=(line.n_planes + 1) * n_sources if is_permuted else line.n_steps,
            n_nodes=1 if is_permuted else len(self.own),
            n_rows=len(data.cases),
            profiles=n_groups * (len(self.own) + line.n_steps),
            n_strata=0 if is_permuted else n_groups,
            zones=("windows", "max_window, or take a longer time_step"),
        )
        self.can_have_excess = tree.tests_any(self.own) and line.n_steps > 1

    @property
    def title(self) -> str:
        return "Tree-temporal scan" if self.tree.is_given else "Temporal scan"

    @property
    def adjustments(self) -> list[str]:
        return super().adjustments + ["the trend that all branches share"] * (self.condition == "node_and_time")

    @cached_property
    def _step(self) -> np.ndarray:
        """Each row's step, counted from the first."""
        return self.timeline.n_steps - 1 - self.data.steps_ago

    @cached_property
    def _by_strata(self) -> ByStrata:
        data, n_steps = self.data, self.timeline.n_steps
        groups, cases = self._cases_by_group()
        if self.condition == "node_and_time":
            cells = np.searchsorted(groups, data.group) * n_steps + self._step
            by_step = np.bincount(cells, data.cases, len(groups) * n_steps).reshape(-1, n_steps)
        elif data.cells is not None:
            by_step = data.cells[groups, ::-1, 0]
        else:
            people, days = self._people_and_days(groups, data.censuses or Censuses.level(data.stratum.max() + 1))
            by_step = (people * days).sum(axis=1)[:, ::-1]
        if data.adjustment.changes_the_null:
            own, cells = with_risks_and_trend(data, cases[self.own > 0], by_step[:, ::-1, None].astype(float))
            by_step, cases = cells[:, ::-1, 0], cases if own.shape[1] == cases.shape[1] else self.own[:, None]
        return ByStrata(by_step, cases, self.tree, self.search)

    @cached_property
    def _weights(self) -> Weights:
        if self._trials is None:
            return self._by_strata
        return ByPopulation(self._trials[::-1, 0].copy(), self.own, self.search)

    def _layers(self, nodes: np.ndarray, totals: np.ndarray) -> tuple[Layers, Mixture | None]:
        layers, mixture = self._weights.layers(nodes, totals)
        return layers._replace(scoring=scoring_of(self.search, self.model.series_formulas)), mixture

    def as_counted(self) -> Counted:
        weight = self._weights.pooled
        totals = np.array([[self.total_cases, weight.sum()]])
        return Counted(self._weights.sampler(), self._counts_of(np.zeros(1, np.int64)), weight[None], totals)

    @property
    def _wariness(self) -> Wariness:
        return AMONG_SIBLINGS if len(self._siblings) >= FEWEST_SIBLINGS else ONE_SERIES

    def _residuals(self, node: int) -> ResidualsOf:
        data, rows, n_steps = self.data, self._rows_under(node), self.timeline.n_steps
        if self.condition == "node":
            observed = np.bincount(data.steps_ago[rows], data.cases[rows], n_steps)
            expected = self._by_strata.expected(np.flatnonzero(self.own)[self._branch(node)])[::-1]
            return Cells(observed[:, None], expected[:, None], trials=self._trials).residuals
        # The node and all the rest are two places, among whose cases the dates are permuted.
        inside = np.bincount(
            data.group[rows] * n_steps + data.steps_ago[rows], data.cases[rows], len(self._by_group_and_step)
        )
        cases = np.append(inside, self._by_group_and_step - inside)
        place, group, steps_ago = np.unravel_index(np.flatnonzero(cases), (2, len(inside) // n_steps, n_steps))
        return partial(residuals_against_the_rest, (group, place, steps_ago, cases[cases > 0]))

    @cached_property
    def _by_group_and_step(self) -> np.ndarray:
        data, n_steps = self.data, self.timeline.n_steps
        return np.bincount(data.group * n_steps + data.steps_ago, data.cases, (data.group.max() + 1) * n_steps)

    def expected_totals(self) -> np.ndarray | None:
        return self._by_strata.pooled[::-1] if self.condition == "node" else None

    @cached_property
    def _window_paths(self) -> Paths:
        near, far = self.timeline.windows
        return runs(self.timeline.n_steps - 1 - near, far - near, self.timeline.n_steps)

    @cached_property
    def _pruning(self) -> Pruning:
        extremes = self._weights.extremes if self.condition == "node" else None
        return Pruning(self._window_paths, None, self._weights.pooled, extremes)

    @cached_property
    def _counts(self) -> CaseCounts:
        return CaseCounts(self.tree, self.data.node, self._step, self.data.cases, self.timeline.n_steps)

    def _counts_of(self, layers: np.ndarray) -> np.ndarray:
        return self._counts.of(self.nodes[layers])

    @cached_property
    def observed(self) -> Observed:
        if self.condition == "node":
            layers, mixture = self._layers(self.nodes, self._plan.observed_totals)
        else:
            layers = layers_to_weigh(np.full(len(self.nodes), self.total_cases), self.timeline.n_steps, self.search)
            mixture = self._by_strata.mixture(self.nodes)
        sides = self._pruning.of(layers, mixture, is_observed=True)
        return Observed(self._window_paths, sides, layers, self._counts_of, mixture, dispersion_of=self._dispersion_of)

    def _permuted(self) -> Simulation:
        data, line, n_leaves = self.data, self.timeline, int(np.count_nonzero(self.own))
        only = np.zeros(len(data.cases), np.int64)
        rows = DatedCases(only, data.stratum, data.weekday, self._source[data.node], data.steps_ago, data.cases)
        null = PermutedDates(rows, n_leaves, line.n_planes, weekdays_share_steps=line.step.days > 1)
        kinds, total = window_kinds(*line.windows, null), np.array([self.total_cases])
        chains, like = node_chains(self.tree, self.own > 0), layers_to_weigh(total, n_leaves, self.search)
        layers, timing = timed_layers(null, kinds, [only[:1]], total, like, chains)
        pruning = Pruning(chains, None, self.own[self.own > 0], null.extremes, kinds.slack)
        matrices = with_widths_for([Matrix(0, 0, 0, ())], null, kinds.windows)
        no_cap = np.full(line.n_planes * n_leaves, NO_CAP, np.uint32)
        return Simulation(pruning.of(layers, timing), layers, null.sampler(), matrices, no_cap, timing=timing)

    def simulation(self) -> Simulation:
        if self.condition == "node_and_time":
            return self._permuted()
        matrices, nodes, totals, *_ = self._plan
        layers, mixture = self._layers(nodes, totals)
        sides = self._pruning.of(layers, mixture)
        return Simulation(sides, layers, self._weights.sampler(), matrices, most_cases(layers, self.search), mixture)

    def completed(self, cluster: Cluster, layer: int, members: np.ndarray) -> Cluster:
        n_steps = self.timeline.n_steps
        population = self.population.sum() if self.has_population else self._plan.observed_totals[layer]
        nowhere = replace(cluster, region_ids=[], center=None)
        if self.model.is_by_own_past:
            nowhere = self._by_own_past(nowhere, float(self._plan.observed_totals[layer]))
        near, far = n_steps - 1 - int(members[-1]), n_steps - int(members[0])
        return self._in_period(nowhere, near, far, float(population), np.zeros(1, np.int64))

    def all_cuts(self, simulated: Simulated) -> pd.DataFrame | None:
        """Each node's best window. A node has no row if no window scores above 0, or if it only repeats its child."""
        if not self.tree.is_given:
            return None
        pairs = [np.empty((0, LLR + 1))]
        if self.can_have_excess:
            maxima = np.vstack(list(self.observed.centre_maxima(lambda: 0.0)))
            nothing = np.zeros(self.timeline.n_steps, bool)
            layers, scores, best = maxima[:, LAYER].astype(np.int64), maxima[:, -1], np.zeros(len(self.nodes))
            np.maximum.at(best, layers, scores)
            least = np.array([least_tie(llr) for llr in best.tolist()])
            for rows, centres in self.observed.by_layer(maxima[scores >= least[layers]]):
                tied = self.observed.pairs_on(rows, centres, max(least[rows.layer], 0), nothing)
                pairs.append(ranked(self, tied)[:1])
        ordered = ranked(self, np.vstack(pairs))
        ordered = ordered[np.sort(np.unique(ordered[:, LAYER], return_index=True)[1])]
        return cut_table(self._as_clusters(ordered, simulated) if len(ordered) else [], self.cluster_type)

    def _zone_of(self, cluster: Cluster) -> np.ndarray:
        return np.ones(1, bool)

    def _expected_by_step(self, cluster: Cluster) -> np.ndarray:
        cases, share = self._by_strata.mixture(np.array([self.tree.index(cluster.node_id)]))
        return (cases @ share)[0, ::-1]

    def defining_arrays(self) -> list[ArrayLike]:
        return [*super().defining_arrays(), [self.condition == "node"]]

    def stored(self) -> Stored:
        return {"data": self.data.stored(), "condition": self.condition}

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        return cls(tree, DatedCounts.restored(saved["data"]), saved["condition"], search, allowance)
