"""What zones follow where they are no circles around the regions: a network, lists, other centres, or borders."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..engine.networks import Ways
from ..tables.record import Stored
from ..typing import Unit
from .region_rows import renumbered


@dataclass(frozen=True, eq=False)
class Network:
    """Its nodes are the regions, in their order, and then the junctions."""

    ids: np.ndarray
    region: np.ndarray  # by node, or -1
    is_centre: np.ndarray  # by node: False for a region that an iterative scan has taken out
    ends: np.ndarray  # [edge, 2]
    length: np.ndarray
    unit: Unit | None
    has_own_lengths: bool

    @cached_property
    def ways(self) -> Ways:
        return Ways(self.ends, self.length, self.region)

    def only(self, kept: np.ndarray) -> Self:
        """Ways still lead through the other regions."""
        region = renumbered(self.region, kept)
        return replace(self, region=region, is_centre=self.is_centre & ((region >= 0) | (self.region < 0)))

    def defining_arrays(self) -> list[ArrayLike]:
        return [self.region, self.is_centre, self.ends, self.length]


@dataclass(frozen=True, eq=False)
class ZoneLists:
    """List `i` has the regions `index[start[i]:start[i + 1]]`. Those of one `rank` enter a zone together."""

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
    points: np.ndarray  # in the regions' own coordinates

    def only(self, kept: np.ndarray) -> Self:
        return self

    def defining_arrays(self) -> list[ArrayLike]:
        return [self.points]


@dataclass(frozen=True, eq=False)
class Adjacency:
    pairs: np.ndarray  # [pair, 2], of regions that touch. Each is there both ways, and they are sorted

    def links(self, n_regions: int) -> tuple[np.ndarray, np.ndarray]:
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
