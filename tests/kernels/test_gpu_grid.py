"""The GPU driver and its launch grid, run natively at full size."""

import numpy as np
import pytest

import scangpu as sg
from scangpu.engine import backends
from scangpu.scans import running

from .. import naive
from ..native_grid import NativeDevice


@pytest.fixture
def assert_grid_equals_cpu(monkeypatch):
    def check(scan, *devices, **arguments):
        expected = scan(**arguments, seed=3, backend="cpu").simulated_llr
        with monkeypatch.context() as patch:
            patch.setattr(running, "choose_backend", lambda *_: backends.Backend("native", devices))
            np.testing.assert_array_equal(scan(**arguments, seed=3).simulated_llr, expected)
        assert all(device.launches for device in devices)

    return check


@pytest.mark.parametrize(("name", "population"), [("rio", "live_births"), ("chicago", "pop_residential")])
def test_real_data(reference, assert_grid_equals_cpu, name, population):
    folder = reference / "data" / name
    files = {"data": folder / "cases.csv", "tree": folder / "tree.csv"}
    assert_grid_equals_cpu(sg.treespatial_scan, NativeDevice(), **files, population=population)


def generated(**options):
    problem = naive.problem(1, 70_000, n_regions=30, n_nodes=20)
    return {"data": problem.data, "regions": problem.regions, "tree": problem.tree, **options}


@pytest.mark.parametrize("model", ["poisson", "binomial"])
@pytest.mark.parametrize("nsim", [1, 37, 1031])
def test_replicates_that_fill_no_block(assert_grid_equals_cpu, model, nsim):
    assert_grid_equals_cpu(sg.treespatial_scan, NativeDevice(), **generated(model=model, nsim=nsim))


@pytest.mark.parametrize("largest_allocation", [1 << 40, 20_000])
def test_strata_under_the_signed_bound(assert_grid_equals_cpu, signed_bound, largest_allocation):
    problem, device = naive.stratified_problem(1, 70_000, 40, 30), NativeDevice(largest_allocation=largest_allocation)
    tables = {"data": problem.data, "regions": problem.regions, "tree": problem.tree}
    assert_grid_equals_cpu(sg.treespatial_scan, device, **tables, strata="age", nsim=70)
    assert {"mix_thread", "dense_scan_thread"} <= {name for name, _ in device.launches}


def test_circular_and_tree_scans(assert_grid_equals_cpu):
    problem = generated()
    assert_grid_equals_cpu(sg.circular_scan, NativeDevice(), data=problem["data"], regions=problem["regions"], nsim=9)
    cases = {"node_id": range(20), "cases": range(20), "population": [9] * 20}
    assert_grid_equals_cpu(sg.tree_scan, NativeDevice(), **cases, tree=problem["tree"], nsim=9)


def test_several_devices_share_the_replicates(assert_grid_equals_cpu):
    assert_grid_equals_cpu(sg.treespatial_scan, NativeDevice(0), NativeDevice(1), **generated(nsim=201))


def test_batches_shrink_when_memory_runs_out(assert_grid_equals_cpu):
    device = NativeDevice(largest_allocation=8000)
    assert_grid_equals_cpu(sg.treespatial_scan, device, **generated(nsim=101))
    assert device.xp.refusals


def test_a_faulty_device_is_not_trusted():
    backends._check_against_cpu("native", NativeDevice())
    with pytest.raises(sg.BackendError, match="disagrees with the CPU"):
        backends._check_against_cpu("native", NativeDevice(run=False))
