"""A scan of middling size, for the tests of memory, checkpoints and Dask."""

import scangpu as sg

from . import naive

PROBLEM = naive.problem(1, 500, n_regions=60, n_nodes=30)


def scan(function=sg.treespatial_scan, **options):
    return function(
        **{"data": PROBLEM.data, "regions": PROBLEM.regions, "tree": PROBLEM.tree, "backend": "cpu"} | options
    )
