"""SaTScan's and TreeScan's own samples give what those programs gave."""

import json
import re
import shutil
from contextlib import nullcontext

import pandas as pd
import pytest
from scipy.stats import ks_2samp

import scangpu as sg
from scangpu.cli.entry import main
from scangpu.parameter_files import run_parameter_file

TWO_PARENTS = {
    "tree-filename": "two_parents.tre",
    "count-filename": "two_parents.cas",
    "allow-multi-parent-nodes": "y",
    "data-only-on-leaves": "n",
}
RFLEXSCAN = [
    *(f"neast_k{size}_restricted_poisson" for size in (15, 20)),
    *(f"ny_k{size}_original_poisson" for size in (10, 15, 20)),
    *(f"ny_k{size}_restricted_poisson" for size in (15, 20, 50)),
    *("ny_k10_original_binomial", "ny_k15_restricted_binomial"),
]


def run_sample(reference, tmp_path, sample, changes, name):
    folder = shutil.copytree(reference / "data" / sample, tmp_path / sample, copy_function=shutil.copyfile)
    [path] = folder.glob("*.prm")
    for setting, value in changes.items():
        path.write_text(re.sub(f"(?m)^{setting}=.*", f"{setting}={value}", path.read_text()))
    result = run_parameter_file(path, backend="cpu")
    expected = json.loads((reference / "expected" / f"{name}.json").read_text())
    assert result.nsim == expected["nsim"]
    ours, theirs = result.simulated_llr.round(2), pd.Series(expected["simulated_llr"]).round(2)
    assert ks_2samp(ours, theirs, method="asymp").pvalue > 0.001
    return result, expected


@pytest.mark.parametrize(
    ("sample", "changes", "name"),
    [
        ("humberside", {}, "satscan_humberside"),
        ("nyc_fever", {}, "satscan_nyc_fever"),
        ("nyc_fever", {"AdjustForWeeklyTrends": "y"}, "satscan_nyc_fever_weekday"),
    ],
)
def test_satscan(reference, tmp_path, sample, changes, name):
    result, expected = run_sample(reference, tmp_path, sample, changes, name)
    listed = expected["clusters"][:2]  # Humberside's two best tie, so either may come first
    clusters = sg.filter_clusters(result, 1, spatial_overlap=result.spatial_overlap).head(2)
    by_regions = {frozenset(cluster.region_ids): cluster for cluster in clusters.itertuples()}
    for theirs in listed:
        ours = by_regions[frozenset(theirs["locations"])]
        assert (ours.cases, round(ours.expected, 2)) == (theirs["observed"], theirs["expected"])
        assert ours.llr == pytest.approx(theirs["llr"], abs=1e-6)
        assert ours.pvalue == pytest.approx(theirs["pvalue"], abs=0.07)
        if "start" in theirs:
            assert (ours.start_date, ours.end_date) == (pd.Timestamp(theirs["start"]), pd.Timestamp(theirs["end"]))


@pytest.mark.parametrize(("changes", "name"), [({}, "treescan_example"), (TWO_PARENTS, "treescan_two_parents")])
def test_treescan(reference, tmp_path, changes, name):
    result, expected = run_sample(reference, tmp_path, "treescan_example", changes, name)
    cuts = result.all_cuts.set_index("node_id")
    assert result.most_likely_cluster.node_id == expected["cuts"][0]["node_id"]
    for theirs in expected["cuts"]:
        ours = cuts.loc[theirs["node_id"]]
        assert ours["cases"] == theirs["cases"]
        assert ours["expected"] == pytest.approx(theirs["expected"], abs=0.005)
        if pd.notna(theirs["llr"]):  # TreeScan lists a cut's children with no score
            assert ours["llr"] == pytest.approx(theirs["llr"], abs=1e-6)


def recorded(reference, name):
    """Runs a recorded parameter file and checks its null distribution. Returns the result and the peer's clusters."""
    path = reference / "parameter_files" / f"{name}.prm"
    result, theirs = run_parameter_file(path, backend="cpu"), json.loads(path.with_suffix(".json").read_text())
    assert result.nsim == theirs["nsim"]
    assert (
        ks_2samp(result.simulated_llr.round(2), pd.Series(theirs["simulated_llr"]).round(2), method="asymp").pvalue
        > 0.001
    )
    return result, theirs["clusters"]


