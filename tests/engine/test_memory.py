"""Memory limits."""

import numpy as np
import pytest

import scangpu as sg
from scangpu.engine import memory

from ..engine_problem import scan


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


def test_neighbours_that_cannot_fit_are_refused_before_they_are_listed(monkeypatch):
    monkeypatch.delattr("scangpu.inputs.distances.sphere.nearby_blocks")
    n = 50_000
    places = {"location": np.arange(n), "latitude": np.linspace(30, 40, n), "longitude": np.linspace(-90, -80, n)}
    cases = {"location": [1, 2], "date": ["2025-01-01", "2025-04-07"]}
    with pytest.raises(sg.InputError, match=r"70\.0 GB.*distance_limit"):
        sg.spacetime_scan(cases, places, distance_limit=9999, max_memory="1GB", backend="cpu")
    with pytest.raises(sg.InputError, match=r"The zones take 37\.\d GB.*distance_limit"):
        sg.spacetime_scan(cases, places, distance_limit=None, max_memory="1GB", backend="cpu")
