"""Slow, obvious versions of the zones that are not circles. Each zone is (centre, sorted regions)."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats


def random_edges(rng, n_nodes, n_edges):
    """A network with cycles, ties, edges of no length, parallel edges, and at least two components."""
    half = n_nodes // 2
    one = rng.integers(0, n_nodes, n_edges)
    other = np.where(
        one % 3 == 0, rng.integers(0, half + 1, n_edges) * 3 % (3 * (n_nodes // 3)), rng.integers(0, n_nodes, n_edges)
    )
    kept = (one % 3 == 0) == (other % 3 == 0)
    return pd.DataFrame({"from": one, "to": other, "length": rng.choice([0, 0.1, 0.2, 0.3, 0.3, 0.7], n_edges)})[kept]


def shortest_ways(edges, n_nodes):
    """The distances between all nodes, by the Floyd-Warshall algorithm."""
    ways = np.where(np.eye(n_nodes), 0, np.inf)
    for one, other, length in edges.itertuples(index=False):
        ways[one, other] = ways[other, one] = min(ways[one, other], length)
    for node in range(n_nodes):
        ways = np.minimum(ways, ways[:, [node]] + ways[node])
    return ways


def growing(distances, weight, cap, radius=None):
    """`distances` are `[centre, region]`."""
    limit = np.finfo(float).max if radius is None else radius * (1 + 1e-9)
    return [
        (centre, zone)
        for centre, row in enumerate(distances)
        for zone in {tuple(np.flatnonzero(row <= far * (1 + 1e-9)).tolist()) for far in row[row <= limit]}
        if weight[list(zone)].sum() <= cap * (1 + 1e-12)
    ]


def is_connected(regions, touches):
    reached = {regions[0]}
    for _ in regions:
        reached |= {other for other in regions for one in reached if touches[one, other]}
    return len(reached) == len(regions)


def flexible(distances, edges, size, weight, cap, radius=None):
    touches = np.zeros(distances.shape, bool)
    touches[edges["from"], edges["to"]] = touches[edges["to"], edges["from"]] = True
    found = []
    for centre, row in enumerate(distances):
        near = [
            one for one in np.argsort(row, kind="stable").tolist() if one != centre and row[one] <= (radius or np.inf)
        ]
        for zone in ((centre, *rest) for n in range(size) for rest in combinations(near[: size - 1], n)):
            if weight[list(zone)].sum() <= cap * (1 + 1e-12) and is_connected(zone, touches):
                found.append((centre, tuple(sorted(zone))))
    return found


def mid_pvalues(cases, total, weight, whole, model):
    """The mid-p-values for an excess and for a deficit."""
    own = stats.binom(weight, total / whole) if model == "binomial" else stats.poisson(total * weight / whole)
    return own.sf(cases) + own.pmf(cases) / 2, own.cdf(cases - 1) + own.pmf(cases) / 2
