"""`~` in paths, and output that the terminal cannot encode."""

import hashlib
import io
import os
import sys

import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main
from scangpu.datasets import downloads
from scangpu.views.terminal import show

TABLE = pd.DataFrame(
    {"region_id": ["Łódź", *"abcd"], "cases": [60, 5, 5, 5, 5], "population": 100, "x": range(5), "y": 0}
)
RUN = ["--backend=cpu", "--nsim=99", "--seed=1"]


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in "home", "elsewhere":
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "elsewhere")
    TABLE.to_csv(tmp_path / "home/cases.csv", index=False)
    return tmp_path / "home"


def test_flags_expand_home(home):
    assert main(["circular", "~/cases.csv", "--out=~/out", "--checkpoint=~/runs/a.json", *RUN]) == 0
    assert main(["report", "~/out", "--out=~/again"]) == 0
    assert sg.load_result("~/again/result.json").most_likely_cluster.region_ids == ["Łódź"]
    assert (os.listdir(home / "runs"), os.listdir()) == (["a.json"], [])


def test_a_tilde_that_names_no_user_is_part_of_the_name(home):
    sg.circular_scan(TABLE, nsim=99, checkpoint="~my run.json").save("~my result")
    assert sorted(os.listdir()) == ["~my result", "~my run.json"]


def test_a_parameter_file_is_found_at_home(home):
    (home / "a.cas").write_text("a 30\nb 2\nc 2\n")
    (home / "a.pop").write_text("a 2020 100\nb 2020 100\nc 2020 100\n")
    (home / "a.geo").write_text("a 0 0\nb 1 0\nc 3 0\n")
    (home / "a.prm").write_text(
        "CaseFile=a.cas\nPopulationFile=a.pop\nCoordinatesFile=a.geo\nCoordinatesType=0\nAnalysisType=1\n"
        "ModelType=0\nPrecisionCaseTimes=0\nStartDate=2020/1/1\nEndDate=2020/12/31\n"
    )
    assert sg.run_parameter_file("~/a.prm", nsim=99).most_likely_cluster.region_ids == ["a"]


@pytest.mark.parametrize("mirror", ["~/mirror", "file://~/mirror"])
def test_the_mirror_and_the_cache_expand_home(home, monkeypatch, mirror):
    source = home / "mirror/someone/package/commit/data/made.rda"
    source.parent.mkdir(parents=True)
    source.write_bytes(b"data")
    entry = ("someone/package", "commit", "CC0"), "a test", hashlib.sha256(b"data").hexdigest()
    monkeypatch.setitem(downloads._DATA_SETS, "made", entry)
    monkeypatch.setenv("SCANGPU_DATA_MIRROR", mirror)
    monkeypatch.setenv("SCANGPU_CACHE_DIR", "~/cache")
    assert downloads._fetch("made") == str(home / "cache/commit/made.rda")


def narrow(monkeypatch, name, encoding):
    """Makes a standard stream strict, and gives a function that reads it."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, name, stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", r"\u0141ód\u017a"), ("ascii", r"\u0141\xf3d\u017a")])
def test_the_command_escapes_what_it_cannot_encode(home, monkeypatch, encoding, shown):
    out, err = narrow(monkeypatch, "stdout", encoding), narrow(monkeypatch, "stderr", encoding)
    assert main(["circular", "~/cases.csv", "--out=~/\udcff", "--checkpoint=~/\udcfe", *RUN]) == 0
    assert shown in out()
    assert r"\udcff/report.html" in err()
    assert main(["circular", "Łódź.csv"]) == 2
    assert f"{shown}.csv" in err()


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", r"\u0141ó \udcff"), ("utf-8", r"Łó \udcff")])
def test_python_prints_with_escapes_and_leaves_the_stream_as_it_is(monkeypatch, encoding, shown):
    out = narrow(monkeypatch, "stdout", encoding)
    show("Łó \udcff")
    assert (out(), sys.stdout.errors) == (shown + "\n", "strict")
