"""A small result of every kind, from made-up data that involve no random numbers."""

from functools import cache

import numpy as np
import pandas as pd

import scangpu as sg

MARKUP = '</title><script>alert("x")</script>'
IDS = ["01001", "NA", "1E5", "=1+1", MARKUP, "São", "07", "08", "09"]
TREE = {"node_id": ["all", "@lung", "flu", "<i>cold</i>", "heart"], "parent_id": [None, "all", "@lung", "@lung", "all"]}
REGIONS = pd.DataFrame(
    {
        "region_id": IDS,
        "name": [f"-Town {n}" for n in range(9)],
        "population": 1000 + 10 * np.arange(9),
        "longitude": -83 + np.arange(9) % 3 / 10,
        "latitude": 40 + np.arange(9) // 3 / 10,
    }
)
CASES = REGIONS[["region_id"]].merge(pd.DataFrame({"node_id": TREE["node_id"][2:]}), how="cross")
CASES["cases"] = 4 + np.arange(27) % 4 + 25 * np.isin(np.arange(27), [9, 10, 12, 13]) + 30 * (np.arange(27) == 26)
PLACES = REGIONS.rename(columns={"region_id": "location"})
DAILY = CASES.rename(columns={"region_id": "location"}).drop(columns="cases")
DAILY = DAILY.merge(pd.DataFrame({"date": pd.date_range("2025-01-01", periods=20)}), how="cross")
DAILY["count"] = 1 + np.arange(len(DAILY)) % 3 + 15 * ((DAILY.location == MARKUP) & (DAILY.date > "2025-01-18"))


def squares(regions=REGIONS):
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) / 20
    features = [
        {
            "type": "Feature",
            "properties": {"code": row.region_id},
            "geometry": {"type": "Polygon", "coordinates": [np.add(corners, (row.longitude, row.latitude)).tolist()]},
        }
        for row in regions.itertuples()
    ]
    return {"type": "FeatureCollection", "features": features}