def same_time(ours, theirs):
    return ours == theirs or (ours.year == int(theirs) if str(theirs).isdecimal() else ours == pd.Timestamp(theirs))


@pytest.mark.filterwarnings("ignore:.*StudyPeriodCheckType", "ignore:The overall rate", "ignore:The feed is incomplete")
@pytest.mark.parametrize(
    "name",
    [
        *(f"nm_{kind}" for kind in ("prospective", "retrospective", "temporal")),
        *(f"penn_{kind}" for kind in ("both", "ellipses", "gini", "least_risk", "low", "reported_cap", "strata")),
        *("nyc_retrospective", "ohio_retrospective", "ohio_weeks_both", "covid_prospective", "covid_gini"),
        *(f"trend_{kind}" for kind in ("given", "linear", "known_risks", "and_places", "stratified")),
        *("tests_bernoulli", "tests_stratified"),
        *("fever_network", "wards_neighbours", "penn_grid"),
    ],
)
def test_satscans_own_list(reference, name):
    with pytest.warns(sg.DataWarning, match="weekly pattern") if name == "covid_prospective" else nullcontext():
        result, listed = recorded(reference, name)
    table = result.table_of(result.distinct_clusters(1, most=len(listed)))
    assert result.most_likely_cluster.llr == table.llr[0]
    # Equal scores may come in another order.
    by_cases = {(tuple(sorted(ours.region_ids)), ours.cases): ours for ours in table.itertuples()}
    for theirs in listed:
        ours = by_cases[tuple(theirs["locations"]), theirs["cases"]]
        assert ours.statistic == pytest.approx(theirs.get("statistic", theirs.get("llr")), abs=1e-5)
        # For these files, SaTScan's relative risk is that of the whole study.
        if name not in ("trend_and_places", "trend_stratified", "tests_stratified"):
            assert ours.relative_risk == pytest.approx(theirs.get("relative_risk", ours.relative_risk), abs=0.006)
        assert getattr(ours, "gini", False) == (theirs["gini"] == "T")
        if hasattr(ours, "start_date"):
            assert same_time(ours.start_date, theirs["start"])
            assert same_time(ours.end_date, theirs["end"])


@pytest.mark.parametrize("name", ["tree_unconditional_poisson", "tree_unconditional_bernoulli"])
def test_treescan_unconditional(reference, name):
    result, listed = recorded(reference, name)
    for ours, theirs in zip(result.all_cuts.head(len(listed)).itertuples(), listed, strict=True):
        assert (ours.node_id, round(ours.llr, 6)) == (theirs["node_id"], theirs["llr"])
        figures = theirs["Relative Risk"], theirs["Excess Cases"]
        assert (ours.relative_risk, ours.excess_cases) == pytest.approx(figures, abs=0.006)


@pytest.mark.filterwarnings("ignore:.*standard deviations from the mean", "ignore:.*StudyPeriodCheckType")
@pytest.mark.parametrize(
    "name",
    [
        *(f"normal_{kind}" for kind in ("births", "sample", "us", "weighted_us")),
        *("ordinal_maryland", "ordinal_us", "multinomial_chicago", "multinomial_us", "exponential_ohio"),
        *(f"sets_{kind}" for kind in ("adjustment", "multivariate", "prospective")),
    ],
)
def test_satscans_marks_and_data_sets(reference, name):
    result, listed = recorded(reference, name)
    for ours, theirs in zip(result.distinct_clusters(1, most=len(listed)), listed, strict=True):
        assert ours.statistic == pytest.approx(theirs.get("statistic", theirs.get("llr")), abs=1e-5)
        assert ours.cases == theirs.get("cases", ours.cases)
        if name in ("ordinal_us", "multinomial_us"):  # Zones tie if they differ only in empty counties.
            is_held = set(result.regions.query("population > 0").region_id)
            assert set(ours.region_ids) & is_held == set(theirs["locations"]) & is_held
        else:
            assert sorted(ours.region_ids) == theirs["locations"]
        for figure in {"mean_inside", "mean_outside"} & theirs.keys():
            assert ours[figure] == pytest.approx(theirs.get(f"weighted_{figure}", theirs[figure]), abs=0.006)
        if "expected" in theirs:
            assert ours.expected == pytest.approx(theirs["expected"], abs=0.006)
        if isinstance(result, sg.SpaceTimeResult):
            assert same_time(ours["start_date"], theirs["start"])
            assert same_time(ours["end_date"], theirs["end"])


