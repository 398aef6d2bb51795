"""Times the whole call of every workload on every backend, with the kernels already loaded."""

import pytest

import scangpu as sg

from .peers.answers import answer_of, difference, recorded_answer
from .workloads import NO_DATA, WORKLOADS, reference_folder

CASES = [
    (name, backend)
    for name, workload in WORKLOADS.items()
    for backend in (("cpu", "cuda") if workload.nsim else ("cpu",))
]


def skip_unless_usable(backend):
    try:
        probe = sg.tree_scan(
            cases=[3, 1], tree_node_id=["a", "b"], tree_parent_id=[None, None], nsim=1, backend=backend
        )
    except sg.BackendError as error:
        pytest.skip(str(error))
    if probe.backend == "cuda-simulator":
        pytest.skip("the simulator's times say nothing of a GPU's")


@pytest.mark.parametrize(("name", "backend"), CASES)
def test_workload(benchmark, seconds, pytestconfig, name, backend):
    workload = WORKLOADS[name]
    if reference_folder() is None:
        pytest.skip(NO_DATA)
    if workload.long and not pytestconfig.getoption("long"):
        pytest.skip("runs with --long")
    skip_unless_usable(backend)
    arguments = workload.load()
    workload.run(arguments, backend, nsim=9)

    benchmark.group = name
    result = benchmark.pedantic(workload.run, (arguments, backend), rounds=1 if workload.long else 5)

    answer, expected = answer_of(result), recorded_answer(workload)
    assert answer if expected is None else difference(answer, expected) is None
    if benchmark.stats:
        seconds[name][backend] = benchmark.stats.stats.median
