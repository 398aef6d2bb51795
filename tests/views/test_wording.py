"""What the report and the printout claim, which must be no more than the test shows."""

import html
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

RUN = {"nsim": 99, "seed": 1, "backend": "cpu"}
DAYS = pd.date_range("2025-01-01", periods=28)
PLACES = pd.DataFrame({"location": list("abcd"), "latitude": [40, 40.4, 40.8, 41.2], "longitude": -83.0})


def counts(at_b):
    rows = PLACES[["location"]].merge(pd.DataFrame({"date": DAYS}), how="cross").assign(count=20)
    rows.loc[rows.location == "b", "count"] = [20] * (28 - len(at_b)) + at_b
    return rows


def watch(at_b, **options):
    return sg.spacetime_scan(counts(at_b), PLACES, baseline_length=21, **RUN | options)


def words(result, folder):
    page = (result.save(folder) / "report.html").read_text()
    return " ".join(html.unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]+>", " ", page, flags=re.S)).split())


NOISE = pd.DataFrame(
    {"region_id": range(9), "x": range(9), "y": 0, "population": 100, "cases": [5, 7, 4, 6, 8, 5, 4, 7, 5]}
)
WEAK = {
    "spacetime": lambda: watch([25, 26], alpha=1),
    "iterative": lambda: sg.iterative_scan(NOISE, max_iter=1, alpha=1, verbose=False, **RUN),
    "tree": lambda: sg.tree_scan({"node_id": list("abc"), "cases": [5, 9, 4]}, tree="prefixes", alpha=1, **RUN),
}


@pytest.mark.parametrize("scan", WEAK.values(), ids=WEAK)
def test_a_large_alpha_lists_clusters_but_calls_none_significant(scan, tmp_path):
    result = scan()
    assert result.findings().n_found and result.findings().clusters.pvalue.min() > 0.1
    page = words(result, tmp_path)
    assert "No cluster is significant at the 0.05 level" in page
    assert not re.search("than chance explains|which is significant|at the 1 level", page)
    assert not re.search("Significant|[1-9] significant|True", repr(result))


def test_only_the_strong_clusters_are_in_the_headline(tmp_path):
    page = words(
        sg.spacetime_scan(
            counts([60, 60]).assign(count=lambda rows: rows["count"] + 9 * (rows.index == 27)),
            PLACES,
            population=9,
            alpha=1,
            **RUN,
        ),
        tmp_path,
    )
    assert "1 cluster with more cases than chance explains" in page
    assert re.search(r"the list also has \d clusters? that chance can explain", page)


def test_the_recurrence_interval_is_a_bound_at_the_floor(tmp_path):
    strong, weak = watch([60, 60]), watch([29, 30])
    assert "recurrence interval is at least 100 days" in words(strong, tmp_path)
    assert "at least 100 days" in repr(strong)
    assert f"recurrence interval is {round(1 / weak.pvalue)} days" in words(weak, tmp_path)
    assert "at least" not in repr(weak) + words(weak, tmp_path)
    looking_back = sg.spacetime_scan(counts([60, 60]), PLACES, analysis="retrospective", **RUN)
    assert "ecurrence" not in words(looking_back, tmp_path)


@pytest.mark.parametrize(
    ("at_b", "fills", "quiet"),
    [
        ([60, 60], False, None),
        ([45] * 7, True, None),
        ([70] * 7 + [15] * 3, True, "3 days are"),
        ([90, 90, 9], False, "day is"),
    ],
)
def test_a_period_that_fills_the_window_or_has_ended(at_b, fills, quiet, tmp_path):
    result = watch(at_b)
    for text in repr(result), words(result, tmp_path):
        assert ("fills the longest window that was searched, so the rise may be older" in text) == fills
        assert re.findall(r"The last (.{1,12}) not raised", text)[:1] == [quiet] * bool(quiet)


@pytest.mark.parametrize("command", ["spacetime", "alerts"])
@pytest.mark.parametrize("out", [["--out", "out"], ["--out=out"]])
def test_the_repeat_scans_the_same_day_and_leaves_the_result(command, out, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = counts([60, 60])
    rows.to_csv("counts.csv", index=False)
    PLACES.to_csv("places.csv", index=False)
    assert main([command, "counts.csv", *out, "--distance-matrix=places.csv", "--baseline-length=21", "--json"]) == 0
    first, saved = (
        json.loads(capsys.readouterr().out),
        {path: path.read_bytes() for path in (tmp_path / "out").iterdir()},
    )
    assert (first["start_date"], first["detect_date"], first["warnings"]) == ("2025-01-01", "2025-01-28", [])
    pd.concat([rows, rows[rows.date == DAYS[0]].assign(date=DAYS[-1] + np.timedelta64(1, "D"))]).to_csv(
        "counts.csv", index=False
    )
    shell, python = map(
        html.unescape, re.findall(r"<pre id=.*?>(.*?)</pre>", (tmp_path / "out/report.html").read_text(), re.S)
    )
    assert main(shlex.split(shell)[1:]) == 0
    assert json.loads(capsys.readouterr().out) == first
    assert {path: path.read_bytes() for path in saved} == saved
    assert "detect_date='2025-01-28'" in python
