"""How many bytes a second the scan's hot loop loads, beside a plain sum over a matrix of the same size."""

from functools import partial

import numba
import numpy as np

from scangpu.cpu_fallback.compiler import WIDE_PACK
from scangpu.cpu_fallback.matrices import aligned_matrix
from scangpu.cpu_fallback.scanning import Scanner
from scangpu.engine import zones
from scangpu.engine.bounds import limits_for
from scangpu.engine.pruning import Pruning
from scangpu.kernels.layout import WIDTHS, Layers, Scoring

from .timing import least_seconds

N_REGIONS, PASSES = 3221, 1000


@numba.njit
def add_up(words):
    total = np.uint64(0)
    for _ in range(PASSES):
        for index in range(len(words)):
            total += words[index]
    return total


def main():
    weight = np.ones(N_REGIONS)
    points = np.random.default_rng(0).random((N_REGIONS, 2))
    paths = zones.circles(points, False, weight, zones.Caps(N_REGIONS / 2, None, "circle"))
    layers = Layers(np.array([200]), weight.sum()[None], weight[None], np.empty((0, 0), np.uint32), Scoring())
    (side,) = Pruning(paths, None, weight, weight[None]).of(layers, None)
    inputs = np.zeros((1, 3), np.int64), False, layers, limits_for(layers, side, 14, 0, None)
    scanner = Scanner(side, WIDE_PACK)
    for width in WIDTHS:
        counts = aligned_matrix(N_REGIONS, WIDE_PACK, width)
        counts[:] = 0  # no hits and no groups: every step is walked, and none is scored
        seconds = least_seconds(partial(scanner.scan, counts, *inputs, np.zeros((1, WIDE_PACK))))
        rate = len(paths.region) * counts[0].nbytes / seconds
        plain = PASSES * counts.nbytes / least_seconds(partial(add_up, counts.ravel().view(np.uint64)))
        print(f"{width.__name__}: {rate / 1e9:.0f} GB/s, {rate / plain:.0%} of a plain sum's {plain / 1e9:.0f} GB/s")


if __name__ == "__main__":
    main()
