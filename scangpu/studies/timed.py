"""What the studies over time share: their nulls, their clusters' periods, and their counts by step."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..engine.hashes import summed_rows
from ..engine.memory import Allowance
from ..engine.periods import Branch
from ..inputs.over_time.dated import DatedCounts
from ..inputs.over_time.exposure import Censuses
from ..inputs.over_time.timeline import Timeline
from ..inputs.tree import Tree
from ..options import Search
from ..options.time import DAY
from .clusters import Cluster, SpaceTimeCluster
from .pairs import PairStudy
from .plan import Plan, plan_matrices


class TimedStudy(PairStudy):
    cluster_type = SpaceTimeCluster

    def __init__(self, tree: Tree, data: DatedCounts, search: Search, allowance: Allowance) -> None:
        self.tree, self.data, self.search, self.allowance = tree, data, search, allowance
        self.own = np.bincount(data.node, data.cases, len(tree.ids)).astype(np.int64)
        self.total_cases, self.has_denominator = int(data.cases.sum()), data.has_denominator
        self.has_population = data.censuses is not None or data.exposure is not None
        self._source = np.cumsum(self.own > 0) - 1  # by node, where it has cases of its own

    @property
    def timeline(self) -> Timeline:
        return self.data.timeline

    @property
    def strata_labels(self) -> pd.DataFrame | None:
        return self.data.labels

    @property
    def adjustments(self) -> list[str]:
        own = ["the denominator"] * self.has_denominator + ["the day of the week"] * self.data.day_of_week
        return super().adjustments + own

    @cached_property
    def _plan(self) -> Plan:
        return plan_matrices(self.tree, self.own)

    @property
    def nodes(self) -> np.ndarray:
        return self._plan.observed_nodes

    def _branch(self, node: int) -> Branch:
        under = np.array(self.tree.descendants(node))
        return self._source[under[self.own[under] > 0]]

    def _cases_by_group(self) -> tuple[np.ndarray, np.ndarray]:
        """The strata and weekdays that have cases, and those as `[node, group]`."""
        groups, group = np.unique(self.data.group, return_inverse=True)
        cases = np.bincount(self.data.node * len(groups) + group, self.data.cases, len(self.own) * len(groups))
        return groups, cases.astype(np.int64).reshape(len(self.own), -1)

    def _people_and_days(self, groups: np.ndarray, censuses: Censuses) -> tuple[np.ndarray, np.ndarray]:
        """As `ByCensuses` takes them."""
        stratum, weekday = np.divmod(groups, self.data.frame.n_weekdays)
        return censuses.people[stratum], self.data.frame.days_by_census(censuses.times)[weekday]

    def _in_period(
        self, cluster: Cluster, near: int, far: int, population: float, regions: np.ndarray
    ) -> SpaceTimeCluster:
        """With a denominator, the cluster's population is that of its `regions` in its period."""
        if self.data.cells is not None and self.data.has_denominator:
            population = float(self.data.cells[:, near:far, regions].sum())
        start, end = self.timeline.span(near, far)
        between = self.timeline.days_between_runs or self.timeline.step.days
        interval = between / cluster.pvalue if self.timeline.is_prospective else None
        known = vars(replace(cluster, population=population))
        return SpaceTimeCluster(**known, start_date=start, end_date=end, recurrence_interval=interval)

    @abstractmethod
    def _zone_of(self, cluster: Cluster) -> np.ndarray:
        """For each region of the data, whether the cluster holds it."""

    @abstractmethod
    def _expected_by_step(self, cluster: Cluster) -> np.ndarray:
        """In its regions and branch, from the last step back."""

    def _rows_in_zone_and_period(self, cluster: Cluster) -> np.ndarray:
        during = self.timeline.holds(cluster["start_date"], cluster["end_date"], self.data.time)
        return during & self._zone_of(cluster)[self.data.region]

    def rows_in(self, cluster: Cluster) -> np.ndarray:
        """Which rows hold the cluster's cases."""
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
        """Checkpoints of daily, prospective permutation scans hold the first five alone."""
        data, line = self.data, self.timeline
        keys = [data.node, data.region, line.last - data.time, *([] if data.labels is None else [data.stratum])]
        arrays: list[ArrayLike] = [*summed_rows(data.cases, *keys)]
        arrays.append([line.last, line.last + 1 - line.first, line.max_window, data.frame.n_weekdays])
        if replace(line, days_between_runs=None, merge_first_step=False) != Timeline(
            line.first, line.last, DAY, "prospective", 1, line.max_window
        ):
            arrays += [line.edges, *line.windows]
        return [*arrays, *(data.censuses or ()), *([] if data.exposure is None else [data.exposure.cells])]
