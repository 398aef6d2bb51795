"""A fault in the cache of compiled kernels costs a compilation and no more."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from scangpu.cpu_fallback import compiler, store, team
from scangpu.cpu_fallback.compiler import DiskCache
from scangpu.cpu_fallback.shipping import compile_for_shipping

ROOT = Path(__file__).parents[2]


def halve(number):
    return number / 2


@pytest.fixture(autouse=True)
def cache_in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def compilations(*numbers):
    """The number of compilations that a fresh dispatcher, as in a new process, needs to halve these numbers."""
    dispatcher = numba.njit(halve)
    dispatcher._cache = DiskCache(halve)
    assert [dispatcher(number) for number in numbers] == [number / 2 for number in numbers]
    return dispatcher.stats.cache_misses.total()


def test_the_kernels_use_this_cache():
    assert isinstance(compiler.compiled().scan_all._cache, DiskCache)


@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: b"",
        lambda raw: raw[: len(raw) // 2],
        lambda raw: raw[::-1],
        lambda raw: raw[:200] + bytes(100) + raw[300:],  # The hole is in the machine code, so the file still unpickles.
    ],
    ids=["emptied", "truncated", "garbage", "hole"],
)
def test_damage_heals(tmp_path, damage):
    assert compilations(3) == 1
    (file,) = tmp_path.rglob("*.bin")
    file.write_bytes(damage(file.read_bytes()))
    assert [compilations(3), compilations(3)] == [1, 0]


def test_code_for_other_types_is_not_run(tmp_path):
    assert compilations(3) == 1
    (for_integers,) = tmp_path.rglob("*.bin")
    assert compilations(2.5) == 1
    (for_floats,) = set(tmp_path.rglob("*.bin")) - {for_integers}
    for_floats.write_bytes(for_integers.read_bytes())
    assert [compilations(2.5, 3), compilations(2.5, 3)] == [1, 0]


def test_a_full_disk_keeps_what_was_cached(tmp_path):
    assert compilations(3) == 1
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2048, limits[1]))
    try:
        while_full = [compilations(3, 2.5), compilations(3, 2.5)]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [*while_full, compilations(3, 2.5), compilations(3, 2.5)] == [1, 1, 1, 0]
    assert not list(tmp_path.rglob("*.tmp.*"))


def test_a_folder_that_cannot_be_written_is_still_read(tmp_path, monkeypatch):
    assert compilations(3) == 1
    monkeypatch.setattr(store, "_is_writable", lambda folder: False)
    store._store.cache_clear()
    assert [compilations(3), compilations(2.5), compilations(2.5)] == [0, 1, 1]
    store._store.cache_clear()


ONE_KERNEL = """
import numpy as np
from scangpu.cpu_fallback.compiler import compiled
compiled().fill_log_factorials(table := np.empty(5))
print(round(np.exp(table[4])), compiled().fill_log_factorials.stats.cache_misses.total())
"""


@pytest.mark.skipif(store.shipped_folder() is None, reason="no kernels are shipped for this processor")
def test_shipped_kernels_are_used_where_they_fit(tmp_path):
    for folder in "scangpu", "kernels", "cpu_fallback":
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    compile_for_shipping(tmp_path, ("-c", ONE_KERNEL))

    def first_run(name, before=""):
        settings = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / name)}, "text": True}
        return subprocess.check_output([sys.executable, "-c", before + ONE_KERNEL], **settings).split()

    assert first_run("fits") == ["24", "0"]
    assert first_run("other numba", "import numba; numba.__version__ = '0.99'") == ["24", "1"]
    older = (
        "import scangpu.cpu_fallback.store as s; s.COMMON_LEVELS = {k: (v[0], 'x') for k, v in s.COMMON_LEVELS.items()}"
    )
    assert first_run("older processor", older) == ["24", "1"]


def test_helpers_compile_into_the_store_and_their_failure_costs_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(team, "MOST_HELPERS", 1)
    requests = compiler.rehearsed(
        lambda: [compiler.compiled().fill_log_factorials(np.empty(2, kind)) for kind in (np.float32, np.complex128)]
    )
    for script, still_missing in ("raise SystemExit", requests), (team._HELPER, requests[1:]):
        monkeypatch.setattr(team, "_HELPER", script)
        with compiler.compiling_together(2) as helpers:
            helpers.hire(1)
            helpers.share(requests[:1], 1)
            helpers.settle(requests[0], compiler.compile_here)
        assert compiler.missing(requests) == still_missing
