"""Pairs of node and zone as clusters: their order, and the greedy choice of distinct ones."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from .engine.observed import LAYER, LLR, PATH, SIZE, least_tie
from .memory import check_fits

if TYPE_CHECKING:
    from .scans.cylinders import SpaceTimeStudy
    from .scans.zoned import ZonedStudy

    Study: TypeAlias = ZonedStudy | SpaceTimeStudy


@dataclass(frozen=True)
class Cluster:
    """A node and a zone with more cases than expected. Fields that a scan lacks are None or empty."""

    node_id: Any
    leaf_ids: list
    region_ids: list
    center: Any
    cases: int
    expected: float
    population: float
    rr: float
    llr: float
    pvalue: float

    @property
    def n_regions(self) -> int:
        return len(self.region_ids)

    def __getitem__(self, name: str) -> Any:
        if not hasattr(self, str(name)):
            raise KeyError(name)
        return getattr(self, name)


@dataclass(frozen=True)
class SpaceTimeCluster(Cluster):
    """`population` is the zone's cases over the whole study period; `recurrence_interval` is in days."""

    start_date: pd.Timestamp
    end_date: pd.Timestamp
    recurrence_interval: float


def monte_carlo_pvalue(llr: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    lowest = [least_tie(value) for value in np.asarray(llr).tolist()]
    return (1 + len(simulated) - np.searchsorted(np.sort(simulated), lowest)) / (1 + len(simulated))


def tie_runs(llr: np.ndarray) -> Iterator[list[int]]:
    """Positions by falling score, in runs of scores that are equal up to rounding."""
    run: list[int] = []
    values = llr.tolist()
    for position in np.argsort(-llr, kind="stable").tolist():
        if run and values[position] < least_tie(values[run[0]]):
            yield run
            run = []
        run.append(position)
    if run:
        yield run


def _members(study: "Study", pair: np.ndarray) -> np.ndarray:
    return np.sort(study.observed.members(int(pair[PATH]), int(pair[SIZE])))


def ranked(study: "Study", pairs: np.ndarray) -> np.ndarray:
    """By falling score; equal ones by deeper node, then fewer regions, then ids."""

    def tie_key(position: int) -> tuple:
        pair = pairs[position]
        node, centre = study.node_of_layer[int(pair[LAYER])], study.centre_of_path[int(pair[PATH])]
        regions = _members(study, pair).astype(">u4").tobytes()
        return -study.tree.depth[node], pair[SIZE], node, regions, centre, pair[LAYER]

    runs = (sorted(run, key=tie_key) if len(run) > 1 else run for run in tie_runs(pairs[:, LLR]))
    return pairs[[position for run in runs for position in run]]


def as_clusters(study: "Study", pairs: np.ndarray, simulated: np.ndarray) -> list[Cluster]:
    has_tree, layers, leaf_ids = study.tree.is_given, study.observed.layers, cache(study.tree.leaf_ids)
    clusters = []
    for pair, pvalue in zip(pairs, monte_carlo_pvalue(pairs[:, LLR], simulated).tolist(), strict=True):
        layer, path, _, cases, weight, llr = pair.tolist()
        node, members = int(study.node_of_layer[int(layer)]), _members(study, pair)
        expected = float(layers.total[int(layer)] * weight / layers.whole[int(layer)])
        clusters.append(
            study.cluster(
                int(layer),
                members,
                node_id=study.tree.ids[node] if has_tree else None,
                leaf_ids=leaf_ids(node).copy() if has_tree else [],
                region_ids=study.region_ids[members].tolist(),
                center=study.region_ids[study.centre_of_path[int(path)]],
                cases=int(cases),
                expected=expected,
                population=weight,
                rr=cases / expected,
                llr=llr,
                pvalue=pvalue,
            )
        )
    return clusters


def best_clusters(study: Any, count: int, simulated: np.ndarray) -> list[Cluster]:
    """The `count` best of any kind of study, however they overlap."""
    if not count or not study.can_have_excess:
        return []
    if study.kind == "tree":
        return study.as_clusters(study.above(0)[:count], simulated)
    observed = study.observed
    if count > 1:  # about half of all pairs have an excess
        _check_table_fits(study, min(count, len(observed.layers.total) * len(observed.paths.closes) // 2), 0)
    pairs = ranked(study, observed.best_pairs(count))[:count]
    if count > 1:
        n_leaves = study.tree.sums(study.tree.is_leaf * 1.0)[study.node_of_layer[pairs[:, LAYER].astype(np.int64)]]
        _check_table_fits(study, len(pairs), pairs[:, SIZE].sum() + n_leaves.sum())
    return as_clusters(study, pairs, simulated)


def _check_table_fits(study: "Study", n_clusters: int, n_ids: float) -> None:
    check_fits(study.options.max_memory, {("secondary clusters", "n_secondary"): 1000 * n_clusters + 8 * n_ids})


class _Exclusions:
    """What the clusters kept so far rule out for one node."""

    def __init__(self, study: "Study", node: int, overlap: str) -> None:
        self._study, self._node, self._overlap = study, node, overlap
        self.barred = np.zeros(len(study.region_ids), bool)  # a zone may hold none of these
        self.barred_centres = np.zeros(len(study.region_ids), bool)
        self._barred_zones: dict[int, list[np.ndarray]] = defaultdict(list)
        self._seen = 0

    def catch_up(self, kept: list[np.ndarray]) -> None:
        study = self._study
        for pair in kept[self._seen :]:
            if not study.tree.related(self._node, int(study.node_of_layer[int(pair[LAYER])])):
                continue
            members, centre = _members(study, pair), study.centre_of_path[int(pair[PATH])]
            if self._overlap == "any":
                self.barred[members] = self.barred_centres[members] = True
            elif study.kind == "circular":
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


def distinct_pairs(study: "Study", floor: float, overlap: str) -> Iterator[np.ndarray]:
    """The greedy choice among all pairs that score above `floor`, best first.

    Only each path's best score is held. It can only fall as clusters are kept, so a path is scored again
    just when it comes to the top of the heap.
    """
    observed = study.observed
    maxima = np.vstack(list(observed.path_maxima(lambda: floor)))
    maxima = maxima[np.argsort(maxima[:, 2], kind="stable")]
    unread = len(maxima)
    heap: list[tuple[float, int, int]] = []
    kept: list[np.ndarray] = []
    counts_of = lru_cache(maxsize=4096)(lambda layer: observed.counts_of(np.array([layer]))[0])
    exclusions_of = cache(lambda node: _Exclusions(study, node, overlap))

    def pop_at_least(least: float) -> tuple[int, int] | None:
        nonlocal unread
        if unread and (not heap or maxima[unread - 1, 2] > -heap[0][0]):
            if maxima[unread - 1, 2] < least:
                return None
            unread -= 1
            return int(maxima[unread, LAYER]), int(maxima[unread, PATH])
        return heapq.heappop(heap)[1:] if heap and -heap[0][0] >= least else None

    while True:
        least, contenders = floor, []
        while (popped := pop_at_least(least)) is not None:
            layer, path = popped
            exclusions = exclusions_of(int(study.node_of_layer[layer]))
            exclusions.catch_up(kept)
            if exclusions.barred_centres[study.centre_of_path[path]]:
                continue
            pairs = observed.pairs_on(layer, counts_of(layer), np.array([path]), floor, exclusions.barred)
            pairs = exclusions.without_repeats(pairs)
            if len(pairs):
                best = float(pairs[:, LLR].max())
                least = max(least, least_tie(best))
                contenders.append((best, layer, path, pairs[pairs[:, LLR] >= least]))
        if not contenders:
            return
        for best, layer, path, _ in contenders:
            heapq.heappush(heap, (-best, layer, path))
        tied = np.vstack([pairs for best, *_, pairs in contenders if best >= least])
        kept.append(ranked(study, tied[tied[:, LLR] >= least])[0])
        yield kept[-1]
