"""The benchmarks reach into the CPU's driver and the engine, so a change there can break them. Nothing is timed."""

import importlib
import pkgutil

import pytest

import benchmarks

SCRIPTS = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name != "conftest"]


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_benchmark_can_be_imported(name):
    importlib.import_module(f"benchmarks.{name}")


@pytest.mark.parametrize(("name", "part"), [("models", "files"), ("zone_kinds", "flexible")])
def test_a_benchmark_says_that_it_lacks_the_reference_data(monkeypatch, name, part):
    monkeypatch.delenv("SCANGPU_REFERENCE_DATA", raising=False)
    with pytest.raises(SystemExit, match="SCANGPU_REFERENCE_DATA"):
        getattr(importlib.import_module(f"benchmarks.{name}"), part)()
