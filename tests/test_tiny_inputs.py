"""Tiny, sparse, random inputs through every public function and subcommand: a result or an InputError, never else."""

import json
import pickle
import tempfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import scangpu as sg
from scangpu.cli.entry import main
from scangpu.studies.channels import InChannels

from . import naive

pytestmark = pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning", "error::RuntimeWarning")
RUN = {"nsim": 9, "seed": 1, "backend": "cpu", "alpha": 0.9, "n_cores": 1}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in RUN.items()]
MARKS = {"mark": (1, 2, 2, 7.5), "share": (1, 0.01, 30), "alive": (0, 0, 1)}
SEEDS = st.integers(0, 2**32)


def tiny(seed, n_regions=None, n_nodes=None, n_rows=None):
    rng = np.random.default_rng(seed)
    n_regions, n_nodes = n_regions or rng.choice([1, 1, 2, 3, 6]), n_nodes or rng.choice([1, 2, 3, 6])
    n_rows = rng.choice([0, 1, 1, 2, 3, 8, 20]) if n_rows is None else n_rows
    regions = pd.DataFrame(
        {
            "region_id": [f"r{n}" for n in range(n_regions)],
            "population": rng.choice([0, 1, 30, 30, 30, 30, 30, 30, 900], n_regions),
            "longitude": -80 + rng.integers(0, 4, n_regions) / 10,
            "latitude": 40 + rng.integers(0, 4, n_regions) / 10,
        }
    )
    counts = rng.choice([[0], [0, 1], [1], [0, 1, 2, 9]][rng.integers(4)], n_rows)
    rows = {"region_id": rng.choice(regions.region_id, n_rows), "node_id": rng.integers(0, n_nodes, n_rows)}
    dates = np.datetime64("2025-01-01") + rng.integers(0, rng.choice([1, 3, 20]), n_rows)
    return SimpleNamespace(
        pick=lambda *choices: choices[rng.integers(len(choices))],
        regions=regions,
        places=regions.rename(columns={"region_id": "location"}),
        tree=naive.random_tree(rng, n_nodes, several_parents=True),
        cases=pd.DataFrame(rows | {"cases": counts}),
        daily=pd.DataFrame({"location": rows["region_id"], "node_id": rows["node_id"], "date": dates, "count": counts}),
        period={"baseline_length": int(rng.choice([1, 5, 30])), "max_test_window_days": int(rng.choice([1, 3, 9]))},
    )


def squares(regions):
    def square(x, y):
        return {"type": "Polygon", "coordinates": [[(x, y), (x + 0.01, y), (x + 0.01, y + 0.01), (x, y + 0.01)]]}

    features = [
        {"properties": {"code": row.region_id}, "geometry": square(row.longitude, row.latitude)}
        for row in regions.itertuples()
    ]
    return {"type": "FeatureCollection", "features": features}


def use(result, plot_type="plotly"):
    """Calls all that a result offers. None of these calls may be refused."""
    assert repr(result)
    result.summary()
    if isinstance(result, sg.AlertResult):
        assert result.plot(plot_type=plot_type) is not None
    else:
        result.print(-1)
        assert result._repr_html_()
        kinds = {"null": True, "map": result.regions is not None, "tree": result.tree is not None}
        has_marks = isinstance(result, sg.ScanResult) and result.model not in ("poisson", "binomial", "uniform")
        is_timed = hasattr(result, "time_step")
        kinds |= {"comparison": has_marks, "timeline": is_timed, "time": is_timed and not has_marks}
        for kind, is_offered in kinds.items():
            assert not is_offered or result.plot(kind, n_clusters=3, plot_type=plot_type) is not None
        for overlap in (True, False) if result.regions is not None else ():
            assert len(sg.get_cluster_regions(result, 2, overlap)) >= len(result.regions)
    if isinstance(result, sg.ScanResult):
        assert result.secondary_clusters.empty == (result.most_likely_cluster is None)
        assert result.most_likely_cluster is not None or result.pvalue == 1
        overlaps = ["any"] * 2 if result.study.zone_kind in ("named", "flexible") else ["center", "none"]
        for rule in {"spatial_overlap": "any"}, {"spatial_overlap": overlaps[0], "by_period": True}:
            assert sg.filter_clusters(result, **rule).empty == (result.pvalue >= result.alpha)
        if result.regions is not None:
            assert "llr" in sg.filter_clusters(result, max_reported_pop_pct=0.1, spatial_overlap=overlaps[1])
            has_gini = result.tree is None and not isinstance(result.study, InChannels)
            assert not has_gini or not result.nsim or result.pvalue < 1 or sg.gini_clusters(result).empty
    with tempfile.TemporaryDirectory() as folder:
        assert repr(sg.load_result(result.save(folder))) == repr(result) == repr(pickle.loads(pickle.dumps(result)))


