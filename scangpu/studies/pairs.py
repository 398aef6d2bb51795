"""Studies whose candidates are pairs of a layer and a zone: their order, and the greedy choice of distinct ones."""

import heapq
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import islice
from typing import ClassVar

import numpy as np

from ..engine.memory import check_fits
from ..engine.observed import CENTRE, LAYER, LLR, SIZE, WEIGHT, Observed, least_tie
from .clusters import Cluster, monte_carlo_pvalue, tie_runs
from .study import Choice, Study

_BYTES_A_CLUSTER, _BYTES_AN_ID = 1000, 8
_MOST_EXCLUSIONS = 1 << 14  # one that is forgotten is made again


class PairStudy(Study):
    # Under `spatial_overlap="center"`, zones clash if they share their centre; or else if one holds the other's.
    clashes_by_holding_a_centre: ClassVar[bool] = False
    zones_are_periods: ClassVar[bool] = False
    region_ids: np.ndarray

    @property
    @abstractmethod
    def observed(self) -> Observed: ...

    @property
    @abstractmethod
    def nodes(self) -> np.ndarray:
        """Those that `observed` has layers for."""

    def node_of(self, layer: float) -> int:
        return int(self.nodes[int(layer) // self.observed.n_windows])

    def share_a_period(self, one: int, other: int) -> bool:
        """Of two layers."""
        return True

    def completed(self, cluster: Cluster, layer: int, members: np.ndarray) -> Cluster:
        """With what this kind of study adds to a cluster."""
        return cluster

    def best(self, count: int, simulated: np.ndarray) -> list[Cluster]:
        observed = self.observed
        if count > 1:  # about half of all pairs have an excess
            self._check_table_fits(min(count, observed.n_pairs // 2), 0)
        pairs = ranked(self, observed.best_pairs(count))[:count]
        if count > 1:
            n_leaves = self.tree.sums(self.tree.is_leaf * 1.0)[
                self.nodes[pairs[:, LAYER].astype(np.int64) // observed.n_windows]
            ]
            self._check_table_fits(len(pairs), pairs[:, SIZE].sum() + n_leaves.sum())
        return self._as_clusters(pairs, simulated)

    def distinct(self, floor: float, choice: Choice, most: int | None, simulated: np.ndarray) -> list[Cluster]:
        pairs = np.array(list(islice(_distinct_pairs(self, floor, choice), most))).reshape(-1, LLR + 1)
        return self._as_clusters(pairs, simulated)

    def _check_table_fits(self, n_clusters: int, n_ids: float) -> None:
        size = _BYTES_A_CLUSTER * n_clusters + _BYTES_AN_ID * n_ids
        check_fits(self.allowance.size, {("secondary clusters", "n_secondary"): size})

    def _as_clusters(self, pairs: np.ndarray, simulated: np.ndarray) -> list[Cluster]:
        has_tree, leaf_ids = self.tree.is_given, cache(self.tree.leaf_ids)
        expectations = self.observed.expected(pairs[:, LAYER].astype(np.int64), pairs[:, WEIGHT]).tolist()
        clusters = []
        for pair, expected, pvalue in zip(
            pairs, expectations, monte_carlo_pvalue(pairs[:, LLR], simulated).tolist(), strict=True
        ):
            layer, centre, _, cases, weight, llr = pair.tolist()
            node, members = self.node_of(layer), _members(self, pair)
            cluster = Cluster(
                node_id=self.tree.ids[node] if has_tree else None,
                leaf_ids=leaf_ids(node).copy() if has_tree else [],
                region_ids=self.region_ids[members].tolist(),
                center=self.region_ids[int(centre)],
                cases=int(cases),
                expected=expected,
                population=weight,
                rr=cases / expected,
                llr=llr,
                pvalue=pvalue,
            )
            clusters.append(self.completed(cluster, int(layer), members))
        return clusters


def _members(study: PairStudy, pair: np.ndarray) -> np.ndarray:
    return np.sort(study.observed.members(int(pair[CENTRE]), int(pair[SIZE])))


def ranked(study: PairStudy, pairs: np.ndarray) -> np.ndarray:
    """By falling score; equal ones by deeper node, then fewer regions, then ids."""

    def tie_key(position: int) -> tuple:
        pair = pairs[position]
        node, centre = study.node_of(pair[LAYER]), int(pair[CENTRE])
        regions = _members(study, pair).astype(">u4").tobytes()
        return -study.tree.depth[node], pair[SIZE], node, regions, centre, pair[LAYER]

    runs = (sorted(run, key=tie_key) if len(run) > 1 else run for run in tie_runs(pairs[:, LLR]))
    return pairs[[position for run in runs for position in run]]


class _Exclusions:
    """What the clusters kept so far rule out for one layer."""

    def __init__(self, study: PairStudy, layer: int, choice: Choice) -> None:
        self._study, self._layer, self._node, self._choice = study, layer, study.node_of(layer), choice
        self.barred = np.zeros(len(study.region_ids), bool)  # a zone may hold none of these
        self.barred_centres = np.zeros(len(study.region_ids), bool)
        self._barred_zones: dict[int, list[np.ndarray]] = defaultdict(list)
        self._seen = 0

    def catch_up(self, kept: list[np.ndarray]) -> None:
        study = self._study
        for pair in kept[self._seen :]:
            if not study.tree.related(self._node, study.node_of(pair[LAYER])):
                continue
            if self._choice.by_period and not study.share_a_period(self._layer, int(pair[LAYER])):
                continue
            members, centre = _members(study, pair), int(pair[CENTRE])
            if study.zones_are_periods and not self._choice.by_period:
                self.barred_centres[:] = True
            elif self._choice.overlap == "any" or study.zones_are_periods:
                self.barred[members] = self.barred_centres[members] = True
            elif study.clashes_by_holding_a_centre:
                self.barred[centre] = self.barred_centres[members] = True
            else:
                self.barred_centres[centre] = True
                self._barred_zones[len(members)].append(members)
        self._seen = len(kept)

    def without_repeats(self, pairs: np.ndarray) -> np.ndarray:
        """The pairs whose regions are not exactly a kept cluster's."""
        allowed = np.ones(len(pairs), bool)
        for row in np.flatnonzero(np.isin(pairs[:, SIZE], list(self._barred_zones))) if self._barred_zones else ():
            members = _members(self._study, pairs[row])
            allowed[row] = not any(np.array_equal(members, zone) for zone in self._barred_zones[len(members)])
        return pairs[allowed]


def _distinct_pairs(study: PairStudy, floor: float, choice: Choice) -> Iterator[np.ndarray]:
    """The greedy choice among all pairs that score above `floor`, best first.

    Only each centre's best score is held. It can only fall as clusters are kept, so a centre is scored again
    just when it comes to the top of the heap.
    """
    observed = study.observed
    maxima = np.vstack(list(observed.centre_maxima(lambda: floor)))
    maxima = maxima[np.argsort(maxima[:, 2], kind="stable")]
    unread = len(maxima)
    heap: list[tuple[float, int, int]] = []
    kept: list[np.ndarray] = []
    rows_of = lru_cache(maxsize=2048)(lambda layer: observed.rows_of(np.array([layer]))[0])
    exclusions_of = lru_cache(maxsize=_MOST_EXCLUSIONS)(lambda layer: _Exclusions(study, layer, choice))

    def pop_at_least(least: float) -> tuple[int, int] | None:
        nonlocal unread
        if unread and (not heap or maxima[unread - 1, 2] > -heap[0][0]):
            if maxima[unread - 1, 2] < least:
                return None
            unread -= 1
            return int(maxima[unread, LAYER]), int(maxima[unread, CENTRE])
        return heapq.heappop(heap)[1:] if heap and -heap[0][0] >= least else None

    while True:
        least, contenders = floor, []
        while (popped := pop_at_least(least)) is not None:
            layer, centre = popped
            exclusions = exclusions_of(layer if choice.by_period else layer - layer % observed.n_windows)
            exclusions.catch_up(kept)
            if exclusions.barred_centres[centre]:
                continue
            pairs = observed.pairs_on(rows_of(layer), np.array([centre]), floor, exclusions.barred)
            pairs = exclusions.without_repeats(pairs)
            if len(pairs):
                best = float(pairs[:, LLR].max())
                least = max(least, least_tie(best))
                contenders.append((best, layer, centre, pairs[pairs[:, LLR] >= least]))
        if not contenders:
            return
        for best, layer, centre, _ in contenders:
            heapq.heappush(heap, (-best, layer, centre))
        tied = np.vstack([pairs for best, *_, pairs in contenders if best >= least])
        kept.append(ranked(study, tied[tied[:, LLR] >= least])[0])
        yield kept[-1]
