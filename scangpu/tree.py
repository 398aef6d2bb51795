"""A classification: a forest in which a node may have several parents."""

import numpy as np
import pandas as pd

from .errors import InputError, first_few


class Tree:
    """A spanning forest through each node's deepest parent, plus what each node has through other edges."""

    def __init__(self, ids: np.ndarray, edges: list[tuple[int, int]]) -> None:
        self.ids, n = ids, len(ids)
        self.is_given = ids[0] is not None  # a scan without a tree runs on one unnamed node
        below: list[list[int]] = [[] for _ in range(n)]
        waiting = [0] * n
        self.edges = sorted(set(edges))
        for child, parent in self.edges:
            below[parent].append(child)
            waiting[child] += 1
        self.is_leaf = np.array([not children for children in below])
        self.depth = [0] * n
        self.children: list[list[int]] = [[] for _ in range(n)]
        roots = [node for node in range(n) if not waiting[node]]
        top_down = roots.copy()
        for node in top_down:
            for child in below[node]:
                waiting[child] -= 1
                if not waiting[child]:
                    self.depth[child] = self.depth[node] + 1
                    self.children[node].append(child)
                    top_down.append(child)
        if len(top_down) < n:
            stuck = first_few(ids[np.flatnonzero(waiting)])
            raise InputError(f"The tree has a cycle at or above {stuck}. Correct their parent_id.")

        self._size = [1] * n
        for node in reversed(top_down):
            if below[node]:
                # The largest child is finished first, which keeps few sums open at a time.
                self.children[node].sort(key=lambda child: -self._size[child])
                self._size[node] += sum(self._size[child] for child in self.children[node])
        self.post_order: list[int] = []
        while roots:
            self.post_order.append(roots.pop())
            roots.extend(self.children[self.post_order[-1]])
        self.post_order.reverse()
        self.position = np.argsort(self.post_order)

        self.adopted: list[set[int]] = [set() for _ in range(n)]
        self.is_forest = len(self.edges) == sum(map(len, self.children))
        for node in () if self.is_forest else reversed(top_down):
            for child in below[node]:
                self.adopted[node] |= self.adopted[child]
            for child in set(below[node]) - set(self.children[node]):
                self.adopted[node].update(self._spanned(child))
            if self.adopted[node]:
                self.adopted[node].difference_update(self._spanned(node))

    def span(self, node: int) -> tuple[int, int]:
        """Where the node's part of the spanning forest lies in `post_order`."""
        stop = int(self.position[node]) + 1
        return stop - self._size[node], stop

    def _spanned(self, node: int) -> list[int]:
        return self.post_order[slice(*self.span(node))]

    def descendants(self, node: int) -> list[int]:
        """The node and everything under it."""
        return self._spanned(node) + list(self.adopted[node])

    def related(self, one: int, other: int) -> bool:
        """Whether they are the same, or ancestor and descendant."""
        upper, lower = sorted((one, other), key=self.depth.__getitem__)
        first, stop = self.span(upper)
        return first <= self.position[lower] < stop or lower in self.adopted[upper]

    def sums(self, own: np.ndarray) -> np.ndarray:
        """Each node's sum of `own` over itself and its descendants."""
        values = own.tolist()
        spanned = values.copy()
        for node in self.post_order:
            for child in self.children[node]:
                spanned[node] += spanned[child]
        extras = [sum(values[node] for node in sorted(nodes)) if nodes else 0 for nodes in self.adopted]
        return np.array(spanned, float) + extras

    def to_frame(self) -> pd.DataFrame:
        rows = [(self.ids[node], None) for node, depth in enumerate(self.depth) if depth == 0]
        rows += [(self.ids[child], self.ids[parent]) for child, parent in self.edges]
        return pd.DataFrame(rows, columns=["node_id", "parent_id"], dtype=object)

    def leaf_ids(self, node: int) -> list:
        if self.is_leaf[node]:
            return [self.ids[node]]
        members = np.sort(self.descendants(node))
        return self.ids[members[self.is_leaf[members]]].tolist()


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
        """`[node, region]`."""
        tree, counts = self._tree, np.zeros((len(nodes), self._n_regions))
        for row, node in enumerate(nodes.tolist()):
            spans = [tree.span(node)] + [(tree.position[n], tree.position[n] + 1) for n in tree.adopted[node]]
            for first, stop in spans:
                rows = slice(self._start[first], self._start[stop])
                counts[row] += np.bincount(self._region[rows], self._cases[rows], self._n_regions)
        return counts
