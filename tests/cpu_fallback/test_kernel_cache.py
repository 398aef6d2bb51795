"""A fault in the cache of compiled kernels costs a compilation and no more."""

import resource

import numba
import pytest

from scangpu.cpu_fallback import compiler
from scangpu.cpu_fallback.compiler import DiskCache


def halve(number):
    return number / 2


@pytest.fixture(autouse=True)
def cache_in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def compilations(*numbers):
    """How many it takes a new process to halve these."""
    dispatcher = numba.njit(halve)
    dispatcher._cache = DiskCache(halve)
    assert [dispatcher(number) for number in numbers] == [number / 2 for number in numbers]
    return dispatcher.stats.cache_misses.total()


def test_the_kernels_use_this_cache():
    assert isinstance(compiler.compiled().scan_all._cache, DiskCache)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: b"",
        lambda raw: raw[: len(raw) // 2],
        lambda raw: raw[::-1],
        lambda raw: raw[:200] + bytes(100) + raw[300:],  # in machine code, this still unpickles
    ],
    ids=["emptied", "truncated", "garbage", "hole"],
)
def test_damage_heals(tmp_path, suffix, damage):
    assert compilations(3) == 1
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [compilations(3), compilations(3)] == [1, 0]


def test_code_for_other_types_is_not_run(tmp_path):
    assert compilations(3, 2.5) == 2
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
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