RUN = {"nsim": 99, "seed": 7, "backend": "cpu"}
PERIOD = {"baseline_length": 17, "max_test_window_days": 3, "distance_limit": 8}
# The rows of the first version's table "01" that the alerts in results_v1 passed.
FIRST_THRESHOLDS = {
    "observed": [51, 57, 63, 102, 108, 114, 126, 138, 144, 162],
    "spl_thresh": [0.65671, 0.61774, 0.58494, 0.45225, 0.43887, 0.4266, 0.40485, 0.38611, 0.37766, 0.35528],
}
SCANS = {
    "treespatial": lambda: sg.treespatial_scan(CASES, regions=REGIONS, tree=TREE, polygons=squares(), **RUN),
    "circular": lambda: sg.circular_scan(CASES, regions=REGIONS, model="binomial", max_radius=9, **RUN),
    "tree": lambda: sg.tree_scan(CASES, tree=TREE, population=np.tile([1, 1, 3], 9), **RUN),
    "iterative": lambda: sg.iterative_scan(
        CASES, regions=REGIONS, tree=TREE, max_iter=2, remove="regions", verbose=False, **RUN
    ),
    "spacetime": lambda: sg.spacetime_scan(DAILY, PLACES, tree=TREE, **PERIOD, **RUN),
    "alerts": lambda: sg.find_clusters(DAILY, PLACES, spline_lookup=FIRST_THRESHOLDS, **PERIOD, return_interim=True),
}
BY_AGE = {
    "data": CASES.assign(age=np.arange(len(CASES)) % 2),
    "regions": pd.concat([REGIONS.assign(age=0), REGIONS.assign(age=1, population=np.arange(9) * 10 + 500)]),
    "strata": "age",
}
ADJUSTED = {
    "treespatial": lambda: sg.treespatial_scan(**BY_AGE, tree=TREE, **RUN),
    "iterative": lambda: sg.iterative_scan(**BY_AGE, max_iter=2, remove="regions", verbose=False, **RUN),
}
WEEKLY = DAILY.assign(date=[f"2024-W{day.day:02}" for day in DAILY.date], age=np.arange(len(DAILY)) // 20 % 2)
CENSUSES = pd.concat(
    PLACES[["location"]].assign(age=age, date=year, population=500 + age * 99 + year % 7 * np.arange(9))
    for age in (0, 1)
    for year in (2020, 2025)
)
OVER_TIME = {
    "poisson": lambda: sg.spacetime_scan(
        WEEKLY, PLACES, tree=TREE, population=CENSUSES, strata="age", analysis="retrospective", skip_levels=1, **RUN
    ),
    "temporal": lambda: sg.temporal_scan(
        DAILY.assign(date=DAILY.date.dt.day, count=DAILY["count"] ** (1 + (DAILY.node_id == "flu"))),
        tree=TREE,
        risk_window_pct=0.1,
        **RUN,
    ),
}
BY_STEP = DAILY.assign(tests=100 + DAILY.date.dt.day % 4 * 30)
STEPWISE = {
    "denominator": lambda: sg.spacetime_scan(BY_STEP, PLACES, tree=TREE, denominator="tests", max_window=3, **RUN),
    "weekly population": lambda: sg.temporal_scan(
        BY_STEP.assign(date=DAILY.date.min() + (DAILY.date - DAILY.date.min()) * 7), population="tests", **RUN
    ),
}
SHAPED = {
    "ellipses": lambda: sg.treespatial_scan(
        CASES, regions=REGIONS, tree=TREE, shape="ellipse", direction="both", node_name={"@lung": "Lungs"}, **RUN
    ),
    "travel": lambda: sg.iterative_scan(
        CASES,
        regions=REGIONS,
        distance_matrix=sg.custom_distance_matrix(PLACES),
        max_iter=2,
        remove="population",
        verbose=False,
        **RUN,
    ),
    "unconditional": lambda: sg.tree_scan(
        CASES[["node_id", "cases"]], tree=TREE, population=np.full(27, 7.5), conditional=False, **RUN
    ),
}
EMPTY = {
    "no time with a case": lambda: sg.temporal_scan(DAILY.assign(count=0), tree=TREE, **RUN),
    "no excess": lambda: sg.circular_scan(REGIONS, cases=REGIONS.population // 10, **RUN),
    "no cases": lambda: sg.tree_scan(CASES.assign(cases=0), tree=TREE, **RUN),
    "no iteration": lambda: sg.iterative_scan(REGIONS, cases=[0] * 9, **RUN),
    "no day with a case": lambda: sg.spacetime_scan(DAILY.assign(count=0), PLACES, **PERIOD, **RUN),
    "no alert": lambda: sg.find_clusters(DAILY.assign(count=1), PLACES, **PERIOD),
    "no coordinates": lambda: sg.find_clusters(DAILY, {place: {place: 0} for place in IDS}, **PERIOD),
}


@cache
def many_clusters():
    """Six leaves in three chapters, each raised in a block of a grid. Some blocks coincide. Names are markup."""
    x, y = np.divmod(np.arange(36), 6)
    regions = pd.DataFrame({"region_id": range(36), "x": x, "y": y, "population": 1000})
    leaves = ["A1", "A2", "B1", "B2", "C1", "C2"]
    blocks = [(x // 2 == n % 3) & (y // 2 == n % 2 * (n % 3)) for n in range(6)]
    counts = np.concatenate([5 + (15 + 10 * n) * block for n, block in enumerate(blocks)])
    return sg.treespatial_scan(
        {"region_id": np.tile(range(36), 6), "node_id": np.repeat(leaves, 36), "cases": counts},
        regions=regions.assign(name=[f"{MARKUP} {n}" for n in range(36)]),
        tree="prefixes",
        node_name={node: f"<i>kind {node}" for node in [*leaves, *"ABC"]},
        max_pop_pct=0.12,
        **RUN,
    )


PEOPLE = DAILY.rename(columns={"location": "region_id", "count": "cases", "node_id": "source"})
PEOPLE = PEOPLE.assign(size=np.arange(len(PEOPLE)) * 7 % 23 + 1.0 + 12 * (PEOPLE.region_id == MARKUP))
PEOPLE = PEOPLE.assign(
    stage=np.array(["early", "=late", MARKUP])[PEOPLE["size"].astype(int) // 12], alive=DAILY.index % 4 == 0
)
STAGES = {"value": "stage", "categories": ["early", "=late", MARKUP]}
DATED_PEOPLE = PEOPLE.rename(columns={"region_id": "location", "cases": "count"})
PATH = {"from": IDS[:-1], "to": IDS[1:]}
# With `NEW_ZONES`, these are the scans of results_v5.
MARKED = {
    "weighted normal": lambda: sg.circular_scan(
        PEOPLE, regions=REGIONS, model="normal", value="size", weight=1 + PEOPLE.index % 3, **RUN
    ),
    "ordinal": lambda: sg.iterative_scan(
        PEOPLE, regions=REGIONS, model="ordinal", **STAGES, max_iter=2, verbose=False, **RUN
    ),
    "multinomial": lambda: sg.temporal_scan(DATED_PEOPLE, model="multinomial", **STAGES, **RUN),
    "exponential": lambda: sg.spacetime_scan(
        DATED_PEOPLE, PLACES, model="exponential", value="size", censored="alive", direction="low", **PERIOD, **RUN
    ),
    "data sets": lambda: sg.circular_scan(CASES, regions=REGIONS, data_set="node_id", combine="adjustment", **RUN),
    "data sets over time": lambda: sg.spacetime_scan(
        DAILY, PLACES, data_set="node_id", population="population", trend="linear", dispersion=2, max_window=3, **RUN
    ),
}
NEW_ZONES = {
    "network": lambda: sg.spacetime_scan(DAILY, PLACES, network=PATH, **PERIOD, **RUN),
    "named zones": lambda: sg.circular_scan(
        CASES, regions=REGIONS, zones={"=a": IDS[:2], MARKUP: IDS[3:5], 7: IDS[1:4], 8: IDS[5:]}, **RUN
    ),
    "grid": lambda: sg.circular_scan(
        CASES,
        regions=REGIONS,
        centers={"latitude": [40.1, 40.2, 40, 40, 40.2], "longitude": [-82.95, -82.8, -83, -82.8, -83]},
        **RUN,
    ),
    "flexible": lambda: sg.treespatial_scan(
        CASES, regions=REGIONS, tree=TREE, shape="flexible", adjacency=PATH, restriction=0.2, **RUN
    ),
}
