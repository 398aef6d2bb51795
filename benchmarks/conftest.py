"""`pytest benchmarks`: adds the option --long, and a table that compares the backends and the peers."""

from collections import defaultdict

import pytest

from .workloads import WORKLOADS

_SECONDS = pytest.StashKey[dict]()


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the national and tracts workloads")


@pytest.fixture
def seconds(pytestconfig):
    """Median times by workload, then backend."""
    return pytestconfig.stash.setdefault(_SECONDS, defaultdict(dict))


def pytest_terminal_summary(terminalreporter, config):
    if not (measured := config.stash.get(_SECONDS, None)):
        return
    terminalreporter.section("median seconds by the clock; the CPU on one core; peers' times as recorded")
    for name, times in measured.items():
        workload = WORKLOADS[name]
        parts = [f"{backend} {time:8.3f}" for backend, time in times.items()]
        if len(times) == 2:
            parts.append(f"cuda is {times['cpu'] / times['cuda']:.1f} x cpu")
        if workload.peer and "cpu" in times:
            notes = ["an estimate" if name == "national" else "recorded"]
            if workload.recorded_nsim:
                notes.append(f"a lower bound, as it ran only {workload.recorded_nsim} replicates")
            notes += [f"target {workload.target:,}"] if workload.target else []
            ratio = workload.recorded_seconds / times["cpu"]
            parts.append(f"cpu is {ratio:,.0f} x {workload.peer} ({'; '.join(notes)})")
        terminalreporter.line(f"{name:14}" + "   ".join(parts))
