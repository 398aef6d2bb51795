"""Memory limits, checkpoints and Dask."""

import errno
import json
import os
import shutil
import subprocess
import sys
import threading
import time

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import scangpu as sg
from scangpu import memory
from scangpu.cli import main
from scangpu.engine import cluster, montecarlo, zones

from . import naive

PROBLEM = naive.problem(1, 500, n_regions=60, n_nodes=30)


def scan(function=sg.treespatial_scan, **options):
    return function(
        **{"data": PROBLEM.data, "regions": PROBLEM.regions, "tree": PROBLEM.tree, "backend": "cpu"} | options
    )


def test_a_job_that_cannot_fit_is_refused():
    x, y = np.random.default_rng(0).random((2, 60_000))
    with pytest.raises(sg.InputError, match=r"about 3\d\.\d GB.*allows 2.0 GB.*zones.*max_radius"):
        sg.circular_scan(region_id=range(len(x)), cases=x > 0.5, population=x * 0 + 9, x=x, y=y, max_memory="2GB")
    with pytest.raises(sg.InputError, match="max_memory must be"):
        scan(max_memory="plenty")


def test_the_default_heeds_a_container(tmp_path, monkeypatch):
    (tmp_path / "job/step").mkdir(parents=True)
    for file, text in ("own", "0::/job/step\n"), ("job/step/memory.max", "max\n"), ("job/memory.max", "1000000\n"):
        (tmp_path / file).write_text(text)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    assert (memory.allowed_bytes(None), memory.allowed_bytes("1.5 KiB")) == (800_000, 1536)


@pytest.mark.parametrize(("spherical", "radius"), [(False, 2.0), (True, 250.0)])
def test_the_spatial_index_changes_no_zone(monkeypatch, spherical, radius):
    problem = naive.problem(2, 5, n_regions=1200)
    shape = (
        np.add(problem.points, [160, 50]),
        spherical,
        problem.population,
        problem.population.sum() / 90,
        radius,
        "circle",
    )

    def steps():
        paths = zones.circles(*shape)
        spans = zip(paths.begin, paths.end, strict=True)
        return [(paths.region[a:b].tolist(), paths.closes[a:b].tolist(), paths.level[a:b].tolist()) for a, b in spans]

    indexed = steps()
    monkeypatch.setattr("scangpu.geometry.FEW_POINTS", 10**6)
    assert indexed == steps()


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
    code = f"from tests.test_scale import scan; scan(nsim=1_000_000, n_cores=1, checkpoint={str(path)!r})"
    with subprocess.Popen([sys.executable, "-c", code], cwd=os.path.dirname(os.path.dirname(__file__))) as process:
        while process.poll() is None and not (path.exists() and b"." in path.read_bytes()[:400]):
            time.sleep(0.05)
        process.kill()
    unfinished = json.loads(path.read_text())["scans"][0]["maxima"].index(None)
    assert unfinished > 0
    resumed = scan(nsim=unfinished + 100, checkpoint=path)
    np.testing.assert_array_equal(resumed.simulated_llr, scan(nsim=resumed.nsim, seed=resumed.seed).simulated_llr)


def test_the_first_format_still_resumes(tmp_path):
    path = tmp_path / "run"
    with open(os.path.join(os.path.dirname(__file__), "checkpoint_v1.json")) as saved:
        path.write_text(saved.read())
    data = {"region_id": [1, 2, 3], "cases": [90, 20, 40], "population": [5, 4, 3], "x": [0, 1, 3], "y": [0, 0, 0]}
    resumed = sg.circular_scan(data, nsim=9, checkpoint=path)
    np.testing.assert_allclose(resumed.simulated_llr, sg.circular_scan(data, nsim=9, seed=7).simulated_llr, rtol=1e-12)


def test_a_checkpoint_goes_on_in_the_stream_that_it_began_with(tmp_path):
    path = shutil.copy(os.path.join(os.path.dirname(__file__), "checkpoint_v1_stream1.json"), tmp_path)
    data = {"region_id": [1, 2, 3], "cases": [9, 2, 4], "population": [5, 4, 3], "x": [0, 1, 3], "y": [0, 0, 0]}
    first_stream = [0.570157, 1.018023, 0.260580, 1.901957, 0.076404, 0.570157, 0.260580, 1.901957, 0.260580]
    for nsim in 6, 9:
        resumed = sg.circular_scan(data, nsim=nsim, checkpoint=path)
        assert resumed.simulated_llr == pytest.approx(first_stream[:nsim], abs=1e-6)
    assert sg.circular_scan(data, nsim=9, seed=7).simulated_llr != pytest.approx(first_stream, abs=1e-6)


def test_a_checkpoint_of_a_later_stream_is_refused(tmp_path, monkeypatch):
    scan(nsim=9, checkpoint=tmp_path / "run")
    monkeypatch.setattr("scangpu.checkpoint.STREAM_VERSION", 1)
    with pytest.raises(sg.InputError, match="another generator"):
        scan(nsim=19, checkpoint=tmp_path / "run")


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings) as workers, Client(workers) as client:
        yield client


def test_999_replicates_occupy_32_workers():
    assert -(-999 // cluster.block_size_for(999, 32)) >= 32


def test_the_command_uses_a_scheduler(client, capsys):
    assert main(["demo", "--json", "--backend=cpu"]) == 0
    alone = capsys.readouterr().out
    assert main(["demo", "--json", "--backend=cpu", "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out == alone


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_inputs_bring_no_advice_from_dask(client):
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "20kB"}):
        assert scan(nsim=9, seed=1, client=client).pvalue == scan(nsim=9, seed=1).pvalue


def test_dask_equals_one_process_when_a_worker_is_killed(client, monkeypatch):
    expected, original = scan(nsim=20_000, seed=1), montecarlo.Replicates.record
    victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

    def record(self, block, maxima):
        original(self, block, maxima)
        if not killed.is_set():
            killed.set()
            os.kill(victim, 9)

    monkeypatch.setattr(montecarlo.Replicates, "record", record)
    np.testing.assert_array_equal(scan(nsim=20_000, seed=1, client=client).simulated_llr, expected.simulated_llr)
    assert killed.is_set()


def test_neighbours_that_cannot_fit_are_refused_before_they_are_listed(monkeypatch):
    monkeypatch.delattr("scangpu.distances.sphere.nearby_blocks")
    n = 50_000
    places = {"location": np.arange(n), "latitude": np.linspace(30, 40, n), "longitude": np.linspace(-90, -80, n)}
    cases = {"location": [1, 2], "date": ["2025-01-01", "2025-04-07"]}
    with pytest.raises(sg.InputError, match=r"70\.0 GB.*distance_limit"):
        sg.spacetime_scan(cases, places, distance_limit=None, max_memory="1GB", backend="cpu")