def sought(data):
    return data.pick({}, {}, {"direction": "low"}, {"direction": "both", "min_relative_risk": 2}, {"nsim": 0})


def other_zones(data):
    ids = data.regions.region_id.tolist()
    edges = pd.DataFrame({"from": ids, "to": ids[1:2] + ids[:-1] or ids})
    flexible = {"shape": "flexible", "adjacency": edges, "restriction": data.pick(None, 0.3)}
    return {"network": edges}, {"zones": {"few": ids[:2], "last": ids[-1]}}, {"centers": data.regions[:2]}, flexible


def zoned(data):
    return (
        {"regions": data.regions, "max_pop_pct": data.pick(0.5, 0.5, 1, 0.2), **RUN}
        | data.pick({}, {}, {"model": "binomial"}, {"zone_rule": "treess"}, {"max_radius": 0}, {"min_cases": 3})
        | sought(data)
        | data.pick({}, {}, {"shape": "ellipse"}, {"distance_matrix": data.places}, *other_zones(data))
    )


def timed(data):
    options = {"tree": data.pick(None, data.tree), "time_step": data.pick(None, None, "3 days", "month")}
    return (
        options
        | RUN
        | data.pick({}, {"day_of_week": True}, {"strata": "node_id"}, {"min_window": 2}, {"skip_levels": 1})
        | sought(data)
    )


def marked(data, rows):
    return rows.assign(**{name: [data.pick(*own) for _ in rows.index] for name, own in MARKS.items()})


def with_marks(data):
    sets = {"data_set": "node_id", "combine": data.pick("multivariate", "multivariate", "adjustment")}
    models = (
        {"model": "normal", "value": "mark"},
        {"model": "normal", "value": "mark", "weight": "share"},
        {"model": "ordinal", "value": "mark"},
        {"model": "multinomial", "value": "mark"},
        {"model": "exponential", "value": "mark", "censored": "alive"},
    )
    return data.pick(sets, *models, *models, *(model | sets for model in models))


def unflexed(data):
    return (
        {"regions": data.regions, "max_pop_pct": data.pick(0.5, 1)}
        | RUN
        | sought(data)
        | data.pick({}, {}, *other_zones(data)[:3])
    )


def again(data):
    return {"remove": data.pick("cases", "regions", "population"), "verbose": False}


