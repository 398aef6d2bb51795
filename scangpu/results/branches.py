"""A cluster's place in the tree: the way down from the root, its node, and that node's largest children."""

from ..studies.clusters import Cluster
from ..studies.study import Study
from ..views.findings import Branch, BranchNode

_MOST_SHOWN = 12


def branch_of(study: Study, cluster: Cluster) -> Branch:
    tree = study.tree
    totals, inside = tree.sums(study.cases_by_node()), tree.sums(study.cases_by_node(cluster))
    parent_of = {child: parent for parent, children in enumerate(tree.children) for child in children}
    way = [tree.index(cluster.node_id)]
    children = sorted(
        (child for child, parent in tree.edges if parent == way[0]), key=lambda child: (-inside[child], -totals[child])
    )
    while way[0] in parent_of and len(way) < _MOST_SHOWN:
        way.insert(0, parent_of[way[0]])
    nodes = [
        BranchNode(tree.ids[node], min(position, len(way)), int(totals[node]), int(inside[node]))
        for position, node in enumerate(way + children[:_MOST_SHOWN])
    ]
    return Branch(nodes, len(way) - 1, max(len(children) - _MOST_SHOWN, 0))
