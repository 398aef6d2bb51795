import html
import json
import re
import shlex
import signal
import subprocess
import sys

import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main


@pytest.fixture
def example(tmp_path, monkeypatch):
    example = sg.generate_example_data(rr=6, seed=2)
    del example["true_cluster"]
    example.cases[0] += 9  # or all leaves have one total
    monkeypatch.chdir(tmp_path)
    example.pop("tree").to_csv("tree.csv", index=False)
    pd.DataFrame(example).to_csv("cases.csv", index=False)


@pytest.mark.parametrize("command", ["treespatial", "circular", "tree", "iterative"])
def test_json_and_summary_equal_the_function(example, capsys, command):
    tree = {} if command == "circular" else {"tree": "tree.csv"}
    flags = [
        command,
        "cases.csv",
        "--nsim=99",
        "--seed=4",
        "--backend=cpu",
        *(["--tree=tree.csv"] if tree else []),
    ]
    if command == "tree":  # the example's population is each region's
        pd.read_csv("cases.csv").drop(columns="population").to_csv("cases.csv", index=False)
    if command == "iterative":
        flags.append("--max-iter=1")
    assert main([*flags, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert list(printed) == [
        "most_likely_cluster",
        "pvalue",
        "clusters",
        "nsim",
        "seed",
        "backend",
        "warnings",
        "n_replicates",
    ]
    scan = getattr(sg, f"{command.replace('iterative', 'treespatial')}_scan")
    expected = scan("cases.csv", **tree, nsim=99, seed=4, backend="cpu").most_likely_cluster
    assert printed["most_likely_cluster"] == vars(expected) | {"n_regions": expected.n_regions}
    assert main(flags) == 0
    assert "seed 4" in capsys.readouterr().out


@pytest.mark.parametrize(("flags", "cause"), [(["absent.csv"], "absent.csv"), (["cases.csv", "--nsim=-1"], "nsim")])
def test_bad_input_exits_with_2(example, capsys, flags, cause):
    assert main(["circular", *flags]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert not printed.out


def test_the_demo_finds_what_was_planted_and_reports_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--json", "--backend=cpu"]) == 0
    assert json.loads(capsys.readouterr().out)["most_likely_cluster"]["leaf_ids"] == [3, 4]
    assert "137 cases" in (tmp_path / "scangpu-demo/report.html").read_text()


def test_progress_and_ctrl_c(tmp_path):
    command = [
        sys.executable,
        "-m",
        "scangpu",
        "demo",
        "--nsim=30000000",
        "--progress",
        "--backend=cpu",
        f"--out={tmp_path}",
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        seen = b""
        while b"left" not in seen and process.poll() is None:
            seen += process.stderr.read1()
        process.send_signal(signal.SIGINT)
        seen += process.stderr.read()
    assert process.returncode == 130
    assert b"interrupted" in seen
    assert b"Traceback" not in seen


def test_alerts(reference, capsys):
    files = reference / "data/ohio/counts.csv", reference / "data/ohio/locations.csv"
    assert main(["alerts", str(files[0]), f"--distance-matrix={files[1]}", "--json", "--exit-on-alert"]) == 3
    printed = json.loads(capsys.readouterr().out)["cluster_alert_table"]
    assert [row["target"] for row in printed] == sg.find_clusters(*files).cluster_alert_table.target.tolist()


def test_run(reference, capsys):
    assert main(["run", str(reference / "data/treescan_example/Poisson.prm"), "--json", "--nsim=99"]) == 0
    assert json.loads(capsys.readouterr().out)["most_likely_cluster"]["node_id"] == "Leaf9"


def test_a_report_says_how_to_repeat_its_run(example, tmp_path, capsys):
    pd.read_csv("cases.csv").rename(columns={"cases": "it's dead"}).to_csv("my $cases.csv", index=False)
    flags = ["--tree=tree.csv", "--nsim=99", "--backend=cpu", "--spatial-overlap=center", "--out=out"]
    assert main(["treespatial", "my $cases.csv", *flags, "--columns", "cases=it's dead"]) == 0
    first, page = sg.load_result("out"), (tmp_path / "out/report.html").read_text()
    assert first.spatial_overlap == "center"
    command, python = (html.unescape(code) for code in re.findall(r"<pre[^>]*>(.*?)</pre>", page, re.S))
    assert main(shlex.split(command)[1:]) == 0
    exec(python, names := {})
    for again in sg.load_result("out"), names["result"]:
        assert again.simulated_llr.tolist() == first.simulated_llr.tolist()
    (tmp_path / "out/report.html").unlink()
    assert main(["report", "out"]) == 0
    assert "Tree-spatial" in (tmp_path / "out/report.html").read_text()


def test_a_folder_that_cannot_be_used_is_refused_before_the_scan(example, capsys):
    assert main(["circular", "absent.csv", "--out=cases.csv"]) == 2
    assert "cannot be saved in cases.csv" in capsys.readouterr().err


def test_polygons_that_do_not_match_cost_no_result(reference, tmp_path, capsys):
    data = reference / "data"
    flags = [f"--distance-matrix={data}/ohio/locations.csv", f"--polygons={data}/london/map.geojson"]
    assert main(["alerts", f"{data}/ohio/counts.csv", *flags, f"--out={tmp_path}"]) == 2
    assert "without the polygons" in capsys.readouterr().err
    assert len(sg.load_result(tmp_path).cluster_alert_table)
