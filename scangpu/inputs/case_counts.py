"""Summing the rows of cases up a tree."""

import numpy as np

from ..engine.paths import spread_out
from .tree import Tree


class CaseCounts:
    """Rows of cases, summed on demand for any nodes."""

    def __init__(self, tree: Tree, node: np.ndarray, region: np.ndarray, cases: np.ndarray, n_regions: int):
        order = np.argsort(tree.position[node])
        self._tree, self._n_regions = tree, n_regions
        self._region, self._cases = region[order], cases[order]
        self._start = np.searchsorted(tree.position[node][order], np.arange(len(tree.ids) + 1))
        self.rows = node, region, cases
        self.own = np.bincount(node, cases, len(tree.ids)).astype(np.int64)

    def of(self, nodes: np.ndarray) -> np.ndarray:
        """Returns the cases in these nodes and under them, as `[node, region]`."""
        tree, counts = self._tree, np.zeros((len(nodes), self._n_regions))
        # All leaves are summed at once. They share no rows, so `rows` is no longer than the input.
        leaves = np.flatnonzero(tree.is_leaf[nodes])
        first = self._start[tree.position[nodes[leaves]]]
        sizes = self._start[tree.position[nodes[leaves]] + 1] - first
        rows = spread_out(first, sizes)
        cells = np.repeat(leaves * self._n_regions, sizes) + self._region[rows]
        counts += np.bincount(cells, self._cases[rows], counts.size).reshape(counts.shape)
        for row in np.flatnonzero(~tree.is_leaf[nodes]).tolist():
            node = int(nodes[row])
            spans = [tree.span(node)] + [(tree.position[n], tree.position[n] + 1) for n in tree.adopted[node]]
            for begin, stop in spans:
                span = slice(self._start[begin], self._start[stop])
                counts[row] += np.bincount(self._region[span], self._cases[span], self._n_regions)
        return counts
