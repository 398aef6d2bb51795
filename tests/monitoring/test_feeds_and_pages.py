"""A monitor's settings, its feed, its line lists and its pages."""

import json
import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli import main

from ..examples import CASES, DAILY, REGIONS, RUN, TREE
from ..parameter_files.test_parameter_files import write
from .feeds import DAYS, OUTBREAK, TOWNS, command, counts, day, everything_in, line_list, settings, states


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("recurence = 9", "key recurence: there is no such setting. Did you mean 'recurrence'"),
        ("lag = -1", "key lag: lag must be"),
        ('max_pop_pct = "most"', "key max_pop_pct"),
        ("alpha = 0.1", "key alpha.*Give recurrence"),
        ("nsim = 19", "key nsim: there are too few replicates to measure a recurrence of 100"),
        ('model = "normal"', "key model: a monitor follows counts, and cannot take the normal model"),
        ('totals = "sum"', "key totals"),
        ("[values.flu]\nlag = 1", "key values: this needs by"),
        ('by = "date"\n[values.flu]\nlag = 1', "key values.flu.lag: this cannot differ"),
        ('by = "illness"', "missing the column 'illness'"),
        ("title = Visits", "not a settings file in TOML.*line 6"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, more, message):
    with pytest.raises(sg.InputError, match=message):
        sg.monitor(settings(tmp_path, counts(), more), day(60))


def test_with_no_places_the_scan_is_over_time_alone(tmp_path):
    path = settings(tmp_path, counts([(12, 60, [90])]), places="")
    assert states(result := sg.monitor(path, day(60))) == [(1, "new")] and result.signals.region_ids[0] == []
    with pytest.raises(sg.InputError, match="key max_radius: this needs regions"):
        sg.monitor(settings(tmp_path, places="max_radius = 3"), day(60))


def test_init_writes_settings_that_run(tmp_path, capsys):
    rows = line_list(counts([OUTBREAK])).merge(TOWNS).assign(Disease="flu")
    rows.rename(columns={"region_id": "Town code zip", "date": "Onset date", "case": "Case ID"}).to_csv(
        table := tmp_path / "my cases.csv", index=False
    )
    assert main(["monitor", "--init", str(table)]) == 0
    written = (path := tmp_path / "my cases.toml").read_text()
    assert '\nby = "Disease"' in written and '\ncase_id = "Case ID"' in written and written.count("\n# ") > 15
    assert sg.monitor(path, day(61)).has_news
    assert main(["monitor", "--init", str(table)]) == 2 and path.read_text() == written


def test_the_day_is_today_less_the_lag(tmp_path):
    table = counts().assign(date=lambda rows: rows.date + (pd.Timestamp.today().normalize() - DAYS[-1]))
    assert sg.monitor(settings(tmp_path, table, "lag = 2\n")).detect_date == date.today() - timedelta(2)


def test_weekly_counts_are_run_week_by_week(tmp_path):
    table = counts([OUTBREAK]).assign(date=lambda rows: pd.Timestamp("2023-01-07") + (rows.date - DAYS[0]) * 7)
    path, week = settings(tmp_path, table, "max_window = 3\n"), pd.Timestamp("2023-01-07") + pd.Timedelta(weeks=60)
    result = sg.replay(path, week - pd.Timedelta(weeks=2), week + pd.Timedelta(weeks=1))
    assert (
        result.days == 4 and result.alert_days == [week.date(), week.date() + timedelta(7)] and len(result.signals) == 1
    )


def test_a_stale_or_unreadable_feed_exits_with_2_and_is_caught_up(tmp_path, capsys):
    table = counts([OUTBREAK])
    path, page = settings(tmp_path, table[table.date < day(60)]), tmp_path / "kept/index.html"
    assert command(capsys, "monitor", path, "--detect-date", day(59))[0] == 0
    status, _, said = command(capsys, "monitor", path, "--detect-date", day(60))
    assert status == 2 and f"no row after {day(59)}" in said and "the feed is stale" in page.read_text()
    (tmp_path / "cases.csv").unlink()
    assert command(capsys, "monitor", path, "--detect-date", day(61))[0] == 2 and "cannot be read" in page.read_text()
    status, said, _ = command(capsys, "monitor", settings(tmp_path, table), "--detect-date", day(62))
    assert status == 3 and said["signals"][0]["first_seen"] == day(60)


def test_a_rare_disease_runs_every_day(tmp_path):
    rows = pd.DataFrame({"region_id": ["03", "07", "03", "19"], "date": DAYS[[0, 7, 14, 28]]})
    for places in {"places": ""}, {}:
        path = settings(tmp_path / str(len(places)), rows, **places)
        result = sg.replay(path, day(20), day(79))
        assert (result.days, result.alert_days, result.failed) == (60, [], {})
        assert repr(sg.monitor(path, day(79))).startswith(f"feed. No signal on {day(79)}.")


