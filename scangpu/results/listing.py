"""Which clusters a result lists: by a greedy choice, by the Gini index, or by both.

A *cap* is the largest share of the population that a listed zone may hold. A *floor* is the score that it must exceed.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from ..studies.clusters import Cluster
from ..studies.pvalues import Simulated
from ..studies.study import Choice, Study

GINI_CAPS = tuple(percent / 100 for percent in (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50))
_RARE_BY_CHANCE = 15.0  # Chance hardly ever reaches this score.
_LEAST_FLOOR = 2.0  # A floor that falls to this score drops straight to 0.


class Listing(NamedTuple):
    """How a result lists its clusters unless it is told otherwise. Saved results hold these fields by name."""

    by_period: bool = False
    max_pop_pct: float | None = None
    # The other fields are SaTScan's ways to list clusters.
    from_centres: bool = False
    is_hierarchical: bool = True  # If False, only the Gini clusters are listed, or with no caps only the most likely.
    gini_caps: tuple[float, ...] = ()
    gini_alpha: float = 0.05
    max_radius: float | None = None  # in the unit of a cluster's radius

    @property
    def is_gini_only(self) -> bool:
        return bool(self.gini_caps) and not self.is_hierarchical


class GiniChoice(NamedTuple):
    cap: float
    clusters: list[Cluster]
    index_by_cap: dict[float, float]


def gini_rule(cap: float, max_radius: float | None) -> Choice:
    """Gini clusters are the centres' best zones under the `cap`, chosen so that they share no region."""
    return Choice("any", False, cap, True, max_radius)


def gini_index(clusters: list[Cluster], total: int) -> float:
    """The Gini index of observed against expected cases. Each cluster is one group, and all the rest is another."""
    groups = [(float(cluster.cases), cluster.expected) for cluster in clusters]
    groups.append((total - sum(cases for cases, _ in groups), total - sum(expected for _, expected in groups)))
    return (
        sum(abs(c * other_e - other_c * e) for (c, e), (other_c, other_e) in combinations(groups, 2))
        / max(total, 1) ** 2
    )


class Chooser:
    """Finds a study's clusters against its replicates, and remembers the lists that it has made."""

    def __init__(self, study: Study, simulated: Simulated, most_untested: int) -> None:
        self._study, self._simulated, self._most_untested = study, simulated, max(most_untested, 1)
        self._lists: dict[tuple[float, Choice], list[Cluster]] = {}
        self.strongest = next(iter(self.best(1)), None)

    def best(self, count: int) -> list[Cluster]:
        """The `count` strongest clusters, which may overlap."""
        return self._study.best(count, self._simulated) if count and self._study.can_have_excess else []

    def _untested(self, choice: Choice, most: int) -> list[Cluster]:
        """The first `most` distinct clusters, whatever their p-value. Lowering the floor only lengthens the list."""
        if self.strongest is None:
            return []
        floor, n_before = self.strongest.statistic * 0.6, 0
        while len(found := self._study.distinct(floor, choice, most, self._simulated)) < most and floor > 0:
            # Below the scores that chance hardly reaches, each unit lower finds about e times as many clusters.
            drop = 1 + math.log((most - len(found)) / max(len(found) - n_before, 1) + 1)
            floor, n_before = min(floor - drop, _RARE_BY_CHANCE), len(found)
            floor = floor if floor > _LEAST_FLOOR else 0.0
        return found

    def distinct(self, level: float | None, choice: Choice, most: int | None) -> list[Cluster]:
        """The distinct clusters with p below `level`. With no replicates or no level, it returns the strongest ones."""
        if level is None or not len(self._simulated.maxima):
            return self._untested(choice, most or self._most_untested)
        if (level, choice) in self._lists:
            return self._lists[level, choice][:most]
        if (
            self.strongest is None
            or self.strongest.pvalue >= level
            or (floor := self._simulated.floor_for(level)) == math.inf
        ):
            return []
        found = self._study.distinct(floor, choice, most, self._simulated)
        # A score may pass the critical value by rounding alone.
        found = [cluster for cluster in found if cluster.pvalue < level]
        if most is None:
            self._lists[level, choice] = found
        return found.copy()

    def by_gini(self, level: float, caps: Sequence[float], max_radius: float | None) -> GiniChoice:
        """Chooses the smallest cap whose clusters have the highest Gini index. With none, it takes the largest."""
        found = {cap: self.distinct(level, gini_rule(cap, max_radius), None) for cap in sorted(caps)}
        index = {cap: gini_index(clusters, self._study.total_cases) for cap, clusters in found.items()}
        best = next(cap for cap in index if math.isclose(index[cap], max(index.values()), rel_tol=1e-12))
        return GiniChoice(best if found[best] else max(caps), found[best], index)
