"""A classification: a forest in which a node may have several parents."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..errors import InputError, first_few


class Tree:
    """A tree of nodes, which are numbered by their position in `ids`. Each edge is a pair of child and parent.

    `children` holds a spanning forest, in which each node lies under its deepest parent. In `post_order`, each node's
    part of that forest is one run, and `position` is each node's place in that order. `adopted` holds each node's other
    descendants, which it reaches only through edges outside the forest.
    """

    def __init__(self, ids: np.ndarray, edges: list[tuple[int, int]]) -> None:
        self.ids, self.edges, n = ids, sorted(set(edges)), len(ids)
        self.is_given = ids[0] is not None
        self.is_tested = np.ones(n, bool)
        below: dict[int, list[int]] = {}
        for child, parent in self.edges:
            below.setdefault(parent, []).append(child)
        self.is_leaf = np.ones(n, bool)
        self.is_leaf[list(below)] = False
        self.depth, self._size = [0] * n, [1] * n
        # Most nodes are leaves. They share one empty container, which spares the garbage collector a full pass.
        self.children: list[Sequence[int]] = [()] * n
        self.adopted: list[frozenset[int]] = [frozenset()] * n

        roots, bottom_up = self._grow_forest(below)
        self.post_order = self._sort_forest(roots, bottom_up)
        self.position = np.argsort(self.post_order)
        self.is_forest = len(self.edges) == sum(map(len, self.children))
        if not self.is_forest:
            self._adopt(below, bottom_up)

    def _grow_forest(self, below: dict[int, list[int]]) -> tuple[list[int], list[int]]:
        """Fills `depth` and `children`. Returns the roots, and the inner nodes with children before their parents."""
        parents_left = [0] * len(self.ids)
        for child, _ in self.edges:
            parents_left[child] += 1
        roots = [node for node, left in enumerate(parents_left) if not left]
        top_down = roots.copy()
        for node in top_down:
            if node in below:
                first = len(top_down)
                for child in below[node]:
                    parents_left[child] -= 1
                    if not parents_left[child]:
                        self.depth[child] = self.depth[node] + 1
                        top_down.append(child)
                self.children[node] = top_down[first:]
        if len(top_down) < len(self.ids):
            stuck = first_few(self.ids[np.flatnonzero(parents_left)])
            raise InputError(f"The tree has a cycle at or above {stuck}. Correct their parent_id.")
        return roots, [node for node in reversed(top_down) if node in below]

    def _sort_forest(self, roots: list[int], bottom_up: list[int]) -> list[int]:
        """Fills `_size`, and sorts each node's children by it. Returns the nodes in post-order."""
        for node in bottom_up:
            # The largest child is finished first, which keeps few sums open at a time.
            self.children[node] = sorted(self.children[node], key=self._size.__getitem__, reverse=True)
            self._size[node] += sum(map(self._size.__getitem__, self.children[node]))
        order, stack = [], roots.copy()
        while stack:
            order.append(stack.pop())
            stack.extend(self.children[order[-1]])
        return order[::-1]

    def _adopt(self, below: dict[int, list[int]], bottom_up: list[int]) -> None:
        for node in bottom_up:
            others = map(self._spanned, set(below[node]) - set(self.children[node]))
            if reached := frozenset().union(*(self.adopted[child] for child in below[node]), *others):
                self.adopted[node] = reached.difference(self._spanned(node))

    @classmethod
    def of_one_node(cls) -> Self:
        """Makes the stand-in for a scan that has no tree. Its `is_given` is False."""
        return cls(np.array([None]), [])

    @cached_property
    def _index_of(self) -> dict[object, int]:
        return {node_id: node for node, node_id in enumerate(self.ids.tolist())}

    def index(self, node_id: object) -> int:
        return self._index_of[node_id]

    def levels(self) -> np.ndarray:
        """Returns each node's level, where a root's is 1. With several parents, the shortest way to a root counts."""
        levels = [1 if depth == 0 else len(self.ids) for depth in self.depth]
        for child, parent in sorted(self.edges, key=lambda edge: self.depth[edge[0]]):
            levels[child] = min(levels[child], levels[parent] + 1)
        return np.array(levels)

    def span(self, node: int) -> tuple[int, int]:
        """Returns the start and stop in `post_order` of the node's part of the spanning forest."""
        stop = int(self.position[node]) + 1
        return stop - self._size[node], stop

    def _spanned(self, node: int) -> list[int]:
        return self.post_order[slice(*self.span(node))]

    def descendants(self, node: int) -> list[int]:
        """Returns the node and everything under it."""
        return self._spanned(node) + list(self.adopted[node])

    def in_branch(self, node_id: object) -> np.ndarray:
        """Returns a mask of the node with this id and all nodes under it."""
        inside = np.zeros(len(self.ids), bool)
        inside[self.descendants(self.index(node_id))] = True
        return inside

    def related(self, one: int, other: int) -> bool:
        """Whether two nodes are the same, or are ancestor and descendant."""
        upper, lower = sorted((one, other), key=self.depth.__getitem__)
        first, stop = self.span(upper)
        return first <= self.position[lower] < stop or lower in self.adopted[upper]

    def sums(self, own: np.ndarray) -> np.ndarray:
        """Returns each node's sum of `own` over itself and its descendants."""
        values = own.tolist()
        spanned = values.copy()
        for node in self.post_order:
            for child in self.children[node]:
                spanned[node] += spanned[child]
        extras = [sum(values[node] for node in sorted(nodes)) if nodes else 0 for nodes in self.adopted]
        return np.array(spanned, float) + extras

    def tests_any(self, own: np.ndarray) -> bool:
        """Whether a node that is tested has any of these cases."""
        return bool(own.any() if self.is_tested.all() else self.sums(own)[self.is_tested].any())

    def count_sums(self, own: np.ndarray) -> np.ndarray:
        """Returns the same sums as `sums`, for whole numbers in an array of `[node, column]`."""
        running = np.vstack([0 * own[:1], own[self.post_order].cumsum(axis=0)])
        sums = running[self.position + 1] - running[self.position + 1 - self._size]
        for node, adopted in enumerate(self.adopted):
            if adopted:
                sums[node] += own[list(adopted)].sum(axis=0)
        return sums

    def to_frame(self) -> pd.DataFrame:
        rows = [(self.ids[node], None) for node, depth in enumerate(self.depth) if depth == 0]
        rows += [(self.ids[child], self.ids[parent]) for child, parent in self.edges]
        return pd.DataFrame(rows, columns=["node_id", "parent_id"], dtype=object)

    def leaf_ids(self, node: int) -> list:
        if self.is_leaf[node]:
            return [self.ids[node]]
        members = np.sort(self.descendants(node))
        return self.ids[members[self.is_leaf[members]]].tolist()
