"""Each node's regions in order of their shortest paths.

The search takes small parts of the network at a time, so that it makes no square table.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels.layout import DISTANCE_TOLERANCE
from .zones import Block, Caps, Neighbours

_CENTRES_A_BLOCK, _FEW_NODES, _CELLS_AT_ONCE = 96, 300, 1 << 21
_LANDMARKS = 4


def rough_places(graph: Any) -> np.ndarray:
    """Coordinates for a sparse graph's nodes, such that nearby nodes get nearby points.

    A node's coordinates are its distances from a few landmark nodes that lie far apart.
    """
    from scipy.sparse import csgraph

    ways = [np.zeros(graph.shape[0])]
    for _ in range(_LANDMARKS):
        way = csgraph.dijkstra(graph, False, int(np.min(ways[1:] or ways, axis=0).argmax()))
        ways.append(np.where(np.isfinite(way), way, 2 * way[np.isfinite(way)].max() + 1))
    return np.column_stack(ways[1:])


def _nearest_first(distance: np.ndarray) -> np.ndarray:
    """The positions of the finite distances, in rising order of distance."""
    reached = np.flatnonzero(distance < np.inf)
    return reached[np.argsort(distance[reached], kind="stable")]


class Ways:
    """The shortest paths through a network whose nodes are regions or junctions."""

    def __init__(self, ends: np.ndarray, length: np.ndarray, region: np.ndarray) -> None:
        """`ends` is `[edge, 2]`, with no pair twice. `region` holds each node's region, or -1 for a junction."""
        from scipy.sparse import csgraph, csr_array

        self._dijkstra, self._region = csgraph.dijkstra, region
        both_ways = ends.T.ravel().astype(np.int32), ends.T[::-1].ravel().astype(np.int32)
        # SciPy reads a stored 0 as an edge of length 0, and not as a missing edge.
        self.graph = csr_array((np.tile(length, 2), both_ways), (len(region),) * 2)
        self._usual_length = float(np.median(length[length > 0])) if length.any() else 1.0

    @cached_property
    def _component(self) -> np.ndarray:
        from scipy.sparse import csgraph

        return csgraph.connected_components(self.graph, directed=False)[1]

    def from_node(self, node: int, limit: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Returns each node's distance from `node`, and the node before it on the shortest path."""
        reach = np.inf if limit is None else limit * (1 + 2 * DISTANCE_TOLERANCE)
        return self._dijkstra(self.graph, indices=node, limit=reach, return_predecessors=True)

    def _compact_sets(self, centres: np.ndarray) -> list[np.ndarray]:
        """Splits the `centres` into sets of nearby ones, and returns each set as positions among the `centres`.

        An even sample of the centres serves as seeds. The centres of a set have the same nearest seed.
        """
        order, n_sets = np.arange(len(centres)), -(-len(centres) // _CENTRES_A_BLOCK)
        if len(self._region) <= _FEW_NODES or n_sets == 1:
            return [order]
        seeds = centres[::_CENTRES_A_BLOCK]
        nearest = self._dijkstra(self.graph, indices=seeds, min_only=True, return_predecessors=True)[2][centres]
        order = np.lexsort((self._component[centres], nearest))
        cells = np.split(order, np.flatnonzero(np.diff(nearest[order])) + 1)
        return [part for cell in cells for part in np.array_split(cell, -(-len(cell) // (2 * _CENTRES_A_BLOCK)))]

    def _within(self, nodes: np.ndarray, reach: float) -> Iterator[tuple[np.ndarray, Neighbours]]:
        """Yields a few of the `nodes` at a time: their positions, and their regions within `reach`."""
        near = np.flatnonzero(self._dijkstra(self.graph, indices=nodes, limit=reach, min_only=True) < np.inf)
        part, columns = self.graph[near][:, near], np.flatnonzero(self._region[near] >= 0)
        columns = columns[np.argsort(self._region[near[columns]])]
        regions = self._region[near[columns]]
        n_parts = min(len(nodes), 1 + len(nodes) * len(near) // _CELLS_AT_ONCE)
        for some in np.array_split(np.arange(len(nodes)), n_parts):
            distance = self._dijkstra(part, indices=np.searchsorted(near, nodes[some]), limit=reach)[:, columns]
            orders = [_nearest_first(row) for row in distance]
            sizes, column = list(map(len, orders)), np.concatenate(orders)
            lengths = distance[np.repeat(np.arange(len(some)), sizes), column]
            yield some, (np.append(0, np.cumsum(sizes)), regions[column], lengths)

    def blocks(self, centres: np.ndarray, weight: np.ndarray, caps: Caps) -> Iterator[Block]:
        """Yields blocks of centres. Each centre comes with at least the regions that the caps admit.

        The `centres` are nodes, and a block names them by their positions among the `centres`.
        """
        farthest = np.inf if caps.radius is None else caps.radius * (1 + 2 * DISTANCE_TOLERANCE)
        cap, reach = caps.weight_to_list, 4 * self._usual_length
        n_reachable = np.bincount(self._component, self._region >= 0)[self._component]
        # Under a large cap, trying a short reach first would only add work.
        is_cap_small = cap < weight.sum() / 8 and len(self._region) > _FEW_NODES
        for pending in self._compact_sets(centres):
            reach = min(reach / 2, farthest) if is_cap_small else farthest
            while len(pending):
                is_short = np.zeros(len(pending), bool)
                for some, (start, index, distance) in self._within(centres[pending], reach):
                    row, sizes = np.repeat(np.arange(len(some)), np.diff(start)), np.diff(start)
                    if reach < farthest:  # A tie at the very end of the reach may continue beyond it.
                        held = np.bincount(row, weight[index] * (distance < reach * (1 - 1e-6)), len(some))
                        is_short[some] = (held <= cap) & (sizes < n_reachable[centres[pending[some]]])
                    if (is_whole := ~is_short[some]).any():
                        lists = np.append(0, np.cumsum(sizes[is_whole])), index[is_whole[row]], distance[is_whole[row]]
                        yield pending[some[is_whole]], lists
                if len(pending := pending[is_short]):
                    reach = min(max(2 * reach, self._usual_length), farthest)
