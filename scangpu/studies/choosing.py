"""The order of pairs of layer and zone, and the greedy choice of distinct ones.

Two clusters *clash* if the rule of overlap forbids listing both. A centre's *anchor* is the region that stands for it.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, ClassVar, Protocol

import numpy as np

from ..engine.pairs import CENTRE, LAYER, LLR, SIZE, LayerRows, ObservedPairs, least_tie
from ..inputs.tree import Tree
from .clusters import tie_runs
from .study import Choice

_ROWS_AT_ONCE = 4096
_CACHED_EXCLUSIONS, _CACHED_LAYERS = 1 << 14, 2048
_BEST = 2  # the column of the score in a row of (layer, centre, best score)


class Candidates(Protocol):
    """What the choice of clusters needs from a study."""

    # What `spatial_overlap="center"` means. If true, zones clash when one holds the other's centre.
    # If false, they clash when they have the same centre or the same regions.
    clashes_by_holding_a_centre: ClassVar[bool]
    zones_are_periods: ClassVar[bool]
    tree: Tree
    region_ids: np.ndarray

    @property
    def zone_weight(self) -> np.ndarray: ...

    @property
    def anchors(self) -> np.ndarray: ...

    @property
    def observed(self) -> ObservedPairs: ...

    def node_of(self, layer: float) -> int: ...

    def steps_between(self, one: int, other: Any) -> Any: ...


def members_of(study: Candidates, pair: np.ndarray) -> np.ndarray:
    return np.sort(study.observed.members(pair))


def ranked(study: Candidates, pairs: np.ndarray) -> np.ndarray:
    """The pairs by falling score. Ties go to the deeper node, then to fewer regions, then by ids."""

    def tie_key(position: int) -> tuple:
        pair = pairs[position]
        node, regions = study.node_of(pair[LAYER]), members_of(study, pair).astype(">u4").tobytes()
        return -study.tree.depth[node], pair[SIZE], node, regions, pair[CENTRE], pair[LAYER]

    runs = (sorted(run, key=tie_key) if len(run) > 1 else run for run in tie_runs(pairs[:, LLR]))
    return pairs[[position for run in runs for position in run]]


def _are_apart(study: Candidates, one: int, other: Any, choice: Choice) -> Any:
    """Whether layer `one` lies too far in time from each `other` layer to clash with it."""
    least_gap = 1 if choice.from_centres else 0  # SaTScan counts periods that touch as overlapping.
    return choice.by_period and study.steps_between(one, other) >= least_gap


class _Exclusions:
    """What the clusters kept so far rule out for one layer."""

    def __init__(self, study: Candidates, layer: int, choice: Choice) -> None:
        self._study, self._layer, self._node, self._choice = study, layer, study.node_of(layer), choice
        self._rule: str = choice.overlap
        if study.zones_are_periods:
            self._rule = "any" if choice.by_period else "always"
        elif choice.overlap == "center" and study.clashes_by_holding_a_centre:
            self._rule = "either_center"
        self._barred = np.zeros(len(study.region_ids), bool)  # A zone may hold none of these regions.
        self._barred_anchors = np.zeros(len(study.region_ids), bool)  # A zone's anchor may be none of these.
        self._used_centres: set[int] = set()
        self._barred_around: dict[int, list[int]] = defaultdict(list)  # regions barred for one anchor only
        self._barred_zones: dict[int, list[np.ndarray]] = defaultdict(list)  # the kept zones, by size
        self._seen = 0

    def _exclude(self, members: np.ndarray, centre: int) -> None:
        self._used_centres.add(centre)
        anchor = int(self._study.anchors[centre])
        if self._rule in ("any", "either_center", "center_in_stronger"):
            self._barred_anchors[members] = True
        if self._rule in ("any", "either_center", "center_in_weaker"):
            self._barred[members if self._rule == "any" else anchor] = True
        if self._rule == "both_centers":
            for member in members.tolist():
                self._barred_around[member].append(anchor)
        elif self._rule == "center":
            self._barred_zones[len(members)].append(members)
        elif self._rule == "always":
            self._barred_anchors[:] = True

    def barred_for(self, centre: int, kept: list[np.ndarray]) -> np.ndarray | None:
        """The regions that a zone around this centre may not hold; None if it may have no zone at all."""
        study, n_regions, anchors = self._study, len(self._barred), self._study.anchors
        for pair in kept[self._seen :]:
            is_apart = _are_apart(study, self._layer, int(pair[LAYER]), self._choice)
            if not is_apart and study.tree.related(self._node, study.node_of(pair[LAYER])):
                self._exclude(members_of(study, pair), int(pair[CENTRE]) % len(anchors))
        self._seen, region = len(kept), int(anchors[centre % len(anchors)])
        if centre % len(anchors) in self._used_centres or self._barred_anchors[region]:
            return None
        if region not in self._barred_around:
            return self._barred
        return self._barred | np.isin(np.arange(n_regions), self._barred_around[region])

    def without_repeats(self, pairs: np.ndarray) -> np.ndarray:
        """The pairs whose regions are not exactly a kept cluster's."""
        allowed = np.ones(len(pairs), bool)
        for row in np.flatnonzero(np.isin(pairs[:, SIZE], list(self._barred_zones))) if self._barred_zones else ():
            members = members_of(self._study, pairs[row])
            allowed[row] = not any(np.array_equal(members, zone) for zone in self._barred_zones[len(members)])
        return pairs[allowed]


