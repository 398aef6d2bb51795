"""The binomial null over time: each source's cases are picked among the tests, without replacement."""

import numpy as np

from ..kernels.layout import Urns, Windows
from .periods import Branch, LayerSizes, WindowKinds, a_kind_for_each, distinct_rows, most_in_runs, running_sums
from .persontime import ByPersonTime, Profiles, cell_profiles, entries_of
from .sampling import hypergeometric, urns_of


class AmongTrials(ByPersonTime):
    """Each source keeps its total over the whole period. A zone's weight is its number of trials."""

    def __init__(self, own: np.ndarray, trials: np.ndarray, n_planes: int) -> None:
        """`own` holds cases as `[source, steps ago]`. `trials` is `[steps ago, region]`."""
        super().__init__(own.sum(axis=1, keepdims=True), n_planes)
        self._by_step, self._trials, self._planes = own, trials, trials[:n_planes]

    @property
    def pooled(self) -> np.ndarray:
        return self._trials.sum(axis=0)

    @property
    def extremes(self) -> np.ndarray | None:
        return distinct_rows(self._planes)

    def portions(self) -> np.ndarray | None:
        return self._portions_of(self._planes.sum(axis=1)[None] / self._trials.sum())

    def sizes(self, branches: list[Branch], totals: np.ndarray, windows: Windows) -> LayerSizes:
        total = totals[:, None].repeat(windows.n_kinds, axis=1)
        return total, np.full(total.shape, self._trials.sum())

    def sampler(self) -> Urns:
        cells = np.append(self._planes.ravel(), self._trials[self._n_planes :].sum())
        return hypergeometric(self._own[:, 0], cells)._replace(spans_planes=True)

    def _profiles(self) -> Profiles:
        return cell_profiles(self._planes[None])

    def _amounts(self, branches: list[Branch]) -> np.ndarray:
        return np.ones((len(branches), 1))

    def expected_by_cell(self, branch: Branch) -> np.ndarray:
        return self._trials * (self._own[branch].sum() / self._trials.sum())


class AmongEachStepsTrials(AmongTrials):
    """Each step keeps its cases, and a window is scored against the cases of its own period."""

    def exact_kinds(self, near: np.ndarray, far: np.ndarray) -> WindowKinds:
        return a_kind_for_each(near, far)

    def sizes(self, branches: list[Branch], totals: np.ndarray, windows: Windows) -> LayerSizes:
        by_plane = [self._by_step[branch, : self._n_planes].sum(axis=0) for branch in branches]
        running = running_sums(np.array([*by_plane, self._planes.sum(axis=1)]))
        sums = running[:, windows.far] - running[:, windows.near]
        return sums[:-1], np.maximum(sums[-1:], 1).repeat(len(branches), axis=0)

    def most_cases(self, n_steps: int) -> np.ndarray:
        return most_in_runs(self._by_step[:, : self._n_planes], n_steps)

    def most_in_a_row(self) -> np.ndarray:
        return self._by_step[:, : self._n_planes].max(axis=1)

    def sampler(self) -> Urns:
        planes = np.flatnonzero(self._planes.any(axis=1))
        source, urn = np.divmod(np.arange(len(self._own) * len(planes)), len(planes))
        pulled = np.zeros((len(source), self._n_planes), np.int64)
        pulled[np.arange(len(source)), planes[urn]] = self._by_step[source, planes[urn]]
        # Parts that pull in different planes already have different random numbers.
        return urns_of(source, source, urn, pulled, entries_of(self._planes[planes]))

    def expected_by_cell(self, branch: Branch) -> np.ndarray:
        return self._trials * (self._by_step[branch].sum(axis=0) / np.maximum(self._trials.sum(axis=1), 1))[:, None]