def test_one_disease_that_fails_does_not_stop_the_rest(tmp_path, capsys):
    broken = counts().assign(disease="mumps").astype({"date": str})
    broken.loc[5, "date"] = "SECRET"
    rare = pd.DataFrame(
        {"region_id": ["03"] * 4, "date": [day(2), day(60), day(60), day(60)], "cases": 1, "disease": "=measles"}
    )
    table = pd.concat([counts([OUTBREAK]).assign(disease="flu").astype({"date": str}), broken, rare])
    path = settings(tmp_path, table, 'by = "disease"\n[values.flu]\nmin_cases = 40\n[values.polio]\nrecurrence = 30\n')
    status, said, errors = command(capsys, "monitor", path, "--detect-date", day(60))
    assert (status, said["failed"], said["signals"]) == (2, ["mumps"], []) and re.search("mumps: .*SECRET", errors)
    assert any("no row with disease 'polio'" in text for text in said["warnings"])
    status, said, _ = command(capsys, "monitor", path, "--detect-date", day(61))
    assert status == 3 and [(one["value"], one["state"]) for one in said["signals"]] == [("flu", "new")]
    assert not any(b"SECRET" in content for content, _ in everything_in(tmp_path / "kept").values())


@pytest.mark.parametrize("more", ['case_id = "case"\n', 'report_date = "known"\n', ""])
def test_line_lists_mark_new_cases_and_alone_hold_details(tmp_path, more):
    rows = line_list(counts([OUTBREAK])).assign(known=lambda rows: rows.date)
    late = rows.index[(rows.region_id == "12") & (rows.date == day(60))][:2]
    rows.loc[late, "known"] = DAYS[61]
    sg.monitor(settings(tmp_path, rows[rows.known <= day(60)], more), day(60))
    result = sg.monitor(settings(tmp_path, rows, more), day(61))
    listed = pd.read_csv(tmp_path / f"kept/line-lists/signal-1/{day(61)}.csv", dtype=str)
    assert list(listed) == [*rows, "new_case"] and len(listed) == result.signals.cases[0] == 41
    assert set(listed.region_id) == {"12"} and set(listed.note) == {"'=SECRET()"}
    assert (listed.new_case == "yes").sum() == 23 + 2 * bool(more)
    others = [content for path, (content, _) in everything_in(tmp_path / "kept").items() if path.suffix != ".csv"]
    assert not any(re.search(b"PATIENT|SECRET", content) for content in [*others, repr(result.to_dict()).encode()])


def test_the_page_is_in_order_links_to_what_exists_and_keeps_text_as_text(tmp_path):
    path = settings(tmp_path, counts([(24, 55, [30]), (4, 58, [40]), OUTBREAK]))
    sg.monitor(path, day(54))
    assert f"<h1>No signal on {day(54)}.</h1>" in (tmp_path / "kept/index.html").read_text()
    sg.monitor(path, day(61))
    page = sg.monitor(path, day(62)).page.read_text()
    assert re.findall("<h2>(.*?)</h2>", page)[:4] == ["New or growing", "Going on", "Ended", "The feed"]
    assert "<b>Town" not in page and "<script" not in page and "http" not in page.replace("http-equiv", "")
    for file in (tmp_path / "kept").rglob("*.html"):
        assert all((file.parent / link).exists() for link in re.findall(r'<a href="([^"#]+)"', file.read_text()))


def test_min_shown_hides_small_counts(tmp_path):
    table = counts([(12, 60, [7])]).assign(cases=lambda rows: np.where(rows.cases > 3, 7, (rows.index % 9 == 0) * 1))
    plain, hidden = (
        sg.monitor(settings(tmp_path / str(n), table, f"min_shown = {n}\nday_of_week = false\n"), day(60))
        for n in (0, 11)
    )
    assert "<dd>7</dd>" in plain.page.read_text() and f"{day(60)}: 7<" in plain.page.read_text()
    text = re.sub(r"(?s)<style>.*</style>|<svg class=.map.*?</svg>|<div class=.months.*", "", hidden.page.read_text())
    assert "<dd>fewer than 11</dd>" in text and not re.search(
        r">7<|: 7<|: 1<|7 cases|Observed/expected", text + repr(hidden)
    )


@pytest.mark.parametrize("program", ["SaTScan", "TreeScan"])
def test_a_parameter_files_dates_move_with_the_day(tmp_path, program):
    table = counts([(12, 60, [60, 70])])
    if program == "SaTScan":
        cases = table[["region_id", "cases", "date"]].to_csv(sep=" ", index=False, header=False)
        given = {"AnalysisType": 4, "ModelType": 2, "PrecisionCaseTimes": 3, "CoordinatesType": 0, "CaseFile": cases}
        given |= {"StartDate": "2019/1/1", "EndDate": "2019/1/30", "MaxTemporalSize": 20, "MonteCarloReps": 9}
        given["CoordinatesFile"] = TOWNS[["region_id", "x", "y"]].to_csv(sep=" ", index=False, header=False)
    else:
        given = {"scan-type": 2, "conditional-type": 1, "probability-model": 2, "date-precision": 4}
        given |= {"count-filename": table[["cases", "date"]].to_csv(index=False, header=False)}
        given |= {"data-time-range": "[2019/01/01,2019/01/30]", "prospective-analysis": "y", "minimum-window-fixed": 1}
        given |= {"maximum-window-percentage": 20, "apply-risk-window-restriction": "n"}
    write(tmp_path, given)
    (path := tmp_path / "feed.toml").write_text('parameter_file = "run.prm"\n')
    assert [states(sg.monitor(path, day(number))) for number in (59, 60, 61)] == [[], [(1, "new")], [(1, "growing")]]
    assert (
        sum(map(len, re.findall(r"<title>(2025-\d\d-\d\d): ", (tmp_path / "feed/index.html").read_text()))) == 30 * 10
    )


