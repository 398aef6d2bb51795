"""The CUDA backend: in the simulator, with no device, and on a real one where there is one."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import scangpu as sg
from scangpu.cli.compiling_cuda import simulations_for_every_kernel
from scangpu.cli.trials import every_kind
from scangpu.engine import backends, gpus
from scangpu.engine.bounds import limits_of
from scangpu.kernels.gpu.driver import GpuDriver
from scangpu.kernels.gpu.host_memory import Rehearsal

from .. import naive

needs_extra = pytest.mark.skipif(find_spec("numba_cuda") is None, reason="the cuda12 extra is not installed")
SIMULATOR = {"NUMBA_ENABLE_CUDASIM": "1", "NUMBA_DISABLE_JIT": "1"}
NO_DEVICE = {"CUDA_VISIBLE_DEVICES": ""}


def python(*arguments, **environment):
    root = Path(__file__).parents[2]
    return subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, cwd=root, capture_output=True, text=True
    )


def small_scan(model, **options):
    problem = naive.problem(1, 300, n_regions=6, n_nodes=9)
    return sg.treespatial_scan(problem.data, regions=problem.regions, tree=problem.tree, model=model, seed=2, **options)


@needs_extra
@pytest.mark.parametrize("model", ["poisson", "binomial"])
def test_the_simulator_equals_the_compiled_cpu(model):
    code = (
        "import json; from tests.kernels.test_cuda import small_scan;"
        f"r = small_scan({model!r}, nsim=7, backend='cuda', device=[0, 1]);"
        "print(json.dumps([r.backend, r.simulated_llr.tolist()]))"
    )
    run = python("-c", code, **SIMULATOR)
    assert run.returncode == 0, run.stderr
    backend, simulated = json.loads(run.stdout)
    assert backend == "cuda-simulator"
    np.testing.assert_allclose(simulated, small_scan(model, nsim=7, backend="cpu").simulated_llr, rtol=1e-12)


@needs_extra
def test_doctor_compares_every_scan_in_the_simulator():
    run = python("-m", "scangpu", "doctor", **SIMULATOR)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("equal") == len(every_kind(1, 1))


@needs_extra
def test_with_no_device_a_small_job_is_silent_and_cuda_refuses():
    auto = python("-m", "scangpu", "demo", "--json", **NO_DEVICE)
    assert json.loads(auto.stdout)["backend"] == "cpu"
    assert "CUDA" not in auto.stderr
    cuda = python("-m", "scangpu", "demo", "--backend", "cuda", **NO_DEVICE)
    assert cuda.returncode == 2
    assert "No usable CUDA device" in cuda.stderr


@pytest.mark.filterwarnings("error")
def test_without_the_extra(monkeypatch):
    monkeypatch.setattr(gpus, "find_spec", lambda _: None)
    monkeypatch.setattr(backends, "SECONDS_WORTH_A_GPU", 0)
    assert small_scan("poisson", nsim=20).backend == "cpu"
    with pytest.raises(sg.BackendError, match=r"pip install .*cuda12"):
        small_scan("poisson", nsim=20, backend="cuda")


def test_the_cpu_backend_imports_no_cuda():
    code = "import sys, tests.kernels.test_cuda as t; t.small_scan('poisson', backend='cpu'); print(*sys.modules)"
    modules = python("-c", code).stdout.split()
    assert "scangpu.cpu_fallback.driver" in modules
    assert not {"cupy", "numba.cuda", "scangpu.kernels.gpu.cuda"} & set(modules)


def test_compiling_ahead_covers_the_cuda_kernels_of_every_kind_of_scan(signed_bound):
    def types_of(value):
        if isinstance(value, tuple):
            return type(value), *map(types_of, value)
        return (value.dtype, value.ndim) if getattr(value, "ndim", 0) else np.asarray(value).dtype

    def kernels_of(simulations):
        device, launched = Rehearsal(), set()
        device.launch = lambda variant, _, work: launched.add((variant, types_of(work)))
        for simulation in simulations:
            GpuDriver(simulation, device, 1).maxima((1, 2), np.arange(1), limits_of(simulation, 5), lambda _: None)
        return launched

    needed = kernels_of(
        trial.scan()(nsim=0).study.simulation() for trial in (*every_kind(40, 900), *every_kind(40, 200_000))
    )
    assert len(needed) > 40 and not needed - kernels_of(simulations_for_every_kernel())


@pytest.fixture
def gpu():
    try:
        backends.choose_backend("cuda")
    except sg.BackendError as error:
        if os.environ.get("SCANGPU_REQUIRE_GPU"):
            raise
        pytest.skip(str(error)[:100])


@pytest.mark.gpu
@pytest.mark.parametrize("model", ["poisson", "binomial"])
def test_a_real_device_equals_the_cpu(gpu, model):
    problem = naive.problem(1, 70_000, n_regions=300, n_nodes=200)
    arguments = {"regions": problem.regions, "tree": problem.tree, "model": model, "seed": 1, "nsim": 1500}
    on_cpu = sg.treespatial_scan(problem.data, **arguments, backend="cpu")
    on_gpu = sg.treespatial_scan(problem.data, **arguments, backend="cuda", device="all")
    np.testing.assert_allclose(on_gpu.simulated_llr, on_cpu.simulated_llr, rtol=1e-9)


@pytest.mark.gpu
def test_doctor_on_a_real_device(gpu):
    run = python("-m", "scangpu", "doctor", "--device", "0")
    assert run.returncode == 0, run.stdout + run.stderr
