"""Tables of the largest count that cannot reach a floor on the score."""

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import LEVEL_BITS, Bounds, Layers, Paths


def has_few_zones(paths: Paths) -> bool:
    """Whether making the tables takes a fair share of a scan's time."""
    return len(paths.region) < 10_000


def bounds_for(layers: Layers, floor: float, coarseness: int = 0) -> Bounds:
    """Layers with one total (and so one whole) share a table, fine to a fraction of a standard deviation.

    Each step of `coarseness` halves the tables. They are as safe, but let more zones through to be scored.
    """
    totals, examples, table = np.unique(layers.total, return_index=True, return_inverse=True)
    bits = np.clip(np.ceil(np.log2(16 * np.sqrt(totals))), 8, LEVEL_BITS).astype(np.int64) - coarseness
    offset, shift = np.append(0, np.cumsum(1 << bits)), LEVEL_BITS - bits
    harmless, limit = np.empty(offset[-1], np.uint32), np.empty(len(totals), np.int64)
    lowered = max(floor * (1 - 1e-7) - 1e-9, 0.0)  # so that ties with the floor are scored
    compiled().fill_bounds(layers, examples, totals, offset, shift, lowered, harmless, limit)
    max_looseness = (max(np.sqrt(2 * floor) - 2, 0) / np.sqrt(layers.total)).astype(np.float32)
    return Bounds(harmless, offset[table], shift[table], limit[table], max_looseness)
