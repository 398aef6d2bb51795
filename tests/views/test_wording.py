"""What the report and the printout claim, which must be no more than the test shows."""

import html
import json
import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

from .reading import saved_table, words

RUN = {"nsim": 99, "seed": 1, "backend": "cpu"}
DAYS = pd.date_range("2025-01-01", periods=28)
PLACES = pd.DataFrame({"location": list("abcd"), "latitude": [40, 40.4, 40.8, 41.2], "longitude": -83.0})


def counts(at_b):
    rows = PLACES[["location"]].merge(pd.DataFrame({"date": DAYS}), how="cross").assign(count=20)
    rows.loc[rows.location == "b", "count"] = [20] * (28 - len(at_b)) + at_b
    return rows


def watch(at_b, **options):
    return sg.spacetime_scan(counts(at_b), PLACES, baseline_length=21, **RUN | options)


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
    first = json.loads(capsys.readouterr().out)
    saved = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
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


def test_a_title_is_saved_and_kept_when_the_report_is_written_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    NOISE.to_csv("noise.csv", index=False)
    assert main(["circular", "noise.csv", "--nsim=99", "--title", "Measles"]) == 2
    assert "Give --out" in capsys.readouterr().err
    for command, title in [
        (["circular", "noise.csv", "--nsim=99", "--out", "out", "--title", "Measles"], "Measles"),
        (["report", "out"], "Measles"),
        (["report", "out", "--title", "Mumps"], "Mumps"),
    ]:
        assert main(command) == 0
        assert f"<h1>{title}</h1>" in Path("out/report.html").read_text()
        assert json.loads(Path("out/result.json").read_text())["title"] == title
    result = sg.load_result("out")
    assert "Mumps" not in (result.save("untitled", title="") / "report.html").read_text()
    assert "Mumps" in words(result, "as before")
    with pytest.raises(sg.InputError, match="title must be text"):
        result.save("out", title=7)


def test_the_report_says_when_the_scan_ran(tmp_path):
    result = watch([60, 60])
    run_at = datetime.fromisoformat(json.loads((result.save(tmp_path) / "result.json").read_text())["run_at"])
    assert timedelta(0) <= datetime.now(UTC) - run_at < timedelta(minutes=5)
    result.provenance.run_at = "2025-03-04T17:05:59-05:00"
    assert "run on 2025-03-04 at 17:05 UTC-05:00." in words(sg.load_result(result.save(tmp_path)), tmp_path)
    assert "did not record the time" in words(sg.load_result(Path(__file__).parents[1] / "results_v1/tree"), tmp_path)


PAIR = counts([20]).assign(count=lambda rows: 20 + 60 * (rows.location.isin(["a", "b"]) & (rows.date == DAYS[-1])))
TOWNS = PLACES.rename(columns={"location": "region_id"}).assign(population=1000.3, cases=[60, 60, 9, 9])
KM_APART = 44.478  # 0.4 degrees of latitude


@pytest.mark.parametrize(("radius", "unit", "km"), [("50 km", "km", 1), ("31 miles", "miles", 1.609344)])
@pytest.mark.parametrize(
    "scan",
    [
        lambda **options: sg.spacetime_scan(PAIR, PLACES, baseline_length=21, max_pop_pct=0.6, **options),
        lambda **options: sg.circular_scan(TOWNS, **options),
        lambda **options: sg.iterative_scan(TOWNS, max_iter=1, verbose=False, **options),
    ],
    ids=["spacetime", "circular", "iterative"],
)
def test_a_page_has_the_one_unit_that_the_user_gave(scan, radius, unit, km, tmp_path):
    result = scan(max_radius=radius, **RUN)
    page = words(result, tmp_path)
    assert f"within {KM_APART / km:.1f} {unit} of" in page and f"max_radius={radius}" in page
    labels = [text for trace in result.plot("map").data for text in getattr(trace, "text", None) or ()]
    for text in page, " ".join(labels):
        assert set(re.findall(r"\d (km|miles)", text)) == {unit}


def test_a_population_is_whole_and_a_rate_names_its_period(tmp_path):
    towns, days = sg.circular_scan(TOWNS, **RUN), sg.spacetime_scan(counts([60, 60]), PLACES, population=1000.3, **RUN)
    assert "population 4,001, " in words(towns, tmp_path)
    assert re.search(
        r"Population +2,001\n +Rate +5,998 per 100,000 of the given population, in the whole study period", repr(towns)
    )
    assert re.search(r"Population +1,000\n +Rate +11,996 per 100,000 in 2 days", repr(days))
    assert "Cases per 100,000 in 2 days 11,996" in words(days, tmp_path)


def test_expected_cases_keep_their_fractions():
    leaves = {"node_id": list("abc"), "cases": [15, 2, 3], "population": [2.5, 2.25, 3]}
    assert re.search(r"Population +2\.5\n", repr(sg.tree_scan(leaves, tree="prefixes", conditional=False, **RUN)))


def test_cases_are_not_called_population(tmp_path):
    result = watch([60, 60])
    assert "opulation" not in repr(result) + words(result, tmp_path).partition("How to repeat")[0]
    clusters, regions = saved_table(tmp_path), saved_table(tmp_path, "cluster_regions.csv")
    assert clusters.cases_in_study_period[0] == regions.region_cases_in_study_period[0] == 26 * 20 + 120
    assert clusters.population[0] == result.most_likely_cluster.population


SERIES = pd.DataFrame({"date": DAYS, "count": 20})
DIP = SERIES.assign(count=np.append(np.arange(26) * 20, [200, 540]))
PLACE_WORDS = r"\b(places?|locations?|regions?|zones?|around|[Nn]owhere|at the series|risk there)\b"


@pytest.mark.parametrize(
    ("table", "reading", "options", "sign"),
    [
        (pd.DataFrame({"date": pd.date_range("2025-01-01", periods=200)}), {}, {}, "no date has two rows"),
        (SERIES.assign(tests=90).drop(index=5), {}, {"denominator": "tests"}, "has no row for 1 time step"),
        (DIP, {"cumulative": True, "negative": "subtract"}, {}, "negative correction"),
        (DIP, {"cumulative": True, "negative": "zero"}, {}, "rebound"),
    ],
)
def test_a_scan_with_no_places_warns_of_none(table, reading, options, sign, tmp_path):
    with sg.reading_options(**reading), pytest.warns(sg.DataWarning) as caught:
        result = sg.temporal_scan(table, **options, **RUN)
    said = " ".join(str(warning.message) for warning in caught)
    assert sign in said
    assert not re.findall(PLACE_WORDS, said + repr(result) + words(result, tmp_path).partition("How to repeat")[0])


def test_a_scan_with_no_places_names_none_when_it_refuses():
    with pytest.raises(sg.InputError, match=r"more cases than tests in 28 time step\(s\), such as 20 of 9 on"):
        sg.temporal_scan(SERIES.assign(tests=9), denominator="tests", model="binomial", **RUN)
