"""Calling the kernels of the null draws on the CPU."""

from collections.abc import Callable

import numpy as np

from ..kernels.draws.urns import WIDE_SCRATCH_ROWS
from ..kernels.layout import Sampler, Stream
from .compiler import WIDE_PACK, compiled, pack_width
from .matrices import aligned_matrix


def draw_source(
    sampler: Sampler,
    source: int,
    n_regions: int,
    key: tuple[int, int],
    replicates: np.ndarray,
    n_planes: int = 1,
) -> np.ndarray:
    """One source's draws as `[plane, region, replicate]`, before any running sum."""
    lanes = pack_width(WIDE_PACK)
    counts = aligned_matrix((n_planes + 1) * n_regions, lanes, np.uint32)
    scratch = np.empty(WIDE_SCRATCH_ROWS * lanes, np.uint32)
    drawn = np.empty((len(counts), len(replicates)), np.int64)
    for first in range(0, len(replicates), lanes):
        block = replicates[first : first + lanes]
        stream = Stream(*key, np.resize(block, lanes).astype(np.uint32))
        draw_kernel(sampler, lanes)(counts, np.array([[0, source]]), (n_regions, len(counts)), sampler, stream, scratch)
        drawn[:, first : first + lanes] = counts[:, : len(block)]
    return drawn.reshape(n_planes + 1, n_regions, -1)[:-1]


def draw_kernel(sampler: Sampler, lanes: int) -> Callable[..., None]:
    return getattr(compiled(lanes), f"draw_all_{type(sampler).__name__.lower()}")
