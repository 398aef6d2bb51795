"""Flexible zones: each centre's neighbourhood with its links, and the search of the observed data.

A *neighbourhood* is a centre and its nearest regions, stored as a path. A *link* joins two regions that touch. A
flexible zone is a connected part of a neighbourhood that holds its centre.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..cpu_fallback.compiler import pack_width
from ..cpu_fallback.searching import Meter, Searcher, unmetered
from ..kernels.layout import Flexible, Layers, Paths
from .observed import Observed
from .pairs import CELLS_PER_CHUNK, LLR, SIZE, LayerRows, least_tie
from .paths import CAP_SLACK, centre_paths, spread_out
from .zones import Block, Caps

# The position at which each region's neighbours start, and all the neighbours end to end.
Links = tuple[np.ndarray, np.ndarray]
_LINKS_AT_ONCE = 1 << 20


def neighbourhoods(blocks: Iterable[Block], size: int, weight: np.ndarray, caps: Caps) -> Paths:
    """One path for each centre: the centre, and then its nearest regions. Ties in distance go to the lower id."""
    owners, regions = [np.arange(len(weight))], [np.arange(len(weight))]
    most_weight, reach = caps.limits
    for centres, (start, index, distance) in blocks:
        row = np.repeat(np.arange(len(centres)), np.diff(start))
        is_other = (index != centres[row]) & (distance <= reach)
        row, index = row[is_other], index[is_other]
        is_near = np.arange(len(row)) - np.searchsorted(row, np.arange(len(centres)))[row] < size - 1
        owners.append(centres[row[is_near]])
        regions.append(index[is_near])
    owner, region = np.concatenate(owners), np.concatenate(regions)
    kept = np.flatnonzero(weight[owner] <= most_weight)
    kept = kept[np.argsort(owner[kept], kind="stable")]
    lengths = np.bincount(owner[kept], minlength=len(weight))
    return centre_paths(region[kept].astype(np.uint32), np.ones(len(kept), np.uint8), lengths)


def linked(paths: Paths, links: Links, weight: np.ndarray, cap: float, restriction: float | None) -> Flexible:
    """The links within each neighbourhood. `cap` limits the sum of `weight` over a zone."""
    (start, neighbour), n, lengths = links, len(weight), paths.end - paths.begin
    at_once = max(_LINKS_AT_ONCE // max(n, int(lengths.max()) * (len(neighbour) // n + 1)), 1)
    position, counts, found = np.full((at_once, n), -1, np.int32), [np.zeros(1, np.int64)], []
    for first in range(0, n, at_once):
        sizes = lengths[first : first + at_once]
        row = np.repeat(np.arange(len(sizes)), sizes)
        region = paths.region[paths.begin[first] : paths.begin[first] + len(row)].astype(np.int64)
        position[row, region], degree = spread_out(0 * sizes, sizes), start[region + 1] - start[region]
        step = np.repeat(np.arange(len(row)), degree)
        touched = position[row[step], neighbour[spread_out(start[region], degree)]]
        position[row, region] = -1
        counts.append(np.bincount(step[touched >= 0], minlength=len(row)))
        found.append(touched[touched >= 0].astype(np.uint16))
    limits = np.array([cap * CAP_SLACK]), np.array([restriction or 0.0])
    return Flexible(np.cumsum(np.concatenate(counts)), np.concatenate(found), np.array(weight, float), *limits)


@dataclass(kw_only=True)
class ObservedFlexibly(Observed):
    """Observed counts in flexible zones. A centre's zones are too many to list, so only its best is returned."""

    flexible: Flexible
    meter: Meter = unmetered
    _members: dict[bytes, np.ndarray] = field(default_factory=dict)  # the regions of each pair found so far

    @property
    def n_pairs(self) -> int:
        return super().n_pairs // max(len(self.circles.closes), 1) * len(self.circles.begin)

    def within(self, weight: np.ndarray, share: float) -> Self:
        cap = np.minimum(self.flexible.cap, share * weight.sum() * CAP_SLACK)
        ends = np.where(weight <= cap, self.circles.end, self.circles.begin)
        return replace(self, circles=self.circles._replace(end=ends), flexible=self.flexible._replace(cap=cap))

    def members(self, pair: np.ndarray) -> np.ndarray:
        return self._members[pair.tobytes()]

    def first_floor(self, count: int) -> float:
        return 0.0

    @cached_property
    def _searchers(self) -> list[Searcher]:
        return [Searcher(self.circles, self.flexible, side.is_low, pack_width(1)) for side in self.sides]

    def _as_first_layer(self, rows: LayerRows) -> tuple[np.ndarray, Layers]:
        kind = self.kinds(np.array([rows.layer]))
        own = {"total": self.layers.total[kind], "whole": self.layers.whole[kind], "weight": rows.weights[None].copy()}
        return rows.counts.astype(np.uint32)[:, None].copy(), self.layers._replace(**own)

    def _best_zones(
        self, rows: LayerRows, centres: np.ndarray, floor: Callable[[], float], barred: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Yields the best pair of each centre that has one above the floor. Centres with higher ceilings come first."""
        counts, layers = self._as_first_layer(rows)
        ceilings = np.array([searcher.ceilings(counts, layers)[centres] for searcher in self._searchers])
        highest = ceilings.max(axis=0)
        hopeful = np.flatnonzero(highest > floor())
        dispersion = float(self.dispersions(np.array([rows.layer]))[0]) if len(hopeful) else 1.0
        for at in hopeful[np.argsort(-highest[hopeful], kind="stable")].tolist():
            least, centre = floor() * dispersion, int(centres[at])
            found = [
                searcher.best_zone(counts, layers, centre, least, barred, self.meter)
                for searcher, ceiling in zip(self._searchers, ceilings[:, at], strict=True)
                if ceiling > least
            ]
            top = max((llr for llr, members in found if len(members)), default=np.inf)
            if tied := [(llr, members) for llr, members in found if len(members) and llr >= least_tie(top)]:
                llr, members = min(tied, key=lambda zone: (len(zone[1]), sorted(zone[1].tolist())))
                sums = rows.counts[members].sum(), rows.weights[members].sum()
                pair = np.array([rows.layer, centre, len(members), *sums, llr / dispersion])
                self._members[pair.tobytes()] = members
                yield pair

    def centre_maxima(self, floor: Callable[[], float]) -> Iterator[np.ndarray]:
        centres, nothing_barred = np.arange(self.n_regions), np.zeros(self.n_regions, bool)
        yield np.empty((0, 3))
        for chunk in self.chunks(floor(), max(CELLS_PER_CHUNK // self.n_regions, 1)):
            for rows in self.rows_of(chunk):
                for pair in self._best_zones(rows, centres, floor, nothing_barred):
                    yield np.append(pair[:SIZE], pair[LLR])[None]

    def pairs_on(self, rows: LayerRows, centres: np.ndarray, floor: float, barred: np.ndarray) -> np.ndarray:
        return np.array(list(self._best_zones(rows, centres, lambda: floor, barred))).reshape(-1, LLR + 1)