@pytest.mark.filterwarnings("default::scangpu.DataWarning")
@pytest.mark.parametrize("folder", ["real", "refused"])
def test_every_public_projects_file_is_accepted(reference, capsys, folder):
    paths = sorted((reference / "parameter_files" / folder).glob("*.prm"))
    assert len(paths) >= 8
    for path in paths:
        status, printed = main(["run", str(path), "--check"]), capsys.readouterr()
        assert status == 0 and "is supported" in printed.out, printed.err


@pytest.mark.parametrize(
    "name", ["tree_time", "tree_time_risk_window", "tree_time_uniform", "visits_prospective", "visits_weekdays"]
)
def test_treescan_over_time(reference, name):
    result, listed = recorded(reference, name)
    for ours, theirs in zip(result.all_cuts.head(len(listed)).itertuples(), listed, strict=True):
        assert (ours.node_id, ours.population, ours.cases) == (
            theirs["node_id"],
            theirs["Node Cases"],
            theirs["Cases in Window"],
        )
        assert ours.llr == pytest.approx(theirs.get("llr", theirs.get("statistic")), abs=1e-6)
        assert same_time(ours.start_date, theirs["Time Window Start"])
        assert same_time(ours.end_date, theirs["Time Window End"])


@pytest.mark.filterwarnings("ignore::scangpu.DataWarning")
@pytest.mark.parametrize("name", ["trend_places_alone", "wards_uniform"])
def test_places_that_keep_their_totals_score_as_in_satscan(reference, name):
    """SaTScan's replicates do not keep the places' totals, so the null distributions are not compared."""
    path = reference / "parameter_files" / f"{name}.prm"
    result, listed = run_parameter_file(path, nsim=0), json.loads(path.with_suffix(".json").read_text())["clusters"]
    ours = result.distinct_clusters(most=len(listed))
    assert [one.llr for one in ours] == pytest.approx(
        [one.get("llr", one.get("statistic")) for one in listed], abs=1e-5
    )
    assert [sorted(one.region_ids) for one in ours] == [one["locations"] for one in listed]


@pytest.mark.parametrize("path", RFLEXSCAN)
def test_flexible_zones_agree_with_rflexscan_in_all_their_clusters(reference, path):
    theirs = json.loads((reference / "expected" / f"rflexscan_{path}.json").read_text())
    regions, edges = (reference / "data/flexible" / f"{theirs['data']}_{part}.csv" for part in ("regions", "edges"))
    options = {"shape": "flexible", "adjacency": edges, "max_regions": theirs["K"], "model": theirs["model"]}
    options["restriction"] = theirs["ralpha"] if theirs["stattype"] == "RESTRICTED" else None
    listed = sg.filter_clusters(
        sg.circular_scan(regions, **options, max_pop_pct=1, nsim=0, n_secondary=len(theirs["clusters"]))
    )
    assert listed.region_ids.tolist() == [cluster["regions"] for cluster in theirs["clusters"]]
    assert listed.llr.tolist() == pytest.approx([cluster["llr"] for cluster in theirs["clusters"]], abs=1e-8)
    tested = sg.filter_clusters(sg.circular_scan(regions, **options, max_pop_pct=1, seed=1, backend="cpu"), 0.5)
    assert tested.pvalue.tolist() == pytest.approx(
        [one["pvalue"] for one in theirs["clusters"][: len(tested)]], abs=0.07
    )
