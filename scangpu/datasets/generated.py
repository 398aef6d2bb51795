"""Generated data of any size with no cluster, for checks and benchmarks."""

import numpy as np
import pandas as pd

_CHILDREN = 10


def null_cases(regions: int, nodes: int, cases: int, strata: int = 1) -> dict[str, pd.DataFrame | str | None]:
    """Arguments for `treespatial_scan`, with scattered regions and a balanced tree. Regions and leaves vary in size."""
    random, ids = np.random.default_rng(1), np.arange(nodes)
    parents = (ids - 1) // _CHILDREN
    leaves = np.setdiff1d(ids, parents)
    population, frequency = random.lognormal(9, 1, regions), random.lognormal(0, 1, len(leaves))
    rows = pd.DataFrame(
        {
            "region_id": random.choice(regions, cases, p=population / population.sum()),
            "node_id": random.choice(leaves, cases, p=frequency / frequency.sum()),
        }
    )
    x, y = random.random((2, regions))
    places = pd.DataFrame({"region_id": range(regions), "population": np.ceil(population), "x": x, "y": y})
    if strata > 1:
        rows["age"] = random.integers(0, strata, cases)
        places = places.merge(pd.Series(range(strata), name="age"), "cross")
        places["population"] *= random.uniform(0.8, 1.2, len(places))
    return {
        "data": rows.value_counts().rename("cases").reset_index(),
        "regions": places,
        "strata": "age" if strata > 1 else None,
        "tree": pd.DataFrame({"node_id": ids, "parent_id": pd.Series(parents, dtype="Int64").mask(ids == 0)}),
    }


def nearest_edges(regions: pd.DataFrame, n_nearest: int) -> pd.DataFrame:
    """A table of `from` and `to` that joins each region to its `n_nearest` neighbours. It lists each pair once."""
    from scipy.spatial import KDTree

    places = regions.drop_duplicates("region_id")
    points, ids = places[["x", "y"]].to_numpy(), places["region_id"].to_numpy()
    near = KDTree(points).query(points, list(range(2, min(n_nearest + 1, len(points)) + 1)))[1]
    pairs = np.column_stack([np.arange(len(points)).repeat(near.shape[1]), near.ravel()])
    return pd.DataFrame(ids[np.unique(np.sort(pairs), axis=0)], columns=["from", "to"])
