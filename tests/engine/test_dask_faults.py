"""Workers that cannot be trusted or that die, and a scheduler that is lost."""

import copy
import json
import logging
import pickle
import sys
import threading
from itertools import count

import dask
import numpy as np
import pytest
from distributed import Client, KilledWorker, LocalCluster

import scangpu as sg
from scangpu.cli.entry import main
from scangpu.engine import cluster, montecarlo, worker

from .. import examples
from ..examples import CASES, REGIONS, RUN, SCANS
from ..results.test_saving import assert_same


def scan(**options):
    return sg.circular_scan(CASES, regions=REGIONS, **RUN | options)


@pytest.fixture
def client():
    """The client's worker is a thread of this process, so a test can change the worker's scangpu."""
    settings = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, silence_logs=logging.CRITICAL, **settings
        ) as workers,
        Client(workers) as client,
    ):
        yield client


def after_the_first_block(monkeypatch, action):
    """The workers hold back every other block until the caller has recorded the first, and `action` is done."""
    record, run_block, started, done = montecarlo.Replicates.record, worker.run_block, count(), threading.Event()

    def record_and_act(*arguments):
        record(*arguments)
        if not done.is_set():
            try:
                action()
            finally:
                done.set()

    def run_in_turn(*arguments):
        if next(started):
            done.wait(60)
        return run_block(*arguments)

    monkeypatch.setattr(montecarlo.Replicates, "record", record_and_act)
    monkeypatch.setattr(worker, "run_block", run_in_turn)


def assert_resumes(path, nsim):
    finished = [maximum is not None for maximum in json.loads(path.read_bytes())["scans"][0]["maxima"]]
    assert 0 < sum(finished) < nsim
    np.testing.assert_array_equal(scan(nsim=nsim, checkpoint=path).simulated_llr, scan(nsim=nsim).simulated_llr)


def test_results_are_copied_without_their_client(client, monkeypatch):
    monkeypatch.setitem(examples.RUN, "client", client)
    for kind in SCANS.keys() - {"alerts"}:
        result = SCANS[kind]()
        assert_same(result, pickle.loads(pickle.dumps(result)))
        assert_same(result, copy.deepcopy(result))


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [("scangpu._version.__version__", "9.9", "scangpu 9.9"), ("scangpu.kernels.draws.STREAM_VERSION", 77, "stream 77")],
)
def test_a_worker_of_another_release_is_refused(client, monkeypatch, name, value, shown):
    ours = worker.release()
    monkeypatch.setattr(cluster, "release", lambda: ours)
    monkeypatch.setattr(name, value)
    with pytest.raises(sg.BackendError, match=rf"worker at tcp://127.0.0.1:\d+ has .*{shown}"):
        scan(client=client)


def test_every_block_is_checked(client, monkeypatch, tmp_path):
    after_the_first_block(monkeypatch, lambda: monkeypatch.setattr(worker, "release", lambda: "a later scangpu"))
    with pytest.raises(sg.BackendError, match="a later scangpu"):
        scan(client=client, nsim=300, checkpoint=tmp_path / "run")
    assert_resumes(tmp_path / "run", 300)


def test_a_worker_that_lacks_the_check_is_refused(client, monkeypatch):
    monkeypatch.setitem(sys.modules, worker.__name__, None)
    with pytest.raises(sg.BackendError, match=r"at 'tcp://127.0.0.1:\d+'\) has no scangpu, or another version"):
        scan(client=client)


def test_a_worker_that_cannot_unpickle_is_refused(client, monkeypatch):
    def changed_class(*_):
        raise TypeError("it has other fields")

    monkeypatch.setattr("scangpu.kernels.schedule.Simulation.__setstate__", changed_class, raising=False)
    with pytest.raises(sg.BackendError, match=r"cannot unpack.*other fields"):
        scan(client=client)


def test_workers_that_keep_dying_give_a_message(client):
    (last,) = client.cluster.scheduler.workers.values()
    death = KilledWorker("task", last.clean(), 3)

    def die():
        raise death

    task = client.submit(die, pure=False)
    task.exception()
    with pytest.raises(sg.BackendError, match=f"died again and again.*{last.address}"):
        cluster._outcome(task)


def test_a_lost_scheduler_ends_the_command_with_a_message(client, monkeypatch, tmp_path, capsys, caplog):
    CASES.merge(REGIONS).to_csv(tmp_path / "cases.csv", index=False)
    after_the_first_block(monkeypatch, lambda: client.sync(client.cluster.scheduler.close))
    flags = f"--nsim=300 --seed=7 --backend=cpu --checkpoint={tmp_path}/run --scheduler={client.scheduler.address}"
    assert main(["circular", str(tmp_path / "cases.csv"), *flags.split()]) == 2
    assert "scangpu: error: The connection to the Dask scheduler is lost" in capsys.readouterr().err
    assert not [record for record in caplog.records if record.name == "distributed.client" and record.exc_info]
    assert_resumes(tmp_path / "run", 300)


def test_a_closed_client_gives_a_message(client):
    client.close()
    with pytest.raises(sg.BackendError, match="lost or closed"):
        scan(client=client)