SCANS = {
    "treespatial": lambda d: sg.treespatial_scan(d.cases, tree=d.tree, **zoned(d)),
    "circular": lambda d: sg.circular_scan(d.cases, polygons=d.pick(None, squares(d.regions)), **zoned(d)),
    "tree": lambda d: sg.tree_scan(
        d.cases, tree=d.tree, population=d.cases.cases + d.pick(0, 5), model=d.pick("poisson", "binomial"), **RUN
    ),
    "unconditional": lambda d: sg.tree_scan(
        d.cases,
        tree=d.tree,
        population=d.cases.cases + d.pick(0, 5),
        conditional=False,
        **d.pick({}, {"model": "binomial", "probability": 0.5}) | RUN | sought(d),
    ),
    "iterative": lambda d: sg.iterative_scan(d.cases, tree=d.pick(None, d.tree), **again(d), **zoned(d)),
    "iterative tree": lambda d: sg.iterative_scan(d.cases[["node_id", "cases"]], tree=d.tree, **again(d), **RUN),
    "spacetime": lambda d: sg.spacetime_scan(
        d.daily, d.places, tree=d.pick(None, d.tree), day_of_week=d.pick(False, True), **d.period, **RUN
    ),
    "retrospective": lambda d: sg.spacetime_scan(d.daily, d.places, analysis="retrospective", **timed(d)),
    "poisson": lambda d: sg.spacetime_scan(d.daily, d.places, population="population", **timed(d)),
    "temporal": lambda d: sg.temporal_scan(d.daily, population=d.pick(None, None, d.places), **timed(d)),
    "marks": lambda d: sg.circular_scan(marked(d, d.cases), **with_marks(d) | unflexed(d)),
    "iterative marks": lambda d: sg.iterative_scan(marked(d, d.cases), **again(d), **with_marks(d) | unflexed(d)),
    "marks in space and time": lambda d: sg.spacetime_scan(
        marked(d, d.daily), d.places, analysis=d.pick("prospective", "retrospective"), **with_marks(d) | sought(d) | RUN
    ),
    "marks in time": lambda d: sg.temporal_scan(marked(d, d.daily), **with_marks(d) | sought(d) | RUN),
    "alerts": lambda d: sg.find_clusters(
        d.daily,
        d.places,
        baseline_adjustment=d.pick("add_one", "add_one_global", "add_test", "none"),
        return_interim=d.pick(False, True),
        **d.period,
    ),
}


@pytest.mark.parametrize("scan", SCANS)
@settings(max_examples=20)
@given(SEEDS)
def test_scans(scan, seed):
    try:
        result = SCANS[scan](tiny(seed))
    except sg.InputError:
        return
    use(result)


def steps(d):
    grids = sg.generate_case_grids(d.daily, **d.period)
    candidates = sg.add_spline_threshold(
        sg.generate_observed_expected(sg.gen_nearby_case_info(grids, d.places, 9), grids)
    )
    clusters = d.pick(sg.compress_clusters, sg.compress_clusters_fast)(candidates, d.places)
    return sg.add_location_counts(sg.reduce_clusters_to_min(clusters, d.pick(0, 99)), d.daily)


OTHERS = {
    "steps": steps,
    "zones": lambda d: sg.build_zones(d.regions),
    "sums": lambda d: sg.aggregate_tree(d.cases, tree=d.tree),
    "codes": lambda d: sg.tree_from_codes(d.cases.region_id, prefix_lengths=1),
    "example": lambda d: sg.generate_example_data(len(d.regions), 1, [1], [3], Cg=len(d.cases), seed=1),
    "matrix": lambda d: sg.get_nearby_locations("r0", sg.custom_distance_matrix(d.places), d.pick(0, 50)),
    "list": lambda d: dict(sg.create_custom_dist_list(d.places, "location", "latitude", "longitude", d.pick(0, 50))),
    "centroids": lambda d: sg.polygon_centroids(squares(d.regions[: len(d.cases)])),
    "calibration": lambda d: sg.calibrate_thresholds(d.daily, d.places, pvalue=0.2, nsim=9, seed=1, **d.period),
    "injects": lambda d: sg.st_injects(d.daily, d.places, None, d.pick(1, 10), 9, d.pick(0, 3), seed=1),
    "summary": lambda d: sg.generate_summary_table(d.daily),
    "heatmap": lambda d: sg.generate_heatmap(sg.generate_heatmap_data(d.daily, baseline_length=1, test_length=1)),
    "series": lambda d: sg.generate_time_series_plot(sg.generate_time_series_data(d.daily)),
    "dates": lambda d: sg.get_baseline_dates("2025-01-01", len(d.cases), 1).union(sg.get_test_dates("2025-01-01", 1)),
}