def test_a_parameter_file_with_a_model_of_individuals_is_refused(tmp_path):
    write(tmp_path, {"AnalysisType": 4, "ModelType": 5, "PrecisionCaseTimes": 3, "CaseFile": "absent.cas"})
    (path := tmp_path / "feed.toml").write_text('parameter_file = "run.prm"\n')
    with pytest.raises(sg.InputError, match="prm: a monitor follows counts, and cannot take the normal model"):
        sg.monitor(path, day(60))


@pytest.mark.filterwarnings("ignore::scangpu.DataWarning")
def test_any_result_lists_a_clusters_rows(tmp_path):
    spatial = CASES.sample(frac=1, random_state=1).assign(note="kept")
    dated = line_list(DAILY.rename(columns={"count": "cases"}))
    for table, result in (
        (spatial, sg.treespatial_scan(spatial, regions=REGIONS, tree=TREE, **RUN)),
        (spatial, sg.circular_scan(spatial, regions=REGIONS, **RUN)),
        (spatial, sg.tree_scan(spatial, tree=TREE, **RUN)),
        (dated, sg.spacetime_scan(dated, regions=REGIONS, tree=TREE, baseline_length=13, **RUN)),
        (dated, sg.temporal_scan(dated, **RUN)),
    ):
        for cluster in result.most_likely_cluster, result.secondary_clusters.iloc[-1]:
            rows = result.cluster_rows(cluster)
            assert (rows["cases"].sum() if "cases" in rows else len(rows)) == cluster["cases"]
            assert rows.to_numpy().tolist() == table.iloc[rows.index].to_numpy().tolist()
    with pytest.raises(sg.InputError, match="never saved"):
        sg.load_result(result.save(tmp_path / "out")).cluster_rows()
    again = sg.iterative_scan(spatial, regions=REGIONS, tree=TREE, max_iter=2, verbose=False, **RUN)
    assert [again.cluster_rows(n)["cases"].sum() for n in (1, 2)] == again.clusters.cases.tolist()
    assert sg.circular_scan(spatial.assign(cases=0), regions=REGIONS, **RUN).cluster_rows().empty


def test_one_disease_under_two_spellings_warns(tmp_path):
    table = pd.concat([counts().assign(disease="Flu"), counts().assign(disease="flu")])
    (said,) = sg.monitor(settings(tmp_path, table, 'by = "disease"\n'), day(60)).warnings
    assert "'Flu', 'flu', which are scanned separately" in said


def write_towns_as_triangles(path, ids):
    corners = np.array([[-0.4, -0.4], [0.4, -0.4], [0, 0.4], [-0.4, -0.4]])
    features = [
        {
            "type": "Feature",
            "properties": {"code": code},
            "geometry": {"type": "Polygon", "coordinates": [(corners + np.array([x, y])).tolist()]},
        }
        for code, x, y in zip(ids, TOWNS.x, TOWNS.y, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def test_the_maps_take_polygons(tmp_path):
    def corners_of_shapes(name, more):
        path = settings(tmp_path / name, counts([OUTBREAK]), more)
        write_towns_as_triangles(tmp_path / name / "towns.geojson", TOWNS.region_id)
        assert states(sg.monitor(path, detect_date=day(62))) == [(1, "new")]
        page = (tmp_path / name / "kept/index.html").read_text()
        return [len(re.findall(r"-?[\d.]+", shape)) // 2 for shape in re.findall(r' d="M([^"MZz]*)', page)]

    assert corners_of_shapes("given", 'polygons = "towns.geojson"\nid_property = "code"').count(3) >= 25
    assert corners_of_shapes("plain", "").count(3) == 0


def test_polygons_that_match_no_region_fail_the_scan_before_it_is_stored(tmp_path, capsys):
    path = settings(tmp_path, counts([OUTBREAK]), 'polygons = "towns.geojson"')
    write_towns_as_triangles(tmp_path / "towns.geojson", [f"other {n}" for n in range(25)])
    status, _, errors = command(capsys, "monitor", path, "--detect-date", day(62))
    assert status == 2 and "polygons" in errors
    write_towns_as_triangles(tmp_path / "towns.geojson", TOWNS.region_id)
    assert states(sg.monitor(path, detect_date=day(62))) == [(1, "new")]
