"""Signals keep their ids, only news wakes anyone, and the history stays whole."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.monitoring import running
from scangpu.monitoring.signals import Sighting, continues, link

from .feeds import DAYS, OUTBREAK, TOWNS, command, counts, day, everything_in, line_list, settings, states

TWO = [OUTBREAK, (0, 64, [25, 30])]


def test_a_signal_is_new_grows_goes_on_and_ends_once(tmp_path, capsys):
    path, seen = settings(tmp_path, counts([OUTBREAK])), []
    for number in range(59, 73):
        status, said, _ = command(capsys, "monitor", path, "--detect-date", day(number))
        assert said["detect_date"] == day(number) and not said["warnings"]
        assert all((one["id"], one["first_seen"], one["name"]) == (1, day(60), "<b>Town 12") for one in said["signals"])
        seen.append((status, *(one["state"] for one in said["signals"])))
    assert seen[:5] == [(0,), (3, "new"), (3, "growing"), (3, "growing"), (0, "ongoing")]
    ended = seen.index((0, "ended"))
    assert set(seen[4:ended]) == {(0, "ongoing")} and set(seen[ended + 1 :]) == {(0,)}


def cluster(regions="ab", start=10, end=12, lineage=("all", "flu"), excess=5.0, last_cases=1):
    curve = {"date": [f"2025-01-{end - 1}", f"2025-01-{end}"], "observed": [1, last_cases]}
    dates = {"start_date": f"2025-01-{start}", "end_date": f"2025-01-{end}"}
    return dates | {
        "region_ids": list(regions),
        "node_id": lineage[-1],
        "lineage": lineage,
        "excess_cases": excess,
        "curve": curve,
    }


def test_what_continues_a_signal():
    assert continues(cluster("bc", 13, 14, ("all",)), cluster()) and continues(cluster(), cluster(lineage=("all",)))
    assert not continues(cluster("cd"), cluster()) and not continues(cluster(start=14, end=15), cluster())
    assert not continues(cluster(lineage=("all", "cold")), cluster())


def test_the_oldest_signal_is_continued_and_a_split_is_no_news():
    before, today = date(2025, 1, 12), date(2025, 1, 13)
    earlier = [(Sighting(n, "new", before, [0], 5.0), [cluster(regions)]) for n, regions in ((1, "ab"), (2, "cd"))]

    def linked(*clusters):
        return [(*one[:2], one.ranks) for one in link(today, list(clusters), before, earlier, lambda _: 9)]

    assert linked(cluster("bc", end=13, excess=6)) == [(1, "growing", [0]), (2, "ended", [0])]
    assert linked(
        cluster("a", end=13), cluster("b", end=13), cluster("d", end=13, excess=6, last_cases=0), cluster("z")
    ) == [
        (1, "ongoing", [0, 1]),
        (2, "ongoing", [2]),
        (9, "new", [3]),
    ]


def test_a_signal_that_has_ended_can_be_continued(tmp_path):
    path = settings(tmp_path, counts([(12, 60, [14, 0, 0, 0, 0, 0, 0, 0, 40])]))
    seen = [states(sg.monitor(path, day(number))) for number in range(60, 69)]
    assert [(1, "ended")] in seen and seen[-1] == [(2, "new")]  # The periods neither overlap nor touch.
    path = settings(tmp_path / "soon", counts([(12, 60, [14, -3, -3, 40])]), "min_window = 4\n")
    seen = [states(sg.monitor(path, day(number))) for number in range(60, 64)]
    assert {id for signals in seen for id, _ in signals} == {1}


def test_running_a_day_again_changes_nothing(tmp_path):
    path = settings(tmp_path, counts(TWO))
    first = [sg.monitor(path, day(number)).to_dict() for number in (60, 61, 64)]
    before = everything_in(tmp_path / "kept")
    assert [sg.monitor(path, day(number)).to_dict() for number in (60, 61, 64)] == first
    assert everything_in(tmp_path / "kept") == before


def test_corrected_data_keep_the_ids_and_withdraw_what_is_gone(tmp_path):
    path = settings(tmp_path, counts([(12, 60, [30]), (0, 60, [35])]))
    assert states(sg.monitor(path, day(60))) == [(1, "new"), (2, "new")]
    settings(tmp_path, counts([(12, 60, [45, 50]), (24, 60, [30])]))
    assert states(sg.monitor(path, day(60))) == [(2, "new"), (3, "new")]
    assert states(sg.monitor(path, day(61))) == [(2, "growing"), (3, "ongoing")]
    settings(tmp_path, counts([(12, 61, [50])]))
    assert states(sg.monitor(path, day(60))) == []  # The later day is linked again, but not scanned again.
    assert "News on " + day(61) in (tmp_path / "kept/index.html").read_text()


def test_missed_days_are_caught_up_and_their_news_is_told(tmp_path):
    path = settings(tmp_path, counts([OUTBREAK]))
    sg.monitor(path, day(58))
    late = sg.monitor(path, day(64))
    assert late.has_news and states(late) == [(1, "ongoing")] and f"NEW ON {day(60)}, NOW ONGOING" in repr(late)
    assert len(list((tmp_path / "kept/reports").glob("2025-*.html"))) == 7
    assert not sg.monitor(path, day(65)).has_news


def test_a_replay_gives_what_the_days_give_one_by_one(tmp_path, capsys):
    rows = line_list(counts(TWO))
    rows["known"] = rows.date + pd.to_timedelta(np.random.default_rng(1).integers(0, 3, len(rows)), "D")
    path = settings(tmp_path, rows, 'report_date = "known"\nlag = 1\n')
    status, replayed, _ = command(capsys, "replay", path, "--start-date", day(57), "--detect-date", day(72))
    assert (status, replayed["days"]) == (0, 16) and not (tmp_path / "kept").exists()
    alert_days, last_seen = [], {}
    for number in range(57, 73):  # Each day is run from the file as it was then.
        settings(tmp_path, rows[rows.known <= DAYS[number + 1]], "lag = 1\n")
        result = sg.monitor(path, day(number))
        alert_days += [day(number)] * result.has_news
        last_seen |= {one["id"]: one for one in result.to_dict()["signals"]}
    assert replayed["alert_days"] == alert_days and len(last_seen) == 2
    for one in replayed["signals"]:
        assert 0 < one.pop("delay_days") < 4 and one | {"news_on": 0} == last_seen[one["id"]] | {"news_on": 0}
    by_recurrence = pd.DataFrame(replayed["alarms"]).set_index("recurrence")
    assert by_recurrence.alert_days[100] == len(alert_days)
    assert "Alarms a year" in (tmp_path / "kept-replay/index.html").read_text()


def test_changed_settings_are_recorded_and_said(tmp_path):
    assert not sg.monitor(settings(tmp_path, counts()), day(60)).warnings
    path = settings(tmp_path, more="recurrence = 365\n")
    for _ in range(2):
        assert "recurrence from its default to 365" in sg.monitor(path, day(61)).warnings[0]
    assert not sg.monitor(path, day(62)).warnings


def test_a_run_that_is_killed_loses_no_news(tmp_path, monkeypatch):
    path = settings(tmp_path, counts([(12, 60, [30])]))
    sg.monitor(path, day(59))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(running, "_write_pages", lambda *_: 1 / 0)
        sg.monitor(path, day(60))
    result = sg.monitor(path, day(61))
    assert (
        result.has_news and states(result) == [(1, "ongoing")] and (tmp_path / f"kept/reports/{day(60)}.html").exists()
    )


def test_two_runs_at_once_leave_one_history(tmp_path):
    path = settings(tmp_path, counts(TWO))
    sg.monitor(path, day(58))
    words = [sys.executable, "-m", "scangpu", "monitor", path, "--detect-date", day(65)]
    runs = [subprocess.Popen(words, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    first, second = (run.communicate()[0] for run in runs)
    assert first == second and [run.returncode for run in runs] == [3, 3]
    with closing(sqlite3.connect(tmp_path / "kept/history.sqlite")) as database:
        assert database.execute("SELECT id, first_seen FROM signals").fetchall() == [(1, day(60)), (2, day(64))]


@pytest.mark.parametrize(
    ("script", "message"),
    [("PRAGMA user_version = 2", "later scangpu"), ("PRAGMA application_id = 7", "not a monitor")],
)
def test_a_history_of_another_kind_is_left_alone(tmp_path, script, message):
    sg.monitor(path := settings(tmp_path, counts()), day(60))
    with closing(sqlite3.connect(tmp_path / "kept/history.sqlite")) as database:
        database.execute(script)
    with pytest.raises(sg.InputError, match=message):
        sg.monitor(path, day(61))
    (tmp_path / "kept/history.sqlite").write_text("no database" * 99)
    with pytest.raises(sg.InputError, match="restore it from a backup"):
        sg.monitor(path, day(61))


def test_a_history_of_the_first_format_goes_on(tmp_path):
    path = settings(tmp_path, counts(TWO))
    (tmp_path / "kept").mkdir()
    with closing(sqlite3.connect(tmp_path / "kept/history.sqlite")) as database:
        database.executescript((Path(__file__).parent.parent / "history_v1.sql").read_text())
    result = sg.monitor(path, day(65))
    assert states(result) == [(2, "growing"), (1, "ongoing")] and not result.warnings
    assert result.signals.first_seen.tolist() == [DAYS[64], DAYS[60]]
    assert f"reports/{day(59)}.html" in result.page.read_text()


def test_a_null_feed_wakes_no_more_often_than_its_recurrence_says(tmp_path):
    random, days = np.random.default_rng(1), pd.date_range("2024-01-01", periods=50 + 150)
    rate = np.where(days.day_of_week > 4, 0.4, 1) * random.uniform(0.2, 2, (25, 1))
    rate[:8, days.day_of_week > 4] = 0
    table = counts()[:: len(DAYS)][["region_id"]].merge(pd.DataFrame({"date": days}), how="cross")
    rows = line_list(table.assign(cases=random.poisson(rate).ravel()))
    rows["known"] = rows.date + pd.to_timedelta(random.geometric(0.6, len(rows)) - 1, "D")
    result = sg.replay(settings(tmp_path, rows, 'report_date = "known"\nrecurrence = 30\nnsim = 299\n'), days[50])
    assert result.days == 150 and len(result.alert_days) <= 10  # Chance gives up to 5 on average.


@pytest.mark.filterwarnings("ignore::scangpu.DataWarning")
def test_ohio_finds_athens_and_little_else(reference, tmp_path):
    for name in "counts.csv", "locations.csv":
        shutil.copyfile(reference / "data/ohio" / name, tmp_path / name)
    written = 'cases = "counts.csv"\ndistance_matrix = "locations.csv"\ndistance_limit = 25\nbaseline_length = 56\n'
    (tmp_path / "ohio.toml").write_text(written)
    result = sg.replay(tmp_path / "ohio.toml", "2024-12-02")
    assert sum(one < date(2025, 1, 26) for one in result.alert_days) <= 3
    (athens,) = result.signals[result.signals.region_ids.map(lambda ids: "39009" in map(str, ids))].itertuples()
    assert athens.first_seen <= pd.Timestamp("2025-01-29") and athens.last_seen >= pd.Timestamp("2025-02-01")


@pytest.mark.parametrize(
    ("places", "name"),
    [
        ('network = "roads.csv"\nmax_radius = 1\n', "12"),
        ('zones = "wards.csv"\n', "Ward 2"),
        ('regions = "towns.csv"\nmax_radius = 1\ndata_set = "source"\n', "<b>Town 12"),
    ],
)
def test_a_monitor_of_a_network_of_named_zones_or_of_data_sets(places, name, tmp_path, capsys):
    table = counts([OUTBREAK])
    table = pd.concat([table.assign(source="calls"), counts().assign(source="visits")]) if "source" in places else table
    path, towns = settings(tmp_path, table, places=places), TOWNS.region_id.tolist()
    pd.DataFrame({"from": towns[1:], "to": towns[:-1], "length": 1}).to_csv(tmp_path / "roads.csv", index=False)
    TOWNS.assign(zone="Ward " + TOWNS.y.astype(str))[["zone", "region_id"]].to_csv(tmp_path / "wards.csv", index=False)
    assert command(capsys, "monitor", path, "--detect-date", day(59))[0] == 0
    status, said, _ = command(capsys, "monitor", path, "--detect-date", day(62))
    assert (status, [one["name"] for one in said["signals"]], said["warnings"]) == (3, [name], [])
