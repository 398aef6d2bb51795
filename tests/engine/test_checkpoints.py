"""Checkpoints."""

import errno
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import scangpu as sg
from scangpu.engine import montecarlo

from ..engine_problem import PROBLEM, scan

TESTS = Path(__file__).parents[1]


def test_a_checkpoint_resumes_with_no_seed_and_more_replicates(tmp_path, monkeypatch):
    first = scan(nsim=70, checkpoint=tmp_path / "run")
    expected, original, blocks = scan(nsim=150, seed=first.seed), montecarlo.ExactMaxima.of, []
    monkeypatch.setattr(montecarlo.ExactMaxima, "of", lambda *a: blocks.extend(a[2]) or original(*a))
    resumed = scan(nsim=150, checkpoint=tmp_path / "run", data=PROBLEM.data[::-1])
    np.testing.assert_array_equal(resumed.simulated_llr, expected.simulated_llr)
    assert len(scan(nsim=9, checkpoint=tmp_path / "run").simulated_llr) == 9
    assert scan(nsim=150, checkpoint=tmp_path / "run").seed == first.seed
    assert sorted(blocks) == list(range(70, 150))


def test_an_iterative_scan_resumes(tmp_path):
    options = {"nsim": 19, "max_iter": 2, "remove": "regions", "checkpoint": tmp_path / "run"}
    assert scan(sg.iterative_scan, **options).clusters.equals(scan(sg.iterative_scan, **options).clusters)
    assert len(json.loads((tmp_path / "run").read_text())["scans"]) == 2


@pytest.mark.parametrize(
    "change",
    [{"seed": 2}, {"max_pop_pct": 0.3}, {"model": "binomial"}, {"cases": PROBLEM.data.cases + 1}, "cut", "edit"],
)
def test_a_foreign_or_damaged_checkpoint_is_refused_and_kept(tmp_path, change):
    path = tmp_path / "run"
    scan(nsim=9, seed=1, checkpoint=path)
    if isinstance(change, str):
        path.write_text(path.read_text()[:-9] if change == "cut" else path.read_text().replace(".", "1.", 1))
    before = path.read_bytes()
    with pytest.raises(sg.InputError, match="checkpoint"):
        scan(nsim=9, checkpoint=path, **{} if isinstance(change, str) else change)
    assert path.read_bytes() == before


def test_a_full_disk_harms_nothing(tmp_path, monkeypatch):
    scan(nsim=9, checkpoint=tmp_path / "run")
    before = (tmp_path / "run").read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sg.InputError, match="No space left"):
        scan(nsim=99, checkpoint=tmp_path / "run")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_a_killed_run_resumes(tmp_path):
    path = tmp_path / "run"
    code = f"from tests.engine_problem import scan; scan(nsim=1_000_000, n_cores=1, checkpoint={str(path)!r})"
    with subprocess.Popen([sys.executable, "-c", code], cwd=TESTS.parent) as process:
        while process.poll() is None and not (path.exists() and b"." in path.read_bytes()[:400]):
            time.sleep(0.05)
        process.kill()
    unfinished = json.loads(path.read_text())["scans"][0]["maxima"].index(None)
    assert unfinished > 0
    resumed = scan(nsim=unfinished + 100, checkpoint=path)
    np.testing.assert_array_equal(resumed.simulated_llr, scan(nsim=resumed.nsim, seed=resumed.seed).simulated_llr)


def test_the_first_format_still_resumes(tmp_path):
    path = tmp_path / "run"
    with open(TESTS / "checkpoint_v1.json") as saved:
        path.write_text(saved.read())
    data = {"region_id": [1, 2, 3], "cases": [90, 20, 40], "population": [5, 4, 3], "x": [0, 1, 3], "y": [0, 0, 0]}
    resumed = sg.circular_scan(data, nsim=9, checkpoint=path)
    np.testing.assert_allclose(resumed.simulated_llr, sg.circular_scan(data, nsim=9, seed=7).simulated_llr, rtol=1e-12)


def test_a_checkpoint_goes_on_in_the_stream_that_it_began_with(tmp_path):
    path = shutil.copy((TESTS / "checkpoint_v1_stream1.json"), tmp_path)
    data = {"region_id": [1, 2, 3], "cases": [9, 2, 4], "population": [5, 4, 3], "x": [0, 1, 3], "y": [0, 0, 0]}
    first_stream = [0.570157, 1.018023, 0.260580, 1.901957, 0.076404, 0.570157, 0.260580, 1.901957, 0.260580]
    for nsim in 6, 9:
        resumed = sg.circular_scan(data, nsim=nsim, checkpoint=path)
        assert resumed.simulated_llr == pytest.approx(first_stream[:nsim], abs=1e-6)
    assert sg.circular_scan(data, nsim=9, seed=7).simulated_llr != pytest.approx(first_stream, abs=1e-6)


def test_a_checkpoint_of_a_later_stream_is_refused(tmp_path, monkeypatch):
    scan(nsim=9, checkpoint=tmp_path / "run")
    monkeypatch.setattr("scangpu.engine.checkpoint.STREAM_VERSION", 1)
    with pytest.raises(sg.InputError, match="another generator"):
        scan(nsim=19, checkpoint=tmp_path / "run")
