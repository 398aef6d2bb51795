"""What the studies over time share: their dispersion, their clusters' periods, and their counts by step.

A window runs from `near` steps ago up to, but not including, `far` steps ago. The last step is 0 steps ago.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..engine.channels import Counted
from ..engine.hashes import summed_rows
from ..engine.memory import Allowance
from ..engine.periods import Branch
from ..inputs.over_time.dated import DatedCounts
from ..inputs.over_time.exposure import Censuses
from ..inputs.over_time.timeline import Timeline
from ..inputs.tree import Tree
from ..kernels.models.own_past import expected_by_the_past
from ..options import Search
from ..options.time import DAY
from .clusters import Cluster, SpaceTimeCluster
from .dispersion import (
    AMONG_SIBLINGS,
    FEWEST_SIBLINGS,
    FEWEST_USUAL_STEPS,
    Level,
    Variation,
    Wariness,
    block_lengths,
    levels_of,
    typical_levels,
    variation_of,
    with_what_siblings_show,
)
from .pairs import PairStudy
from .plan import Plan, plan_matrices
from .residuals import Cells, ResidualsOf, permuted_residuals, usual_steps

_FEWEST_CASES_OF_A_SIBLING, _MOST_SIBLINGS = 10, 50


class TimedStudy(PairStudy):
    cluster_type = SpaceTimeCluster

    def __init__(self, tree: Tree, data: DatedCounts, search: Search, allowance: Allowance) -> None:
        self.tree, self.data, self.search, self.allowance = tree, data, search, allowance
        self.own = np.bincount(data.node, data.cases, len(tree.ids)).astype(np.int64)
        self.total_cases, self.has_denominator = int(data.cases.sum()), data.has_denominator
        self.has_population = data.censuses is not None or data.exposure is not None
        self._source = np.cumsum(self.own > 0) - 1  # each node's source number, if it has cases of its own
        self._variations: dict[int, Variation] = {}

    @property
    def timeline(self) -> Timeline:
        return self.data.timeline

    @property
    def strata_labels(self) -> pd.DataFrame | None:
        return self.data.labels

    @property
    def adjustments(self) -> list[str]:
        own = ["the denominator"] * self.has_denominator + ["the day of the week"] * self.data.day_of_week
        return super().adjustments + own + self.data.adjustment.in_words

    @property
    def parts(self) -> dict[object, "TimedStudy"]:
        """The study of each data set of counts, by its name. A study with no data sets is its own part, named None."""
        return {None: self}

    @abstractmethod
    def as_counted(self) -> Counted:
        """The study as one data set in a scan of several. Such a study has no tree."""

    @abstractmethod
    def _residuals(self, node: int) -> ResidualsOf: ...

    @abstractmethod
    def expected_totals(self) -> np.ndarray | None:
        """The expected cases of each step, from the last back; None where the null takes those totals as given."""

    @property
    def _trials(self) -> np.ndarray | None:
        """The trials as `[steps ago, region]`; None unless the model is binomial."""
        return self.data.cells[0] if self.model.has_trials and self.data.cells is not None else None

    @property
    def _sign(self) -> int:
        return {"high": 1, "low": -1, "both": 0}[self.search.direction]

    def usual_totals(self, expected: np.ndarray) -> np.ndarray:
        """For each step from the last back, whether it is usual in the series of all cases. See `usual_steps`."""
        observed = np.bincount(self.data.steps_ago, self.data.cases, len(expected))
        return usual_steps(self.timeline, Cells(observed[:, None], expected[:, None]).residuals, self._sign)

    @property
    @abstractmethod
    def _wariness(self) -> Wariness | None:
        """How wary the estimate of the dispersion is; None for the plain estimate."""

    def _levels(self, node: int, is_usual: np.ndarray | None = None) -> list[Level]:
        """A node's levels of variation, by default over its own usual steps. Empty if those steps are too few."""
        if not len(self._branch(node)):
            return []
        residuals_of = self._residuals(node)
        is_usual = usual_steps(self.timeline, residuals_of, self._sign) if is_usual is None else is_usual
        if (n_usual := int(is_usual.sum())) < FEWEST_USUAL_STEPS:
            return []
        return levels_of(residuals_of, is_usual, block_lengths(self.timeline, n_usual, self._wariness))

    @cached_property
    def _typical_levels(self) -> list[Level]:
        """The median levels of an even sample of the siblings.

        One leaf's outbreak hardly moves a median, so all the leaves use the same usual steps.
        """
        leaves = self._siblings
        leaves = leaves[np.argsort(self.own[leaves], kind="stable")][:: len(leaves) // _MOST_SIBLINGS + 1]
        among = self._steps_without_a_shared_outbreak()
        siblings = [levels for leaf in leaves.tolist() if (levels := self._levels(leaf, among))]
        return typical_levels(siblings) if len(siblings) >= FEWEST_SIBLINGS else []

    def _steps_without_a_shared_outbreak(self) -> np.ndarray:
        """The usual steps of all leaves together. Given the steps' totals, one leaf's outbreak lowers all others."""
        data = self.data
        rows = data.group, self._source[data.node], data.steps_ago, data.cases
        return usual_steps(
            self.timeline, partial(permuted_residuals, rows, int(np.count_nonzero(self.own))), self._sign
        )

    @property
    def _siblings(self) -> np.ndarray:
        """The leaves that have enough cases to show how their counts vary."""
        return np.flatnonzero(self.tree.is_leaf & (self.own >= _FEWEST_CASES_OF_A_SIBLING))

    def variation(self, node: int) -> Variation:
        if node not in self._variations:
            found, n_series = Variation(), len(self.region_ids) if self.regions else np.count_nonzero(self.own)
            if levels := self._levels(node):
                found = variation_of(levels, self._wariness, n_cells := int(n_series * self.timeline.n_planes))
                if self._wariness == AMONG_SIBLINGS and self._typical_levels:
                    found = with_what_siblings_show(found, levels, self._typical_levels, n_cells)
            self._variations[node] = found
        return self._variations[node]

    @property
    def _dispersion_of(self) -> Callable[[int], float] | None:
        """A function from a position in `nodes` to that node's dispersion; None if no correction is asked for."""
        if (asked := self.data.adjustment.dispersion) == "estimate":
            return lambda position: self.variation(int(self.nodes[position])).dispersion
        return None if asked is None else lambda _: float(asked)

    @cached_property
    def _rows_by_source(self) -> list[np.ndarray]:
        source = self._source[self.data.node]
        return np.split(np.argsort(source, kind="stable"), np.cumsum(np.bincount(source))[:-1])

    def _rows_under(self, node: int) -> np.ndarray:
        return np.concatenate([self._rows_by_source[source] for source in self._branch(node)])

    def _by_own_past(self, cluster: Cluster, in_study: float) -> Cluster:
        """Under the uniform model, compares a cluster with the rate on its zone's other days.

        `in_study` is the zone's cases over the whole study period.
        """
        expected = expected_by_the_past(cluster.cases, in_study, cluster.expected / in_study)
        ratio = cluster.cases / expected
        return replace(cluster, expected=expected, rr=ratio, relative_risk=ratio, excess_cases=cluster.cases - expected)

    @cached_property
    def _plan(self) -> Plan:
        return plan_matrices(self.tree, self.own)

    @property
    def nodes(self) -> np.ndarray:
        return self._plan.observed_nodes

    def _branch(self, node: int) -> Branch:
        """The sources at and under a node."""
        under = np.array(self.tree.descendants(node))
        return self._source[under[self.own[under] > 0]]

    def _cases_by_group(self) -> tuple[np.ndarray, np.ndarray]:
        """The groups (of stratum and weekday) that have cases, and the cases as `[node, group]`."""
        groups, group = np.unique(self.data.group, return_inverse=True)
        cases = np.bincount(self.data.node * len(groups) + group, self.data.cases, len(self.own) * len(groups))
        return groups, cases.astype(np.int64).reshape(len(self.own), -1)

    def _people_and_days(self, groups: np.ndarray, censuses: Censuses) -> tuple[np.ndarray, np.ndarray]:
        """Each group's people at each census, and its days by census and step, as `ByCensuses` takes them."""
        stratum, weekday = np.divmod(groups, self.data.frame.n_weekdays)
        return censuses.people[stratum], self.data.frame.days_by_census(censuses.times)[weekday]

    def _population(self) -> np.ndarray | None:
        return self.data.population()

    def _denominator(self, near: int, far: int, regions: np.ndarray) -> float:
        assert self.data.cells is not None
        return float(self.data.cells[:, near:far, regions].sum())

    def _in_period(
        self, cluster: Cluster, near: int, far: int, population: float, regions: np.ndarray
    ) -> SpaceTimeCluster:
        """The cluster with its dates. With a denominator, its population is that of its `regions` in its period."""
        if self.data.has_denominator:
            population = self._denominator(near, far, regions)
        start, end = self.timeline.span(near, far)
        between = self.timeline.days_between_runs or self.timeline.step.days
        interval = between / cluster.pvalue if self.timeline.is_prospective else None
        known = vars(replace(cluster, population=population))
        return SpaceTimeCluster(**known, start_date=start, end_date=end, recurrence_interval=interval)

    def _steps_of(self, cluster: Cluster) -> np.ndarray:
        """For each step from the first, whether the cluster's period holds it."""
        return self.timeline.holds(cluster["start_date"], cluster["end_date"], self.timeline.edges[:-1])

    @abstractmethod
    def _expected_by_step(self, cluster: Cluster) -> np.ndarray:
        """The expected cases in a cluster's regions and branch, for each step from the last back."""

    def _rows_in_zone_and_period(self, cluster: Cluster) -> np.ndarray:
        during = self.timeline.holds(cluster["start_date"], cluster["end_date"], self.data.time)
        return during & self._zone_of(cluster)[self.data.region]

    def rows_in(self, cluster: Cluster) -> np.ndarray:
        """The rows that hold the cluster's cases."""
        return np.flatnonzero(
            self._rows_in_zone_and_period(cluster) & self.tree.in_branch(cluster.node_id)[self.data.node]
        )

    def cases_by_node(self, cluster: Cluster | None = None) -> np.ndarray:
        if cluster is None:
            return self.own
        return np.bincount(self.data.node, self.data.cases * self._rows_in_zone_and_period(cluster), len(self.own))

    def daily_counts(self, cluster: Cluster) -> pd.DataFrame:
        data, line = self.data, self.timeline
        inside = self.tree.in_branch(cluster.node_id)[data.node] & self._zone_of(cluster)[data.region]
        starts = line.shown(line.edges[:-1])
        return pd.DataFrame(
            {
                "date": starts if line.step.unit == "integer" else pd.DatetimeIndex(starts),
                "observed": np.bincount(data.steps_ago, data.cases * inside, line.n_steps)[::-1].astype(np.int64),
                "expected": self._expected_by_step(cluster)[::-1],
            }
        )

    def defining_arrays(self) -> list[ArrayLike]:
        """A daily, prospective permutation scan has only its rows and its period here. Checkpoints rely on that."""
        data, line = self.data, self.timeline
        keys = [data.node, data.region, line.last - data.time, *([] if data.labels is None else [data.stratum])]
        arrays: list[ArrayLike] = [*summed_rows(data.cases, *keys)]
        arrays.append([line.last, line.last + 1 - line.first, line.max_window, data.frame.n_weekdays])
        daily = Timeline(line.first, line.last, DAY, "prospective", 1, line.max_window)
        if replace(line, days_between_runs=None, merge_first_step=False) != daily:
            arrays += [line.edges, *line.windows]
        arrays += [*(data.censuses or ()), *([] if data.exposure is None else [data.exposure.cells])]
        if data.adjustment.changes_the_null:  # The dispersion is left out, since it changes no replicate.
            risks, trend, keeps_places, _ = data.adjustment
            arrays += [list(f"{trend} {keeps_places}".encode()), [] if risks is None else risks]
        return arrays