class _Offers:
    """The candidates for SaTScan's choice: rows of (layer, centre, best score), by falling score.

    A row is *open* until its centre has offered a zone for the same node in a period that clashes with the row's.
    """

    def __init__(self, study: Candidates, maxima: np.ndarray, choice: Choice) -> None:
        self._study, self._choice, self._scores = study, choice, maxima[:, _BEST]
        self._layers, self._is_open = maxima[:, LAYER].astype(np.int64), np.ones(len(maxima), bool)
        keys = self._key(self._layers, maxima[:, CENTRE].astype(np.int64))
        self._by_key = np.argsort(keys, kind="stable")
        self._keys = keys[self._by_key]
        self._open_rows: dict[int, np.ndarray] = {}

    def _key(self, layer: Any, centre: Any) -> Any:
        n_centres = len(self._study.anchors)
        return layer // self._study.observed.n_windows * n_centres + centre % n_centres

    def runs(self) -> Iterator[list[int]]:
        """Yields runs of open rows whose scores tie. It is lazy, so it skips rows that were closed meanwhile."""
        run: list[int] = []
        for first in range(0, len(self._scores), _ROWS_AT_ONCE):
            for row in (first + np.flatnonzero(self._is_open[first : first + _ROWS_AT_ONCE])).tolist():
                if run and self._scores[row] < least_tie(self._scores[run[0]]):
                    yield run
                    run = []
                if self._is_open[row]:
                    run.append(row)
        if run:
            yield run

    def use(self, layer: int, centre: int) -> bool:
        """Closes the centre's rows for this node that clash in time with the layer.

        Returns False if the layer's own row was closed already.
        """
        if (rows := self._open_rows.get(key := self._key(layer, centre))) is None:
            rows = self._by_key[slice(*np.searchsorted(self._keys, [key, key + 1]))]
        if layer not in (layers := self._layers[rows]):
            return False
        is_apart = np.broadcast_to(_are_apart(self._study, layer, layers, self._choice), len(rows))
        self._is_open[rows[~is_apart]], self._open_rows[key] = False, rows[is_apart]
        return True


