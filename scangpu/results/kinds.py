"""The subclasses of `ScanResult`, and the choice of one for a study."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..engine.memory import Allowance, allowed_bytes
from ..errors import InputError
from ..inputs.tree import Tree
from ..options import Inference, Search
from ..record import Stored
from ..studies.clusters import Cluster
from ..studies.cuts import CutStudy
from ..studies.cylinders import SpaceTimeStudy
from ..studies.kinds import STUDIES
from ..studies.study import Study
from ..studies.temporal import TemporalStudy
from ..studies.timed import TimedStudy
from ..typing import Analysis, Condition, TimeStepLike
from ..views.findings import Findings
from ..views.words import when
from .listing import Listing
from .scans import ScanResult


class OverTimeResult(ScanResult):
    study: TimedStudy

    @property
    def analysis(self) -> Analysis:
        """Whether the scan was prospective or retrospective."""
        return self.study.timeline.analysis

    @property
    def time_step(self) -> TimeStepLike:
        """The time step that was given, or else the one that was detected in the counts."""
        return self.study.timeline.step.name

    @property
    def calendar(self) -> str | None:
        """How the scan read the times of the counts, in words. It is None in a result of format 3 or earlier."""
        words = self.study.data.calendar
        return None if words is None else words.text

    @property
    def estimated_dispersion(self) -> float:
        """The variance of the counts, divided by the variance that the model allows. It is at least 1.

        With a tree, it is measured in the most likely cluster's branch, or in the largest if there is no cluster.
        """
        study, top = self.study, self.most_likely_cluster
        node = study.tree.index(top.node_id) if top else int(study.tree.sums(study.own).argmax())
        return study.variation(node).dispersion

    def pvalue_of(self, statistic: float) -> float:
        return float(self._simulated.pvalues(np.array([statistic]))[0])

    def daily_counts(self, cluster: Cluster | pd.Series | None = None) -> pd.DataFrame:
        """A cluster's observed and expected cases in each time step. `date` is each step's first day.

        `cluster` is one of the result's clusters, or a row of `filter_clusters`. By default it is the most likely.
        """
        cluster = self.most_likely_cluster if cluster is None else cluster
        if cluster is None:
            raise InputError("The scan found no cluster, so there are no daily counts to list.")
        return self.study.daily_counts(cluster)

    def findings(self, n_detailed: int = 0) -> Findings:
        findings = super().findings(n_detailed)
        first, last = self.study.timeline.study_period
        times: dict[str, object] = {"analysis": self.analysis, "time_step": self.time_step, "calendar": self.calendar}
        times["estimated_dispersion"] = self.estimated_dispersion
        return replace(findings, record=findings.record | times | {"start_date": first, "detect_date": last})

    def identity(self) -> dict[str, Any]:
        """Adds the time step, the period and the longest window that the scan settled on."""
        identity, line = super().identity(), self.study.timeline
        first, last = map(when, line.study_period)
        test_days = int(line.last + 1 - line.edges[-1 - line.max_window])
        identity["options"] |= {"time_step": self.time_step, "start_date": first, "detect_date": last}
        identity["options"] |= {"max_window": line.max_window, "max_test_window_days": test_days}
        identity["options"]["baseline_length"] = line.last + 1 - line.first - test_days
        return identity


class _WithCuts(ScanResult):
    @cached_property
    def all_cuts(self) -> pd.DataFrame:
        """Every node that is tested, by falling LLR. Over time, every node with an excess, in its best window."""
        return self.study.table_of(self._chooser.best(1)) if self._cuts is None else self._cuts

    @property
    def significant_cuts(self) -> pd.DataFrame:
        """The rows of `all_cuts` whose p-value is below `alpha`."""
        return self.all_cuts[self.all_cuts["pvalue"] < self.alpha].reset_index(drop=True)


class SpaceTimeResult(OverTimeResult):
    """A `ScanResult` whose clusters have a place and a period."""

    study: SpaceTimeStudy


class TemporalResult(OverTimeResult, _WithCuts):
    """A `ScanResult` whose clusters have a period, and no place."""

    study: TemporalStudy

    @property
    def condition(self) -> Condition:
        """Which totals the scan took as fixed."""
        return self.study.condition


class TreeScanResult(_WithCuts):
    """A `ScanResult` whose clusters are nodes alone."""

    study: CutStudy


# A study needs no class of its own here, unless its result is to have further attributes.
_RESULT_TYPES: dict[type[Study], type[ScanResult]] = {
    SpaceTimeStudy: SpaceTimeResult,
    TemporalStudy: TemporalResult,
    CutStudy: TreeScanResult,
}


def result_of(
    study: Study, inference: Inference, simulated_llr: np.ndarray, backend: str, stream: int | None
) -> ScanResult:
    result_type = next((own for kind, own in _RESULT_TYPES.items() if isinstance(study, kind)), ScanResult)
    return result_type(study, inference, simulated_llr, backend, stream)


def restored_scan(saved: Stored) -> ScanResult:
    """Rebuilds a result from what `ScanResult.stored` returned."""
    search, inference = Search.of(saved["options"]), Inference.of(saved["options"])
    tree = Tree(saved["node_ids"], list(map(tuple, saved["edges"].tolist())))
    tree.is_tested[saved["untested"]] = False
    study = STUDIES[saved["study"] or saved["kind"]].restored(
        saved, tree, search, Allowance(allowed_bytes(None), inference.nsim)
    )
    result = result_of(study, inference, saved["simulated_llr"], saved["backend"], saved["stream"])
    result.spatial_overlap = saved["spatial_overlap"]
    result.list_by(Listing(**saved["listing"]))
    return result
