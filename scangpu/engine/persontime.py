"""The Poisson null over time: each source's cases in a stratum fall over regions and steps by its person-time."""

import numpy as np

from ..kernels.layout import Expectation, Multinomial
from .periods import Branch, NullOverTime, running_sums
from .sampling import multinomial


class ByPersonTime(NullOverTime):
    def __init__(self, own: np.ndarray, people: np.ndarray, days: np.ndarray, n_planes: int) -> None:
        """`own` is cases as `[source, stratum]`, with some in each stratum.

        A cell's person-time is the sum over censuses of `people[stratum, census, region]` times
        `days[stratum, census, steps ago]`.
        """
        self._own, self._people, self._n_planes = own, people, n_planes
        whole = (people.sum(axis=2) * days.sum(axis=2)).sum(axis=1)
        self._days = days / whole[:, None, None]  # so that a stratum's cells add up to 1
        self.least_rate = np.zeros(len(own))
        self._is_used = people.any(axis=2) & days[:, :, :n_planes].any(axis=2)

    @property
    def pooled(self) -> np.ndarray:
        """All the expected cases, by region."""
        by_census = self._own.sum(axis=0)[:, None] * self._days.sum(axis=2)
        return (by_census[:, :, None] * self._people).sum(axis=(0, 1))

    @property
    def extremes(self) -> np.ndarray | None:
        return self._people[self._is_used] if self._is_used.any() else None

    def portions(self) -> np.ndarray | None:
        if self.extremes is None:
            return None
        by_step = (self._people.sum(axis=2)[:, :, None] * self._days).sum(axis=1)[:, : self._n_planes]
        return running_sums(by_step if len(self._own) > 1 else self._own / self._own.sum() @ by_step)

    def most_cases(self, n_steps: int) -> np.ndarray:
        return self._own.sum(axis=1)

    def most_in_a_row(self) -> np.ndarray:
        return self._own.sum(axis=1)

    def sampler(self) -> Multinomial:
        """Over the planes' cells, and one more for all earlier steps."""
        n_planes, (n_strata, _, n_regions) = self._n_planes, self._people.shape
        cells = np.zeros((n_strata, n_planes * n_regions + 1))
        # Census by census, and not by a matrix product, whose order of adding differs between machines.
        for stratum, census in np.argwhere(self._people.any(axis=2)).tolist():
            people, days = self._people[stratum, census], self._days[stratum, census]
            cells[stratum, :-1] += np.outer(days[:n_planes], people).ravel()
            cells[stratum, -1] += days[n_planes:].sum() * people.sum()
        return multinomial(self._own, cells)

    def expectation(self, branches: list[Branch]) -> Expectation:
        stratum, _ = np.nonzero(self._is_used)
        cases = np.array([self._own[branch].sum(axis=0) for branch in branches], float)[:, stratum]
        (node, profile), people = np.nonzero(cases), self._people[self._is_used]
        entry, region = np.nonzero(people)
        return Expectation(
            np.searchsorted(node, np.arange(len(branches) + 1)),
            profile.copy(),
            cases[node, profile],
            running_sums(self._days[self._is_used][:, : self._n_planes]),
            np.searchsorted(entry, np.arange(len(people) + 1)),
            region.copy(),
            people[entry, region],
        )

    def expected_by_step(self, branch: Branch, in_zone: np.ndarray, n_steps: int) -> np.ndarray:
        by_census = self._own[branch].sum(axis=0)[:, None] * self._people[:, :, in_zone].sum(axis=2)
        return (by_census[:, :, None] * self._days).sum(axis=(0, 1))
