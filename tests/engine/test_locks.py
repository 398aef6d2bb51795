"""A lock that is never released leads to a clear message, and no work is lost."""

import numpy as np
import pytest
from filelock import FileLock

import scangpu as sg
from scangpu.engine.checkpoint import Checkpoint
from scangpu.options import Inference

from ..examples import SCANS


@pytest.fixture(autouse=True)
def short_wait(monkeypatch):
    monkeypatch.setattr("scangpu.engine.locks.SECONDS_TO_WAIT", 0.05)


def test_a_results_folder(tmp_path):
    result = SCANS["tree"]()
    result.save(tmp_path)
    with FileLock(tmp_path / ".saving.lock"):
        with pytest.raises(sg.InputError, match=r"\.saving\.lock was not released.*remove that file"):
            result.save(tmp_path)
        with pytest.warns(sg.DataWarning, match="read without it"):
            assert repr(sg.load_result(tmp_path)) == repr(result)


def test_a_checkpoint(tmp_path):
    path, inference = tmp_path / "run", Inference(nsim=2, seed=1)
    running = Checkpoint(path, "inputs", inference)
    running.maxima[:] = 1, 2
    with FileLock(tmp_path / ".run.lock"):
        with pytest.raises(sg.InputError, match=r"\.run\.lock was not released"):
            Checkpoint(path, "inputs", inference)
        with pytest.warns(sg.DataWarning, match="written without it"):
            running.save()
    np.testing.assert_array_equal(Checkpoint(path, "inputs", inference).maxima, [1, 2])
