"""Which clusters a result lists: by a greedy choice, by the Gini index, or by both."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

from ..studies.clusters import Cluster

GINI_CAPS = tuple(percent / 100 for percent in (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50))


class Listing(NamedTuple):
    """How a result lists its clusters unless it is told otherwise. Saved results hold these fields by name."""

    by_period: bool = False
    max_pop_pct: float | None = None
    # The rest are SaTScan's.
    from_centres: bool = False
    is_hierarchical: bool = True  # if not, only the Gini clusters, or else only the most likely one
    gini_caps: tuple[float, ...] = ()
    gini_alpha: float = 0.05


class GiniChoice(NamedTuple):
    cap: float
    clusters: list[Cluster]
    index_by_cap: dict[float, float]


def gini_index(clusters: list[Cluster], total: int) -> float:
    """Of the cases over what is expected, with each cluster as one group, and all that is in none as another."""
    groups = [(float(cluster.cases), cluster.expected) for cluster in clusters]
    groups.append((total - sum(cases for cases, _ in groups), total - sum(expected for _, expected in groups)))
    return (
        sum(abs(c * other_e - other_c * e) for (c, e), (other_c, other_e) in combinations(groups, 2))
        / max(total, 1) ** 2
    )


def choose_by_gini(
    significant_within: Callable[[float], list[Cluster]], caps: Sequence[float], total: int
) -> GiniChoice:
    """The smallest of the `caps` whose clusters have the highest index; with no cluster at all, the largest."""
    found = {cap: significant_within(cap) for cap in sorted(caps)}
    index = {cap: gini_index(clusters, total) for cap, clusters in found.items()}
    best = next(cap for cap in index if math.isclose(index[cap], max(index.values()), rel_tol=1e-12))
    return GiniChoice(best if found[best] else max(caps), found[best], index)
