"""The Poisson null over time: each source's cases in a stratum fall over regions and steps by its person-time."""

from abc import abstractmethod

import numpy as np

from ..kernels.layout import Expectation, Multinomial
from .periods import Branch, NullOverTime, running_sums
from .sampling import multinomial


class ByPersonTime(NullOverTime):
    def __init__(self, own: np.ndarray, n_planes: int) -> None:
        """`own` is cases as `[source, stratum]`, with some in each stratum."""
        self._own, self._n_planes = own, n_planes
        self.least_rate = np.zeros(len(own))

    @property
    @abstractmethod
    def pooled(self) -> np.ndarray:
        """All the expected cases, by region."""

    @abstractmethod
    def _share_by_plane(self) -> np.ndarray:
        """`[stratum, plane]`: the share of the stratum's person-time."""

    @abstractmethod
    def _share_by_cell(self) -> np.ndarray:
        """`[stratum, cell]`: the same in each plane's regions, and in one more cell for all earlier steps."""

    @abstractmethod
    def _profiles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each one's stratum, and its rows over planes and over regions. Their products add up to the shares."""

    def portions(self) -> np.ndarray | None:
        if self.extremes is None:
            return None
        by_plane = self._share_by_plane()
        return running_sums(by_plane if len(self._own) > 1 else self._own / self._own.sum() @ by_plane)

    def most_cases(self, n_steps: int) -> np.ndarray:
        return self._own.sum(axis=1)

    def most_in_a_row(self) -> np.ndarray:
        return self._own.sum(axis=1)

    def sampler(self) -> Multinomial:
        return multinomial(self._own, self._share_by_cell())

    def expectation(self, branches: list[Branch]) -> Expectation:
        stratum, by_plane, by_region = self._profiles()
        cases = np.array([self._own[branch].sum(axis=0) for branch in branches], float)[:, stratum]
        (node, profile), (entry, region) = np.nonzero(cases), np.nonzero(by_region)
        return Expectation(
            np.searchsorted(node, np.arange(len(branches) + 1)),
            profile.copy(),
            cases[node, profile],
            running_sums(by_plane),
            np.searchsorted(entry, np.arange(len(by_region) + 1)),
            region.copy(),
            by_region[entry, region].astype(float),
        )


class ByCensuses(ByPersonTime):
    def __init__(self, own: np.ndarray, people: np.ndarray, days: np.ndarray, n_planes: int) -> None:
        """A cell's person-time is the sum over censuses of `people[stratum, census, region]` times
        `days[stratum, census, steps ago]`."""
        super().__init__(own, n_planes)
        whole = (people.sum(axis=2) * days.sum(axis=2)).sum(axis=1)
        self._people, self._days = people, days / whole[:, None, None]  # so that a stratum's cells add up to 1
        self._is_used = people.any(axis=2) & days[:, :, :n_planes].any(axis=2)

    @property
    def pooled(self) -> np.ndarray:
        by_census = self._own.sum(axis=0)[:, None] * self._days.sum(axis=2)
        return (by_census[:, :, None] * self._people).sum(axis=(0, 1))

    @property
    def extremes(self) -> np.ndarray | None:
        return self._people[self._is_used] if self._is_used.any() else None

    def _share_by_plane(self) -> np.ndarray:
        return (self._people.sum(axis=2)[:, :, None] * self._days).sum(axis=1)[:, : self._n_planes]

    def _share_by_cell(self) -> np.ndarray:
        n_planes, (n_strata, _, n_regions) = self._n_planes, self._people.shape
        cells = np.zeros((n_strata, n_planes * n_regions + 1))
        # Census by census, and not by a matrix product, whose order of adding differs between machines.
        for stratum, census in np.argwhere(self._people.any(axis=2)).tolist():
            people, days = self._people[stratum, census], self._days[stratum, census]
            cells[stratum, :-1] += np.outer(days[:n_planes], people).ravel()
            cells[stratum, -1] += days[n_planes:].sum() * people.sum()
        return cells

    def _profiles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        used = self._is_used
        return np.nonzero(used)[0], self._days[used][:, : self._n_planes], self._people[used]

    def expected_by_step(self, branch: Branch, in_zone: np.ndarray, n_steps: int) -> np.ndarray:
        by_census = self._own[branch].sum(axis=0)[:, None] * self._people[:, :, in_zone].sum(axis=2)
        return (by_census[:, :, None] * self._days).sum(axis=(0, 1))


class ByCells(ByPersonTime):
    def __init__(self, own: np.ndarray, cells: np.ndarray, n_planes: int) -> None:
        """`cells` are the person-time, or the denominator, as `[stratum, steps ago, region]`."""
        super().__init__(own, n_planes)
        self._share = cells / cells.sum(axis=(1, 2), keepdims=True)
        self._planes = self._share[:, :n_planes]

    @property
    def pooled(self) -> np.ndarray:
        return (self._own.sum(axis=0)[:, None] * self._share.sum(axis=1)).sum(axis=0)

    @property
    def extremes(self) -> np.ndarray | None:
        return self._planes[self._planes.any(axis=2)] if self._planes.any() else None

    def _share_by_plane(self) -> np.ndarray:
        return self._planes.sum(axis=2)

    def _share_by_cell(self) -> np.ndarray:
        earlier = self._share[:, self._n_planes :].sum(axis=(1, 2))
        return np.column_stack([self._planes.reshape(len(earlier), -1), earlier])

    def _profiles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One for each plane or one for each region, whichever are fewer."""
        (stratum, plane), (by_region, region) = (np.nonzero(self._planes.any(axis=axis)) for axis in (2, 1))
        if len(plane) <= len(region):
            return stratum, plane[:, None] == np.arange(self._n_planes), self._planes[stratum, plane]
        return by_region, self._planes[by_region, :, region], region[:, None] == np.arange(self._share.shape[2])

    def expected_by_step(self, branch: Branch, in_zone: np.ndarray, n_steps: int) -> np.ndarray:
        return (self._own[branch].sum(axis=0)[:, None] * self._share[:, :, in_zone].sum(axis=2)).sum(axis=0)
