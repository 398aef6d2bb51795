"""Generated data with a planted cluster, to try a scan on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..options import checked_seed, positive_number, whole_number
from ..record import Record


def generate_example_data(
    n_regions: int = 50,
    pop_per_region: float = 1000,
    cluster_regions: Sequence[int] = range(1, 8),
    cluster_leaves: Sequence[int] = (3, 4),
    rr: float = 2,
    Cg: int = 200,
    seed: int | None = None,
) -> Record:
    """Make up data with one planted cluster. Its regions are placed together, so that a circle holds exactly them.

    Arguments:
        n_regions: how many regions, numbered from 1
        pop_per_region: the population of each
        cluster_regions: the cluster's regions
        cluster_leaves: the cluster's leaves, of 3 to 8
        rr: the cluster's relative risk
        Cg: the cases of each leaf
        seed: fixes the data (default: drawn)

    Returns:
        A record of the arrays that `treespatial_scan` takes, the `tree`, and the `true_cluster`.
    """
    n_regions, Cg = whole_number("n_regions", n_regions, 2), whole_number("Cg", Cg, 0)
    pop_per_region = positive_number("pop_per_region", pop_per_region, 2**53)
    rr = positive_number("rr", rr, 2**53)
    regions, leaves = np.arange(1, n_regions + 1), np.arange(3, 9)
    planted_regions, planted_leaves = np.ravel(cluster_regions).tolist(), np.ravel(cluster_leaves).tolist()
    for name, planted, known in (
        ("cluster_regions", planted_regions, regions),
        ("cluster_leaves", planted_leaves, leaves),
    ):
        if unknown := [value for value in planted if value not in known.tolist()]:
            raise InputError(f"{name} must lie from {known[0]} to {known[-1]}, unlike {first_few(unknown)}.")
    random, inside = np.random.default_rng(checked_seed(seed)), np.isin(regions, planted_regions)
    scattered, points = random.uniform(0, 10, (n_regions, 2)), np.empty((n_regions, 2))
    points[np.argsort(~inside, kind="stable")] = scattered[np.argsort(np.hypot(*(scattered - scattered[0]).T))]
    risk = np.where(np.isin(leaves, planted_leaves)[:, None] & inside, rr, 1.0)
    return Record(
        cases=random.multinomial(Cg, risk / risk.sum(axis=1, keepdims=True)).ravel(),
        population=np.full(risk.size, pop_per_region),
        region_id=np.tile(regions, len(leaves)),
        x=np.tile(points[:, 0], len(leaves)),
        y=np.tile(points[:, 1], len(leaves)),
        node_id=np.repeat(leaves, n_regions),
        tree=pd.DataFrame(
            {"node_id": range(10), "parent_id": pd.array([None, 0, 0, 1, 1, 2, 2, 9, 9, 0], dtype="Int64")}
        ),
        true_cluster=Record(region_ids=planted_regions, leaf_ids=planted_leaves, rr=rr),
    )