@pytest.mark.parametrize("function", OTHERS)
@settings(max_examples=15)
@given(SEEDS)
def test_other_functions(function, seed):
    with suppress(sg.InputError):
        assert OTHERS[function](tiny(seed)) is not None


def write_files(d, folder):
    for name in "cases", "regions", "tree", "daily", "places":
        getattr(d, name).to_csv(folder / f"{name}.csv", index=False)
    files = {"a.cas": d.cases[["region_id", "cases"]], "a.geo": d.regions[["region_id", "latitude", "longitude"]]}
    for name, table in (files | {"a.pop": d.regions.assign(year=2020)[["region_id", "year", "population"]]}).items():
        table.to_csv(folder / name, sep=" ", header=False, index=False)
    lines = "CaseFile=a.cas PopulationFile=a.pop CoordinatesFile=a.geo CoordinatesType=1 AnalysisType=1 ModelType=0"
    lines += " PrecisionCaseTimes=0 StartDate=2020/1/1 EndDate=2020/12/31"
    (folder / "a.prm").write_text(lines.replace(" ", "\n"))


COMMANDS = {
    "treespatial": ["cases.csv", "--regions=regions.csv", "--tree=tree.csv", *FLAGS],
    "circular": ["cases.csv", "--regions=regions.csv", *FLAGS],
    "tree": ["cases.csv", "--tree=tree.csv", *FLAGS],
    "iterative": ["cases.csv", "--regions=regions.csv", "--tree=tree.csv", *FLAGS],
    "spacetime": ["daily.csv", "--distance-matrix=places.csv", "--exit-on-alert", *FLAGS],
    "temporal": ["daily.csv", "--tree=tree.csv", "--by-period", "--exit-on-alert", *FLAGS],
    "alerts": ["daily.csv", "--distance-matrix=places.csv", "--exit-on-alert"],
    "run": ["a.prm", *FLAGS],
}


@pytest.mark.parametrize("command", COMMANDS)
@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(SEEDS)
def test_subcommands(command, monkeypatch, capsys, seed):
    with tempfile.TemporaryDirectory() as folder, monkeypatch.context() as patch:
        patch.chdir(folder)
        write_files(tiny(seed), Path(folder))
        status, printed = main([command, *COMMANDS[command], "--out=out", "--json"]), capsys.readouterr()
        if status == 2:
            assert "scangpu: error" in printed.err
            return
        found = json.loads(printed.out)
        alerts = found.get("clusters", found.get("cluster_alert_table"))
        assert status == (3 if alerts and "--exit-on-alert" in COMMANDS[command] else 0)
        assert main(["report", "out"]) == 0
        assert capsys.readouterr().out


def plain(n_regions, n_nodes, counts):
    d = tiny(1, n_regions, n_nodes, len(counts))
    d.regions = d.regions.assign(population=30, longitude=np.arange(n_regions) - 80.0)
    d.places, d.pick = d.regions.rename(columns={"region_id": "location"}), lambda first, *_: first
    d.cases["cases"] = d.daily["count"] = counts
    return d


@pytest.mark.parametrize("scan", [name for name in SCANS if name != "unconditional"])  # it needs no comparison
@pytest.mark.parametrize("sizes", [(3, 3, [0, 0]), (1, 1, [1]), (1, 1, [4, 2, 7])], ids=["none", "one", "one place"])
def test_with_nothing_to_compare_the_result_is_empty(scan, sizes):
    data = plain(*sizes)
    if scan == "tree":
        data.pick = lambda first, last: 5 if first == 0 else first
    if scan in ("temporal", "marks in time"):
        data.daily["date"] = data.daily["date"].max()  # one time, as the others have one place
    result = SCANS[scan](data)
    use(result, "matplotlib")
    if isinstance(result, sg.ScanResult):
        assert (result.most_likely_cluster, result.pvalue) == (None, 1)
    else:
        assert (result.cluster_alert_table if scan == "alerts" else result.clusters).empty
