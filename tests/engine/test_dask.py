"""Replicates on Dask workers."""

import os
import threading

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

from scangpu.cli.entry import main
from scangpu.engine import cluster, montecarlo

from .. import examples, naive
from ..engine_problem import scan
from .test_early_stopping import SCANS as QUIET_SCANS


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings) as workers, Client(workers) as client:
        yield client


def test_999_replicates_occupy_32_workers():
    assert -(-999 // cluster.block_size_for(999, 32)) >= 32


@pytest.mark.parametrize(("n_replicates", "sizes"), [(999, [333, 666]), (6000, [1000, 2000] * 2), (1, [1])])
def test_every_gpu_gets_equal_blocks_as_large_as_it_can_run(n_replicates, sizes):
    tasks = cluster.tasks_for_gpus(np.arange(n_replicates), {"one": 1, "two": 2})
    assert [len(block) for block, _ in tasks] == sizes and tasks[-1][1] == "two"
    np.testing.assert_array_equal(np.concatenate([block for block, _ in tasks]), np.arange(n_replicates))


def test_the_command_uses_a_scheduler(client, capsys):
    assert main(["demo", "--json", "--backend=cpu"]) == 0
    alone = capsys.readouterr().out
    assert main(["demo", "--json", "--backend=cpu", "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out == alone


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_inputs_bring_no_advice_from_dask(client):
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "20kB"}):
        assert scan(nsim=9, seed=1, client=client).pvalue == scan(nsim=9, seed=1).pvalue


def test_workers_stop_where_one_process_does(client):
    alone, shared = (QUIET_SCANS["spacetime"](nsim=99_999, seed=3, early_stop=900, client=c) for c in (None, client))
    assert 1024 < shared.n_replicates < 99_999 and shared.pvalue == alone.pvalue
    np.testing.assert_array_equal(shared.simulated_llr, alone.simulated_llr)


def test_strata_under_the_signed_bound(client, signed_bound):
    problem = naive.stratified_problem(1, 9000, 40, 30)
    options = {"data": problem.data, "regions": problem.regions, "tree": problem.tree, "strata": "age", "seed": 1}
    np.testing.assert_array_equal(scan(**options, client=client).simulated_llr, scan(**options).simulated_llr)


@pytest.mark.parametrize("kind", ["weighted normal", "data sets over time", "network", "flexible"])
def test_marks_data_sets_and_other_zones(client, kind, monkeypatch):
    # With fewer replicates, the workers would compile kernels for a narrower pack.
    monkeypatch.setitem(examples.RUN, "nsim", 300)
    alone = (examples.MARKED | examples.NEW_ZONES)[kind]()
    monkeypatch.setitem(examples.RUN, "client", client)
    shared = (examples.MARKED | examples.NEW_ZONES)[kind]()
    np.testing.assert_array_equal(shared.simulated_llr, alone.simulated_llr)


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
