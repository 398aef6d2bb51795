"""The Poisson null over time. In each stratum, a source's cases fall over regions and steps by person-time.

A *profile* is a row over planes times a row over regions. A stratum's shares of person-time are a sum of profiles.
"""

from abc import abstractmethod

import numpy as np

from ..kernels.layout import Expectation, Multinomial
from .periods import Branch, NullOverTime, distinct_rows, running_sums
from .sampling import multinomial

# Sparse rows over regions: the position at which each row's entries start, and the entries' regions and weights.
Entries = tuple[np.ndarray, np.ndarray, np.ndarray]
# Each profile's stratum, its row over planes, and its row over regions.
Profiles = tuple[np.ndarray, np.ndarray, Entries]


def entries_of(by_region: np.ndarray) -> Entries:
    row, region = np.nonzero(by_region)
    return np.searchsorted(row, np.arange(len(by_region) + 1)), region.copy(), by_region[row, region].astype(float)


def cell_profiles(planes: np.ndarray) -> Profiles:
    """The profiles of weights `[stratum, plane, region]`: one for each plane or each region, whichever are fewer."""
    (stratum, plane), (by_region, region) = (np.nonzero(planes.any(axis=axis)) for axis in (2, 1))
    if len(plane) <= len(region):
        return stratum, plane[:, None] == np.arange(planes.shape[1]), entries_of(planes[stratum, plane])
    return by_region, planes[by_region, :, region], (np.arange(len(region) + 1), region.copy(), np.ones(len(region)))


class ByPersonTime(NullOverTime):
    def __init__(self, own: np.ndarray, n_planes: int) -> None:
        """`own` holds cases as `[source, stratum]`. Every stratum has at least one case."""
        self._own, self._n_planes = own, n_planes
        self.least_rate = np.zeros(len(own))

    @property
    @abstractmethod
    def pooled(self) -> np.ndarray:
        """Each region's weight towards a zone's cap: its expected cases of all sources, or its trials."""

    @abstractmethod
    def _profiles(self) -> Profiles:
        """The profiles that add up to each stratum's shares."""

    @abstractmethod
    def expected_by_cell(self, branch: Branch) -> np.ndarray:
        """The branch's expected cases over the whole period, as `[steps ago, region]`."""

    def expected_by_step(self, branch: Branch, in_zone: np.ndarray, n_steps: int) -> np.ndarray:
        return self.expected_by_cell(branch)[:, in_zone].sum(axis=1)

    def portions(self) -> np.ndarray | None:
        return None

    def _portions_of(self, by_plane: np.ndarray) -> np.ndarray | None:
        """Computes `portions` from each stratum's share in each plane."""
        if self.extremes is None:
            return None
        return running_sums(by_plane if len(self._own) > 1 else self._own / self._own.sum() @ by_plane)

    def most_cases(self, n_steps: int) -> np.ndarray:
        return self._own.sum(axis=1)

    def most_in_a_row(self) -> np.ndarray:
        return self._own.sum(axis=1)

    def _amounts(self, branches: list[Branch]) -> np.ndarray:
        """The factors by which each stratum's profiles are multiplied, as `[node, stratum]`."""
        return np.array([self._own[branch].sum(axis=0) for branch in branches], float)

    def expectation(self, branches: list[Branch]) -> Expectation:
        stratum, by_plane, entries = self._profiles()
        amounts = self._amounts(branches)[:, stratum]
        node, profile = np.nonzero(amounts)
        first_term = np.searchsorted(node, np.arange(len(branches) + 1))
        return Expectation(first_term, profile.copy(), amounts[node, profile], running_sums(by_plane), *entries)


class ByCensuses(ByPersonTime):
    def __init__(self, own: np.ndarray, people: np.ndarray, days: np.ndarray, n_planes: int) -> None:
        """`people` is `[stratum, census, region]`, and `days` is `[stratum, census, steps ago]`.

        A cell's person-time is their product, summed over the censuses.
        """
        super().__init__(own, n_planes)
        whole = (people.sum(axis=2) * days.sum(axis=2)).sum(axis=1)
        self._people, self._days = people, days / whole[:, None, None]  # A stratum's cells then add up to 1.
        self._is_used = people.any(axis=2) & days[:, :, :n_planes].any(axis=2)

    @property
    def pooled(self) -> np.ndarray:
        by_census = self._own.sum(axis=0)[:, None] * self._days.sum(axis=2)
        return (by_census[:, :, None] * self._people).sum(axis=(0, 1))

    @property
    def extremes(self) -> np.ndarray | None:
        return self._people[self._is_used] if self._is_used.any() else None

    def portions(self) -> np.ndarray | None:
        return self._portions_of((self._people.sum(axis=2)[:, :, None] * self._days).sum(axis=1)[:, : self._n_planes])

    def sampler(self) -> Multinomial:
        """The draws have one extra cell, which stands for all the steps before the planes."""
        n_planes, (n_strata, _, n_regions) = self._n_planes, self._people.shape
        cells = np.zeros((n_strata, n_planes * n_regions + 1))
        # A matrix product would add in an order that differs between machines, so the censuses are added one by one.
        for stratum, census in np.argwhere(self._people.any(axis=2)).tolist():
            people, days = self._people[stratum, census], self._days[stratum, census]
            cells[stratum, :-1] += np.outer(days[:n_planes], people).ravel()
            cells[stratum, -1] += days[n_planes:].sum() * people.sum()
        return multinomial(self._own, cells)

    def _profiles(self) -> Profiles:
        used = self._is_used
        return np.nonzero(used)[0], self._days[used][:, : self._n_planes], entries_of(self._people[used])

    def expected_by_cell(self, branch: Branch) -> np.ndarray:
        days = self._own[branch].sum(axis=0)[:, None, None] * self._days
        return np.tensordot(days, self._people, ((0, 1), (0, 1)))

    def expected_by_step(self, branch: Branch, in_zone: np.ndarray, n_steps: int) -> np.ndarray:
        by_census = self._own[branch].sum(axis=0)[:, None] * self._people[:, :, in_zone].sum(axis=2)
        return (by_census[:, :, None] * self._days).sum(axis=(0, 1))


class ByCells(ByPersonTime):
    def __init__(self, own: np.ndarray, cells: np.ndarray, n_planes: int) -> None:
        """`cells` holds the person-time, or the denominator, as `[stratum, steps ago, region]`."""
        super().__init__(own, n_planes)
        self._share = cells / cells.sum(axis=(1, 2), keepdims=True)
        self._planes = self._share[:, :n_planes]

    @property
    def pooled(self) -> np.ndarray:
        return (self._own.sum(axis=0)[:, None] * self._share.sum(axis=1)).sum(axis=0)

    @property
    def extremes(self) -> np.ndarray | None:
        return distinct_rows(self._planes.reshape(-1, self._planes.shape[2]))

    def portions(self) -> np.ndarray | None:
        return self._portions_of(self._planes.sum(axis=2))

    def sampler(self) -> Multinomial:
        """The draws have one extra cell, which stands for all the steps before the planes."""
        earlier = self._share[:, self._n_planes :].sum(axis=(1, 2))
        return multinomial(self._own, np.column_stack([self._planes.reshape(len(earlier), -1), earlier]))

    def _profiles(self) -> Profiles:
        return cell_profiles(self._planes)

    def expected_by_cell(self, branch: Branch) -> np.ndarray:
        return np.tensordot(self._own[branch].sum(axis=0), self._share, 1)
