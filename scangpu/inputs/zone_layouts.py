"""The layouts of zones.

A *layout* is what zones follow when they are not circles around the regions: a network, lists of regions, other
centres, or shared borders. Each has `only`, which keeps the regions in a mask, and `defining_arrays`, which go into the
study's fingerprint.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..engine.networks import Ways
from ..record import Stored
from ..typing import Unit
from .region_rows import renumbered


@dataclass(frozen=True, eq=False)
class Network:
    """A network whose nodes are the regions, in their order, and then the junctions."""

    ids: np.ndarray
    region: np.ndarray  # each node's region, or -1
    is_centre: np.ndarray  # for each node; False for a region that an iterative scan has taken out
    ends: np.ndarray  # [edge, 2]
    length: np.ndarray
    unit: Unit | None
    has_own_lengths: bool  # whether the user gave the length of any edge

    @cached_property
    def ways(self) -> Ways:
        return Ways(self.ends, self.length, self.region)

    def only(self, kept: np.ndarray) -> Self:
        """Keeps only these regions. Routes still lead through the nodes of the others."""
        region = renumbered(self.region, kept)
        return replace(self, region=region, is_centre=self.is_centre & ((region >= 0) | (self.region < 0)))

    def defining_arrays(self) -> list[ArrayLike]:
        return [self.region, self.is_centre, self.ends, self.length]


@dataclass(frozen=True, eq=False)
class ZoneLists:
    """Lists of regions. List `i` is `index[start[i]:start[i + 1]]`. Regions of equal `rank` enter a zone together."""

    ids: np.ndarray
    start: np.ndarray
    index: np.ndarray
    rank: np.ndarray  # float64, rising along a list. In a named group it is 0 throughout

    def only(self, kept: np.ndarray) -> Self:
        entries = np.flatnonzero(kept[self.index])
        index = renumbered(self.index[entries], kept)
        return replace(self, start=np.searchsorted(entries, self.start), index=index, rank=self.rank[entries])

    def defining_arrays(self) -> list[ArrayLike]:
        return [self.start, self.index, self.rank]


@dataclass(frozen=True, eq=False)
class Centres:
    ids: np.ndarray
    points: np.ndarray  # in the same coordinates as the regions

    def only(self, kept: np.ndarray) -> Self:
        return self

    def defining_arrays(self) -> list[ArrayLike]:
        return [self.points]


@dataclass(frozen=True, eq=False)
class Adjacency:
    pairs: np.ndarray  # [pair, 2]: the regions that touch, sorted, with each pair in both directions

    def links(self, n_regions: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns where each region's neighbours start, and all the neighbours end to end."""
        return np.searchsorted(self.pairs[:, 0], np.arange(n_regions + 1)), self.pairs[:, 1]

    def only(self, kept: np.ndarray) -> Self:
        return replace(self, pairs=renumbered(self.pairs[kept[self.pairs].all(axis=1)], kept))

    def defining_arrays(self) -> list[ArrayLike]:
        return [self.pairs]


Layout = Network | ZoneLists | Centres | Adjacency
# Saved results hold these names, and each layout's fields by name.
_KINDS: dict[str, type[Layout]] = {"network": Network, "lists": ZoneLists, "centres": Centres, "adjacency": Adjacency}


def stored_layout(layout: Layout | None) -> Stored | None:
    if layout is None:
        return None
    kind = next(name for name, own in _KINDS.items() if isinstance(layout, own))
    return {"kind": kind, "fields": {name: getattr(layout, name) for name in layout.__dataclass_fields__}}


def restored_layout(saved: Stored | None) -> Layout | None:
    return None if saved is None else _KINDS[saved["kind"]](**saved["fields"])
