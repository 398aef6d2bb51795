"""The order in which sources are drawn and summed up a tree, and the paths on which nodes are zones.

A *source* is a node that has cases of its own. Only sources are drawn, and the other nodes are sums of them.
"""

from typing import NamedTuple

import numpy as np

from ..engine.paths import chains
from ..inputs.tree import Tree
from ..kernels.layout import Paths
from ..kernels.schedule import Matrix, width_for


class Plan(NamedTuple):
    matrices: list[Matrix]  # children first
    nodes: np.ndarray  # the node of each simulated layer
    totals: np.ndarray
    observed_nodes: np.ndarray  # the nodes that are searched for clusters
    observed_totals: np.ndarray


def plan_matrices(tree: Tree, own: np.ndarray) -> Plan:
    """Plans the draws and the sums. `own` holds the cases that are coded to each node itself.

    Empty and skipped nodes get no layer. Nor does a node that only repeats a child, since the deeper one wins that tie.
    """
    source, cases = (np.cumsum(own > 0) - 1).tolist(), own.tolist()
    is_tested = tree.is_tested.tolist()
    totals: list[int] = []
    sources: list[int] = []
    parents: list[tuple[int, ...]] = []
    layer_of: dict[int, int] = {}
    nodes: list[int] = []

    def add(total: int, drawn_from: int, terms: list[int]) -> int:
        for term in terms:
            parents[term] += (len(totals),)
        totals.append(total)
        sources.append(drawn_from)
        parents.append(())
        return len(totals) - 1

    def combine(terms: list[int], drawn: list[int]) -> int:
        terms = terms + [add(cases[node], source[node], []) for node in drawn if cases[node]]
        if len(terms) < 2:
            return terms[0] if terms else -1
        return add(sum(totals[term] for term in terms), -1, terms)

    subtree: dict[int, int] = {}
    for node in tree.post_order:
        if tree.children[node]:
            matrix = combine([subtree[child] for child in tree.children[node] if subtree[child] >= 0], [node])
        else:
            matrix = add(cases[node], source[node], []) if cases[node] else -1
        subtree[node] = matrix
        if tree.adopted[node]:  # Descendants through second parents are drawn again, with the same counts.
            matrix = combine([matrix] if matrix >= 0 else [], sorted(tree.adopted[node]))
        if not is_tested[node]:
            continue
        if matrix >= 0 and matrix not in layer_of:
            layer_of[matrix] = len(nodes)
            nodes.append(node)
        elif matrix >= 0 and tree.depth[node] > tree.depth[nodes[layer_of[matrix]]]:
            nodes[layer_of[matrix]] = node
    matrices = [
        Matrix(width_for(total), sources[index], layer_of.get(index, -1), parents[index])
        for index, total in enumerate(totals)
    ]
    simulated = np.array(nodes), np.array([totals[matrix] for matrix in layer_of])
    if tree.is_forest:
        return Plan(matrices, *simulated, *simulated)
    # A node that repeats a child can still be a distinct cluster, if the child has another parent.
    sums = tree.sums(own) * tree.is_tested
    return Plan(matrices, *simulated, np.flatnonzero(sums), sums[sums > 0])


def node_chains(tree: Tree, has_unit: np.ndarray) -> Paths:
    """Paths whose zones are the tested nodes. Their regions are the nodes where `has_unit` is true, numbered in order.

    Each node extends the path of its largest child, so most leaves are on few paths.
    """
    unit, is_tested = np.where(has_unit, np.cumsum(has_unit) - 1, -1).tolist(), tree.is_tested.tolist()
    # The lists are flat, since a list for each node would set off the garbage collector again and again.
    path_of, last_step, closing = [0] * len(unit), list[int](), list[int]()
    paths, regions = list[int](), list[int]()
    for node in tree.post_order:
        if tree.children[node]:
            largest = tree.children[node][0]
            path, added = path_of[largest], sorted(set(tree.descendants(node)).difference(tree.descendants(largest)))
        else:
            path, added = len(last_step), [node, *tree.adopted[node]]
            last_step.append(-1)
        path_of[node] = path
        for member in added:
            if unit[member] >= 0:
                last_step[path] = len(regions)
                paths.append(path)
                regions.append(unit[member])
        if is_tested[node] and last_step[path] >= 0:
            closing.append(last_step[path])
    return chains(np.array(paths, np.int64), np.array(regions, np.uint32), closing, len(last_step))
