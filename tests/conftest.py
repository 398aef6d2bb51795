import os
from pathlib import Path

import pytest
from hypothesis import settings

from .compiling import compile_cheaply

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
compile_cheaply()


@pytest.fixture
def observed_bounds(monkeypatch):
    """Makes the search of the observed data use its bounds at any size, and not only where they pay."""
    monkeypatch.setattr("scangpu.engine.observed.MOST_SCORED_PLAINLY", -1)


@pytest.fixture
def signed_bound(monkeypatch, observed_bounds):
    """Makes scans use the signed bound on maps of any size, and not only where it pays."""
    monkeypatch.setattr("scangpu.engine.pruning.FEWEST_STEPS", 0)
    monkeypatch.setattr("scangpu.engine.pruning.FEWEST_STEPS_A_PATH", 0)


@pytest.fixture(scope="session")
def reference():
    """The folder that holds `data/` and `expected/`: real inputs and what the peers returned on them."""
    folder = os.environ.get("SCANGPU_REFERENCE_DATA")
    if not folder or not Path(folder, "data").is_dir():
        pytest.skip("SCANGPU_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture
def upstream(reference, tmp_path_factory, monkeypatch, worker_id):
    """The folder that data sets are then downloaded from. All tests of a run share one cache of downloads."""
    of_this_run = tmp_path_factory.getbasetemp() if worker_id == "master" else tmp_path_factory.getbasetemp().parent
    monkeypatch.setenv("SCANGPU_CACHE_DIR", str(of_this_run / "downloads"))
    monkeypatch.setenv("SCANGPU_DATA_MIRROR", str(reference / "data/upstream"))
    return reference / "data/upstream"