class _Chooser:
    def __init__(self, study: Candidates, floor: float, choice: Choice) -> None:
        self._study, self._floor, self._choice = study, floor, choice
        observed = study.observed
        if choice.max_pop_pct is not None:
            observed = observed.within(study.zone_weight, choice.max_pop_pct)
        self._observed, maxima = observed, np.vstack(list(observed.centre_maxima(lambda: floor)))
        self._maxima = maxima[np.argsort(maxima[:, _BEST], kind="stable")]  # one row for each layer and centre, rising
        self._kept: list[np.ndarray] = []
        self._rows_of: Callable[[int], LayerRows] = lru_cache(_CACHED_LAYERS)(
            lambda layer: observed.rows_of(np.array([layer]))[0]
        )
        self._exclusions_at = lru_cache(_CACHED_EXCLUSIONS)(lambda layer: _Exclusions(study, layer, choice))

    def _exclusions(self, layer: int) -> _Exclusions:
        return self._exclusions_at(layer if self._choice.by_period else layer - layer % self._observed.n_windows)

    def _pairs(self, layer: int, centre: int, floor: float, barred: np.ndarray) -> np.ndarray:
        return self._observed.pairs_on(self._rows_of(layer), np.array([centre]), floor, barred)

    def among_all(self) -> Iterator[np.ndarray]:
        """Chooses among all zones.

        A centre's best score can only fall as clusters are kept, so a centre is scored again only when it leads.
        """
        maxima, unread, kept = self._maxima, len(self._maxima), self._kept
        heap: list[tuple[float, int, int]] = []

        def pop_at_least(least: float) -> tuple[int, int] | None:
            nonlocal unread
            if unread and (not heap or maxima[unread - 1, _BEST] > -heap[0][0]):
                if maxima[unread - 1, _BEST] < least:
                    return None
                unread -= 1
                return int(maxima[unread, LAYER]), int(maxima[unread, CENTRE])
            return heapq.heappop(heap)[1:] if heap and -heap[0][0] >= least else None

        while True:
            least, contenders = self._floor, []
            while (popped := pop_at_least(least)) is not None:
                layer, centre = popped
                exclusions = self._exclusions(layer)
                if (barred := exclusions.barred_for(centre, kept)) is None:
                    continue
                if len(pairs := exclusions.without_repeats(self._pairs(layer, centre, self._floor, barred))):
                    best = float(pairs[:, LLR].max())
                    least = max(least, least_tie(best))
                    contenders.append((best, layer, centre, pairs[pairs[:, LLR] >= least]))
            if not contenders:
                return
            for best, layer, centre, _ in contenders:
                heapq.heappush(heap, (-best, layer, centre))
            tied = np.vstack([pairs for best, *_, pairs in contenders if best >= least])
            kept.append(ranked(self._study, tied[tied[:, LLR] >= least])[0])
            yield kept[-1]

    def from_centres(self) -> Iterator[np.ndarray]:
        """Chooses as SaTScan does.

        Each centre offers its best zone of any shape, and then its best zone in each period that it has not yet used.
        """
        study, n_regions = self._study, len(self._study.region_ids)
        nothing, maxima = np.zeros(n_regions, bool), self._maxima[::-1]
        offers = _Offers(study, maxima, self._choice)
        for run in offers.runs():
            pairs = [
                self._pairs(int(layer), int(centre), max(least_tie(best), 0), nothing)
                for layer, centre, best in maxima[run].tolist()
            ]
            for pair in ranked(study, np.vstack(pairs)):
                layer, centre = int(pair[LAYER]), int(pair[CENTRE])
                if not offers.use(layer, centre):
                    continue
                barred = (exclusions := self._exclusions(layer)).barred_for(centre, self._kept)
                if (
                    barred is not None
                    and not barred[members_of(study, pair)].any()
                    and len(exclusions.without_repeats(pair[None]))
                ):
                    self._kept.append(pair)
                    yield pair


def distinct_pairs(study: Candidates, floor: float, choice: Choice) -> Iterator[np.ndarray]:
    """The greedy choice among the pairs that score above `floor`, best first."""
    chooser = _Chooser(study, floor, choice)
    return chooser.from_centres() if choice.from_centres else chooser.among_all()
