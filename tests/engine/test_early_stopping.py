"""Besag and Clifford's rule, against a full run that the test cuts short itself."""

import json

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli import main
from scangpu.engine import montecarlo

from ..examples import DAILY, PLACES, TREE

RANDOM = np.random.default_rng(5)
QUIET = DAILY.assign(count=RANDOM.poisson(2, len(DAILY)), population=100).merge(PLACES.drop(columns="population"))
SCANS = {
    "treespatial": lambda **run: sg.treespatial_scan(QUIET, tree=TREE, **run),
    "circular": lambda **run: sg.circular_scan(QUIET, direction="both", **run),
    "tree": lambda **run: sg.tree_scan(QUIET[["node_id", "count"]], tree=TREE, **run),
    "spacetime": lambda **run: sg.spacetime_scan(QUIET, baseline_length=13, **run),
    "temporal": lambda **run: sg.temporal_scan(QUIET, tree=TREE, **run),
}


def stop_by_hand(maxima, top, count):
    reached = 0
    for number, maximum in enumerate(maxima, 1):
        reached += maximum >= top * (1 - 1e-9)
        if reached == count:
            return number
    return None


@pytest.mark.parametrize("count", [1, 7, 50])
@pytest.mark.parametrize("scan", SCANS.values(), ids=SCANS)
def test_the_run_is_cut_where_enough_replicates_have_reached_the_top(scan, count):
    full = scan(nsim=4999, seed=3)
    length = stop_by_hand(full.simulated_llr, full.most_likely_cluster.statistic, count)
    for n_cores in (1, 3):
        early = scan(nsim=4999, seed=3, early_stop=count, n_cores=n_cores)
        assert (early.nsim, early.n_replicates, early.pvalue) == (4999, length, count / length)
        assert np.array_equal(early.simulated_llr, full.simulated_llr[:length])
    weaker = early.secondary_clusters
    shares = [np.mean(early.simulated_llr >= statistic * (1 - 1e-9)) for statistic in weaker.statistic]
    assert weaker.pvalue.tolist() == pytest.approx(shares)
    listed = sg.filter_clusters(early, min(early.pvalue * 1.01, 1))
    assert listed.statistic.tolist()[:1] == [early.most_likely_cluster.statistic] * (early.pvalue < 1)
    assert sg.filter_clusters(early, early.pvalue).empty


def test_a_run_that_never_stops_is_as_usual():
    full, early = (
        sg.spacetime_scan(DAILY, PLACES, baseline_length=13, nsim=999, seed=1, early_stop=s) for s in (None, True)
    )
    assert early.n_replicates == 999 and early.pvalue == full.pvalue == 0.001
    assert np.array_equal(early.simulated_llr, full.simulated_llr)
    assert early.describe() == full.describe()


def test_a_stop_at_the_last_replicate_is_a_stop():
    length = SCANS["circular"](nsim=999, seed=3, early_stop=20).n_replicates
    assert SCANS["circular"](nsim=length, seed=3, early_stop=20).pvalue == 20 / length
    assert SCANS["circular"](nsim=length - 1, seed=3, early_stop=20).pvalue == 20 / length  # (19 + 1) / (nsim + 1)


def test_a_quiet_day_runs_few_replicates(monkeypatch):
    ran, record = [], montecarlo.Replicates.record
    monkeypatch.setattr(montecarlo.Replicates, "record", lambda *a: ran.extend(a[1]) or record(*a))
    result = SCANS["spacetime"](nsim=99_999, seed=3, early_stop=True, n_cores=1)
    assert result.n_replicates <= len(ran) < 1.5 * result.n_replicates + 64


@pytest.mark.parametrize("cases", [[0] * 9, [5] * 9])
def test_no_cluster_stops_at_once(cases):
    result = sg.circular_scan(PLACES, population=100, cases=cases, early_stop=10, seed=1)
    assert (result.most_likely_cluster, result.pvalue, result.n_replicates) == (None, 1, 10)
    assert sg.circular_scan(PLACES, population=100, cases=cases, early_stop=10, nsim=0).n_replicates == 0


def test_the_false_alarm_rate_holds():
    random, leaves = np.random.default_rng(1), pd.DataFrame({"node_id": TREE["node_id"][2:]})
    pvalues = [
        sg.tree_scan(leaves, cases=random.poisson(200, 3), tree=TREE, nsim=199, seed=n, early_stop=5, n_cores=1).pvalue
        for n in range(600)
    ]
    for level in (0.05, 0.2):
        assert abs(np.mean(np.array(pvalues) <= level) - level) < 3 * np.sqrt(level / 600)


def test_a_checkpoint_serves_runs_that_stop_and_runs_that_do_not(tmp_path):
    scan, path = SCANS["treespatial"], tmp_path / "saved.json"
    expected = scan(nsim=9999, seed=3, early_stop=50)
    scan(nsim=20, seed=3, checkpoint=path)
    for _ in range(2):
        assert np.array_equal(scan(nsim=9999, checkpoint=path, early_stop=50).simulated_llr, expected.simulated_llr)
    assert json.loads(path.read_text())["scans"][0]["maxima"].count(None) > 5000
    assert np.array_equal(scan(nsim=999, checkpoint=path).simulated_llr, scan(nsim=999, seed=3).simulated_llr)


def test_a_saved_result_and_its_report_say_how_many_ran(tmp_path):
    result = SCANS["spacetime"](nsim=9999, seed=3, early_stop=50)
    loaded = sg.load_result(result.save(tmp_path / "out"))
    assert (loaded.pvalue, loaded.n_replicates, loaded.nsim) == (result.pvalue, result.n_replicates, 9999)
    assert f"{result.n_replicates:,} of 9,999 replicates (stopped early)" in loaded.describe()
    page = (tmp_path / "out/report.html").read_text()
    assert f"Of {result.n_replicates:,} replicates simulated by chance alone, 50 had" in page


def test_each_iteration_stops_by_itself():
    result = sg.iterative_scan(QUIET, max_iter=3, remove="regions", verbose=False, seed=3, early_stop=10)
    assert result.clusters.pvalue.tolist() == [10 / scan.n_replicates for scan in result.iterations]
    assert result.n_replicates == result.iterations[0].n_replicates


def test_the_flag_may_stand_alone(tmp_path, capsys):
    QUIET.to_csv(path := tmp_path / "quiet.csv", index=False)
    for flag, count in (["--early-stop"], 50), (["--early-stop", "9"], 9):
        assert main(["circular", str(path), "--json", *flag, "--seed", "3"]) == 0
        said = json.loads(capsys.readouterr().out)
        assert (said["nsim"], said["pvalue"]) == (999, count / said["n_replicates"])


@pytest.mark.parametrize("value", [0, -1, 2.5, "yes"])
def test_a_count_that_is_none_is_refused(value):
    with pytest.raises(sg.InputError, match="early_stop"):
        SCANS["tree"](early_stop=value)
