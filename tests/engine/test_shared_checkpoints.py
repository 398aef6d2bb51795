"""Two runs on one checkpoint."""

import json

import numpy as np
import pytest

import scangpu as sg
from scangpu.engine.checkpoint import Checkpoint
from scangpu.options import Inference


def saved_maxima(path):
    return [scan["maxima"] for scan in json.loads(path.read_bytes())["scans"]]


def test_each_keeps_the_others_replicates_and_iterations(tmp_path):
    path = tmp_path / "run"
    slow, fast = (Checkpoint(path, "data", Inference(nsim=nsim)) for nsim in (2, 4))
    fast.maxima[1:3] = 2, 3
    fast.save()
    second_iteration = Checkpoint(path, "the rest", Inference(nsim=1), stage=1)
    second_iteration.maxima[0] = 9
    second_iteration.save()
    slow.maxima[0] = 1
    slow.save()
    assert saved_maxima(path) == [[1, 2, 3, None], [9]]
    np.testing.assert_array_equal(Checkpoint(path, "data", Inference(nsim=4)).maxima, [1, 2, 3, np.nan])


def test_another_scan_that_took_the_path_is_not_overwritten(tmp_path):
    first = Checkpoint(tmp_path / "run", "data", Inference(nsim=1))
    (tmp_path / "run").unlink()
    Checkpoint(tmp_path / "run", "other data", Inference(nsim=1))
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(sg.InputError, match="now holds another scan"):
        first.save()
    assert (tmp_path / "run").read_bytes() == before


def test_what_a_killed_write_left_is_removed(tmp_path):
    for name in "run.k3_x9a0z.tmp", ".run.lock", "run.notes.tmp":
        (tmp_path / name).touch()
    Checkpoint(tmp_path / "run", "data", Inference())
    assert sorted(file.name for file in tmp_path.iterdir()) == ["run", "run.notes.tmp"]
