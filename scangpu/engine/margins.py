"""Poisson nulls over time that keep each step's total, or each place's, as well as each source's.

A *group* here is one stratum of the input on one weekday.
"""

import numpy as np

from ..kernels.layout import Expectation, Multinomial, Windows
from .periods import Branch, LayerSizes, WindowKinds, a_kind_for_each, distinct_rows, most_in_runs, running_sums
from .persontime import ByPersonTime, Profiles, entries_of
from .sampling import sparse_multinomial


class ByStepTotals(ByPersonTime):
    """Each step keeps its cases, and a window is scored against the cases of its own period.

    Each pair of group and step is one stratum.
    """

    def __init__(self, own: np.ndarray, cells: np.ndarray, n_planes: int) -> None:
        """`own` holds cases as `[source, group, steps ago]`. `cells` holds weights as `[group, steps ago, region]`."""
        group, self._step = np.nonzero(own.any(axis=0))
        super().__init__(own[:, group, self._step], n_planes)
        self._share = cells[group, self._step] / cells[group, self._step].sum(axis=1, keepdims=True)
        self._by_plane, self._n_steps = own.sum(axis=1)[:, :n_planes], own.shape[2]
        self._tested = np.flatnonzero(self._step < n_planes)

    @property
    def pooled(self) -> np.ndarray:
        return (self._own.sum(axis=0)[:, None] * self._share).sum(axis=0)

    @property
    def extremes(self) -> np.ndarray | None:
        return distinct_rows(self._share[self._tested])

    def exact_kinds(self, near: np.ndarray, far: np.ndarray) -> WindowKinds:
        return a_kind_for_each(near, far)

    def sizes(self, branches: list[Branch], totals: np.ndarray, windows: Windows) -> LayerSizes:
        running = running_sums(np.array([self._by_plane[branch].sum(axis=0) for branch in branches]))
        total = running[:, windows.far] - running[:, windows.near]
        return total, np.maximum(total, 1)

    def most_cases(self, n_steps: int) -> np.ndarray:
        return most_in_runs(self._by_plane, n_steps)

    def most_in_a_row(self) -> np.ndarray:
        return self._by_plane.max(axis=1)

    def sampler(self) -> Multinomial:
        regions = np.arange(self._share.shape[1])
        rows = [(self._step[at] * len(regions) + regions, self._share[at]) for at in self._tested]
        return sparse_multinomial(self._own[:, self._tested], rows)

    def _profiles(self) -> Profiles:
        by_plane = self._step[self._tested, None] == np.arange(self._n_planes)
        return self._tested, by_plane, entries_of(self._share[self._tested])

    def expected_by_cell(self, branch: Branch) -> np.ndarray:
        expected = np.zeros((self._n_steps, self._share.shape[1]))
        np.add.at(expected, self._step, self._own[branch].sum(axis=0)[:, None] * self._share)
        return expected


class ByPlaceTotals(ByPersonTime):
    """Each place keeps its cases. Each pair of group and place is one stratum."""

    def __init__(self, own: np.ndarray, cells: np.ndarray, n_planes: int) -> None:
        """`own` holds cases as `[source, group, region]`. `cells` holds weights as `[group, steps ago, region]`."""
        group, self._region = np.nonzero(own.any(axis=0))
        super().__init__(own[:, group, self._region], n_planes)
        self._share = cells[group, :, self._region] / cells[group, :, self._region].sum(axis=1, keepdims=True)
        self._n_regions = own.shape[2]

    @property
    def pooled(self) -> np.ndarray:
        return np.bincount(self._region, self._own.sum(axis=0), self._n_regions)

    @property
    def extremes(self) -> np.ndarray | None:
        if len(self._own) > 1:
            return None  # A small source may lie wholly outside any given zone.
        return distinct_rows(self.expected_by_cell(np.zeros(1, np.int64))[: self._n_planes])

    def portions(self) -> np.ndarray | None:
        return self._portions_of(self._share[:, : self._n_planes])

    def sampler(self) -> Multinomial:
        planes, earlier = np.arange(self._n_planes) * self._n_regions, self._n_planes * self._n_regions
        rows = [
            (np.append(planes + region, earlier), np.append(share[: len(planes)], share[len(planes) :].sum()))
            for region, share in zip(self._region, self._share, strict=True)
        ]
        return sparse_multinomial(self._own, rows)

    def _profiles(self) -> Profiles:
        each = np.arange(len(self._region))
        entries = np.arange(len(each) + 1), self._region.copy(), np.ones(len(each))
        return each, self._share[:, : self._n_planes], entries

    def expected_by_cell(self, branch: Branch) -> np.ndarray:
        expected = np.zeros((self._n_regions, self._share.shape[1]))
        np.add.at(expected, self._region, self._own[branch].sum(axis=0)[:, None] * self._share)
        return expected.T


class EvenlyByPlace(ByPlaceTotals):
    """The uniform model, in which each place's cases fall evenly over the days.

    A zone's weight is its cases in the whole study. A layer's total divided by its whole is the window's share of the
    days.
    """

    def __init__(self, own: np.ndarray, days: np.ndarray, n_planes: int) -> None:
        """`own` holds cases as `[source, region]`. `days` holds the days in each step, from the last step back."""
        super().__init__(own[:, None], np.broadcast_to(days[:, None], (1, len(days), own.shape[1])), n_planes)
        self._running = running_sums(days) / days.sum()

    def exact_kinds(self, near: np.ndarray, far: np.ndarray) -> WindowKinds:
        share = self._running[far] - self._running[near]
        _, example, kind = np.unique(share.round(12), return_index=True, return_inverse=True)
        portion = share[example]
        return WindowKinds(Windows(near, far, kind, len(example)), portion * (1 + 1e-9), 1 - 1e-8, is_exact=True)

    def sizes(self, branches: list[Branch], totals: np.ndarray, windows: Windows) -> LayerSizes:
        share = np.zeros(windows.n_kinds)
        share[windows.kind] = self._running[windows.far] - self._running[windows.near]
        return totals[:, None].repeat(windows.n_kinds, axis=1), totals[:, None] / share

    def expectation(self, branches: list[Branch]) -> Expectation:
        return super().expectation(branches)._replace(spans_the_study=True)
