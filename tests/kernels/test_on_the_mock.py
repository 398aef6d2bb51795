"""The real `CudaDevice`, CuPy and numba-cuda over the mock GPU, with each kernel run from its PTX."""

import contextlib
import io
import multiprocessing
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import scangpu as sg
from scangpu import kernels
from scangpu.cli import doctor
from scangpu.cli.entry import main
from scangpu.cli.trials import Trial, every_kind
from scangpu.engine import backends, gpus, montecarlo, pruning
from scangpu.engine.selfcheck import Needs
from scangpu.kernels.gpu import driver as gpu_driver
from scangpu.kernels.layout import Urns
from scangpu.kernels.models import MODELS, binomial

from .. import naive, naive_time
from ..engine.test_early_stopping import SCANS as QUIET_SCANS
from ..mock_gpu.machine import kernel_name
from ..mock_gpu.registers import assemble
from ..scans import test_spacetime as spacetime
from .on_mock import on_mock

SPARSE = Trial("circular", 12, 1, 100)


def assert_equals_cpu(scan, device=0, nsim=37):
    on_cpu, on_gpu = scan(nsim=nsim, seed=3, backend="cpu"), scan(nsim=nsim, seed=3, backend="cuda", device=device)
    assert on_gpu.backend == "cuda"
    assert on_cpu.simulated_llr.any()
    np.testing.assert_allclose(on_gpu.simulated_llr, on_cpu.simulated_llr, rtol=1e-9)


def generated(scale=70_000, problem=naive.problem, **options):
    tables = problem(1, scale, 30, 20)
    return partial(sg.treespatial_scan, tables.data, regions=tables.regions, tree=tables.tree, **options)


def use_the_signed_bound(patch):
    patch.setattr(pruning, "FEWEST_STEPS", 0)
    patch.setattr(pruning, "FEWEST_STEPS_A_PATH", 0)


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        return main(list(words)), printed.getvalue()


# The same answers


@pytest.mark.parametrize("is_signed", [False, True])
@pytest.mark.parametrize("scale", [127, 255, 256, 65_535, 70_000])
@pytest.mark.parametrize("kind", ["poisson", "binomial", "strata"])
@on_mock()
def test_every_width_and_bound(gpu, patch, kind, scale, is_signed):
    if is_signed:
        use_the_signed_bound(patch)
    options = {"problem": naive.stratified_problem, "strata": "age"} if kind == "strata" else {"model": kind}
    assert_equals_cpu(generated(scale, **options, max_pop_pct=0.75))


@pytest.mark.parametrize("is_signed", [False, True])
@pytest.mark.parametrize("scale", [127, 255, 65_535, 70_000])
@on_mock()
def test_deficits_in_every_width_and_bound(gpu, patch, scale, is_signed):
    if is_signed:
        use_the_signed_bound(patch)
    assert_equals_cpu(generated(scale, direction="low", max_pop_pct=0.75))
    assert_equals_cpu(
        generated(scale, naive.stratified_problem, strata="age", direction="both", max_relative_risk=0.999)
    )


@pytest.mark.parametrize("trial", every_kind(40, 9000), ids=lambda trial: trial.name)
@on_mock()
def test_every_kind_of_scan(gpu, patch, trial):
    assert_equals_cpu(trial.scan())
    use_the_signed_bound(patch)
    assert_equals_cpu(trial.scan())


@on_mock()
def test_a_tree_over_time_and_an_iterative_scan(gpu, patch):
    assert_equals_cpu(
        partial(spacetime.scan, spacetime.outbreak(), windows=9, tree=spacetime.SIBLINGS, day_of_week=True)
    )
    scan = partial(sg.iterative_scan, *generated().args, **generated().keywords, remove="regions", alpha=1, max_iter=2)
    on_cpu, on_gpu = (scan(nsim=19, seed=1, backend=backend).iterations[1] for backend in ("cpu", "cuda"))
    np.testing.assert_allclose(on_gpu.simulated_llr, on_cpu.simulated_llr, rtol=1e-9)


@pytest.mark.parametrize("has_population", [False, True])
@pytest.mark.parametrize("mean", [0.2, 40, 9000])
@on_mock()
def test_windows_of_every_width(gpu, patch, mean, has_population):
    use_the_signed_bound(patch)
    patch.setattr(gpu_driver, "_MEMORY_SHARE", 3e-4)  # so that a matrix's windows take several launches
    problem = naive_time.problem(1, mean)
    options = {"population": problem.population, "tree": problem.tree} if has_population else {}
    options |= {"analysis": "retrospective", "time_step": "2 days", "strata": "age"}
    assert_equals_cpu(partial(sg.spacetime_scan, problem.rows, naive_time.PLACES, **options))


@on_mock()
def test_a_device_stops_where_the_cpu_does(gpu, patch):
    assert_equals_cpu(partial(QUIET_SCANS["circular"], early_stop=5), nsim=300)
    assert QUIET_SCANS["circular"](early_stop=5, nsim=300, seed=3, backend="cuda").n_replicates < 300


@on_mock()
def test_hundreds_of_regions_in_short_spans(gpu, patch):
    patch.setattr(gpu_driver, "_STEPS_TO_LIMIT", 9000)  # so that the top tiers are left out
    patch.setattr(gpu_driver, "_THREADS_PER_SCAN", 999)
    assert_equals_cpu(Trial("treespatial", 700, 30, 9000).scan(), nsim=16)
    assert {"count_limits", "signed_limits"} <= {launch.kernel for launch in gpu.launches}


@pytest.mark.parametrize(("name", "population"), [("rio", "live_births"), ("chicago", "pop_residential")])
@on_mock()
def test_real_data(gpu, patch, reference, name, population):
    folder = reference / "data" / name
    assert_equals_cpu(
        partial(sg.treespatial_scan, folder / "cases.csv", tree=folder / "tree.csv", population=population)
    )


@pytest.mark.parametrize("nsim", [1, 600, 1031])
@on_mock()
def test_replicates_that_fill_no_block(gpu, patch, nsim):
    assert_equals_cpu(generated(), nsim=nsim)


@on_mock()
def test_several_devices_share_the_replicates(gpu, patch):
    assert_equals_cpu(generated(), "all")  # which checks them
    gpu.launches.clear()
    assert_equals_cpu(generated(), "all", nsim=201)
    assert {launch.device for launch in gpu.launches} == {0, 1}


@pytest.mark.parametrize("skipped", ["multinomial", "sum", "mix", "count_limits", "signed_limits", "scan", "fold"])
@on_mock()
def test_a_device_is_not_trusted_if_any_kernel_of_the_scan_is_faulty(gpu, patch, skipped):
    use_the_signed_bound(patch)
    launch, empty = kernels.gpu.cuda._CudaSession.launch, kernels.gpu.cuda._CudaSession.empty
    patch.setattr(kernels.gpu.cuda._CudaSession, "launch", lambda *a: a[1] == f"{skipped}_thread" or launch(*a))
    patch.setattr(kernels.gpu.cuda._CudaSession, "empty", lambda *a: (array := empty(*a)).fill(0) or array)
    gpus.check_against_cpu.cache_clear()
    with pytest.raises(sg.BackendError, match="disagrees with the CPU"):
        generated(300, problem=naive.stratified_problem, strata="age")(backend="cuda")


@on_mock()
def test_the_mock_refuses_an_access_beyond_an_array(gpu, patch):
    with kernels.gpu.cuda.open_device(0).session() as session:
        counts, beyond = session.empty(8, np.uint32).reshape(2, 4), session.upload(np.array([[1, 0]]))
        with pytest.raises(Exception, match="700"):
            session.launch("clear_thread", 4, 1, (counts, beyond, 2))


# The shape of the work


@on_mock()
def test_a_retry_runs_only_its_own_lanes(gpu, patch):
    lowest = np.sort(SPARSE.scan()(seed=3, backend="cpu").simulated_llr)[0]
    patch.setattr(montecarlo, "first_floor", lambda _: lowest + 0.5)
    assert_equals_cpu(SPARSE.scan(), nsim=999)
    whole, retry = [launch.threads for launch in gpu.launches if launch.kernel == "multinomial"][-2:]
    assert whole >= 999  # a thread for each replicate, though there is one source
    assert retry < whole / 4


@on_mock()
def test_launches_are_queued_without_waiting(gpu, patch):
    assert_equals_cpu(generated())  # which checks the device
    patch.setattr(gpu_driver, "_THREADS_PER_SCAN", 30)
    gpu.launches, gpu.machine.waits = [], 0
    assert_equals_cpu(generated())
    assert gpu.machine.waits * 10 < sum(launch.kernel == "scan" for launch in gpu.launches)


@on_mock()
def test_the_scan_kernels_load_whole_packs_and_take_few_registers(gpu, patch):
    sums = frozenset((parent, child) for parent in range(3) for child in range(parent + 1))
    needs = Needs(
        frozenset(range(3)),
        sums,
        frozenset(
            (is_low, *scan)
            for is_low in (False, True)
            for scan in [(0, False), (1, False), (2, False), (1, True), (2, True)]
        ),
    )
    for own in (
        needs._replace(is_mixed=True),
        needs._replace(sampler=Urns, model=MODELS.index(binomial)),
        needs._replace(is_timed=True),
    ):
        gpus.check_against_cpu(kernels.gpu.cuda.open_device(0), own)
    assert len(gpu.code) >= 33
    for symbol, code in gpu.code.items():
        is_scan = kernel_name(symbol) in ("scan", "count_limits", "signed_limits")
        assert not is_scan or "ld.global.v4" in code.get_lto_ptx(cc=(8, 0))
        for capability in (75, 80, 90) if is_scan else (75, 90):
            registers, spilled = assemble(code, capability)
            assert spilled == 0, (symbol[:70], capability)
            assert registers <= 64 or not is_scan


@pytest.mark.parametrize("fullest", [255, 65_535])
@on_mock()
def test_counts_that_fill_their_integers_are_not_all_scored(gpu, patch, fullest):
    patch.setattr(montecarlo, "first_floor", lambda _: 15.0)  # which next to no zone reaches

    def instructions(total):
        rng = np.random.default_rng(1)
        x, y = rng.random((2, 60))
        regions = {"region_id": range(60), "cases": rng.multinomial(total, [1 / 60] * 60), "x": x, "y": y}
        scan = partial(sg.circular_scan, regions, population=100, max_pop_pct=0.8)
        assert_equals_cpu(scan)
        gpu.launches = []  # without the self-check's
        scan(nsim=37, seed=3, backend="cuda")
        return next(launch.instructions for launch in gpu.launches if launch.kernel == "scan")

    assert instructions(fullest) < 1.2 * instructions(fullest // 2)


# Memory


@on_mock()
def test_a_nearly_full_device_runs_smaller_batches_then_fewer_lanes(gpu, patch):
    use_the_signed_bound(patch)
    scan, draws = generated(300, problem=naive.stratified_problem, strata="age"), []
    for free_bytes in 10**9, 600_000, 200_000:
        gpu.launches, gpu.machine.bytes_of_others = [], gpu.machine.total_bytes - free_bytes
        assert_equals_cpu(scan, nsim=999)
        draws.append(max(launch.threads for launch in gpu.launches if launch.kernel == "multinomial"))
    assert draws[0] > draws[1] >= 999 > draws[2], draws


@on_mock()
def test_memory_is_given_back_also_after_an_error(gpu, patch):
    assert_equals_cpu(generated())
    assert not any(gpu.machine.bytes_used)
    gpu.executes = False
    patch.setattr(gpu_driver._Run, "maxima", lambda _: 1 / 0)
    with pytest.raises(sg.BackendError, match="ZeroDivisionError") as kept:
        generated()(backend="cuda")
    assert kept.traceback
    assert not any(gpu.machine.bytes_used)


@pytest.mark.parametrize("free_bytes", [0, 200_000], ids=["for the check", "for the zones"])
@on_mock()
def test_on_a_full_device_auto_warns_and_cuda_refuses(gpu, patch, free_bytes):
    patch.setattr(backends, "SECONDS_WORTH_A_GPU", 0)
    gpu.machine.bytes_of_others, scan = gpu.machine.total_bytes - free_bytes, Trial("circular", 400, 1, 200).scan()
    with pytest.warns(RuntimeWarning, match="runs on the CPU.*out of memory"):
        result = scan(seed=1)
    assert result.backend == "cpu"
    np.testing.assert_array_equal(result.simulated_llr, scan(seed=1, backend="cpu").simulated_llr)
    with pytest.raises(sg.BackendError, match="out of memory"):
        scan(backend="cuda")
    assert command("doctor")[0] == 1


# Processes


def scan_in_a_child():
    with pytest.warns(RuntimeWarning, match="runs on the CPU.*forked"):
        assert SPARSE.scan()().backend == "cpu"
    with pytest.raises(sg.BackendError, match="forked"):
        SPARSE.scan()(backend="cuda")


@pytest.mark.parametrize("first_user", ["scangpu", "another library"])
@on_mock(fresh=True)
def test_in_a_forked_process_auto_warns_and_cuda_refuses(gpu, patch, first_user):
    patch.setattr(backends, "SECONDS_WORTH_A_GPU", 0)
    if first_user == "scangpu":
        assert SPARSE.scan()().backend == "cuda"
    else:
        assert sys.modules["cupy_backends.cuda.api.runtime"].getDeviceCount() == 1
    child = multiprocessing.get_context("fork").Process(target=scan_in_a_child)
    child.start()
    child.join()
    assert child.exitcode == 0


@on_mock(fresh=True, devices=2)
def test_another_device_leaves_the_first_alone(gpu, patch):
    assert_equals_cpu(SPARSE.scan(), device=1)
    assert gpu.machine.contexts_made == 0b10


@on_mock(fresh=True, connected=False)
def test_auto_takes_the_gpu_only_for_a_large_job(gpu, patch):
    small = Trial("treespatial", 89, 622, 1400).scan()(n_cores=1)
    assert small.backend == "cpu"
    assert not {"cupy", "numba_cuda", "numba.cuda", "scangpu.kernels.gpu.cuda"} & set(sys.modules)
    assert backends.cpu_seconds(small.study.simulation(), 999_999) > backends.SECONDS_WORTH_A_GPU
    gpu.connect()
    patch.setattr(backends, "SECONDS_WORTH_A_GPU", backends.cpu_seconds(SPARSE.scan()().study.simulation(), 500))
    assert [SPARSE.scan()(nsim=nsim, n_cores=1).backend for nsim in (400, 600)] == ["cpu", "cuda"]


@on_mock(fresh=True)
def compiled_by_a_new_process(gpu, patch):
    from numba.cuda import dispatcher

    compiled, compile_cuda = [], dispatcher.compile_cuda
    patch.setattr(dispatcher, "compile_cuda", lambda *a, **k: compiled.append(a[0].__name__) or compile_cuda(*a, **k))
    assert_equals_cpu(SPARSE.scan())
    return sorted(name.removesuffix("_thread") for name in compiled if name.endswith("_thread"))


def test_only_what_a_scan_needs_is_compiled_and_only_once(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert set(compiled_by_a_new_process()) == {"clear", "count_limits", "fold", "multinomial", "scan"}
    assert compiled_by_a_new_process() == []
    [damaged] = Path(tmp_path).rglob("*fold_thread*.nbc")
    damaged.write_bytes(damaged.read_bytes()[:-9])
    assert set(compiled_by_a_new_process()) == {"fold"}


# The doctor


@on_mock()
def test_doctor_compares_every_scan(gpu, patch):
    status, printed = command("doctor", "--device", "1")
    assert (status, printed.count("equal")) == (0, len(every_kind(1, 1)))
    assert "signed_limits" in {launch.kernel for launch in gpu.launches}


@on_mock()
def test_doctors_benchmark_is_a_table(gpu, patch):
    patch.setattr(doctor, "SMALL_WORKLOADS", [SPARSE])
    patch.setattr(doctor, "LARGE_WORKLOADS", [SPARSE._replace(regions=13)])
    for slowest, n_rows in (1e9, 2), (0, 1):
        patch.setattr(doctor, "_HOPELESSLY_SLOW", slowest)
        status, printed = command("doctor", "--benchmark", "--device", "0")
        table = [line.split("|") for line in printed.splitlines() if line.startswith("|")]
        assert (status, {len(row) for row in table}, "Mock GPU" in printed) == (0, {10}, True)
        assert [row[8].strip() for row in table[2:]] == ["equal"] * n_rows


@pytest.mark.parametrize(
    ("capability", "driver_version", "extra"), [(70, 13_000, "cuda12"), (75, 13_000, "cuda13"), (80, 12_040, "cuda12")]
)
@on_mock()
def test_with_a_gpu_and_no_extra_doctor_fails_and_names_the_right_one(gpu, patch, capability, driver_version, extra):
    patch.setattr(gpus, "find_spec", lambda _: None)
    patch.setattr(gpu.machine, "capability", capability)
    patch.setattr(gpu.machine, "driver_version", driver_version)
    status, printed = command("doctor")
    assert status == 1
    assert printed.count(".[cuda") == printed.count(f".[{extra}]") == 1


@on_mock(fresh=True, devices=0)
def test_with_no_gpu_doctor_is_content(gpu, patch):
    assert [command("doctor", *flags)[0] for flags in ([], ["--device", "0"], ["--benchmark"])] == [0, 1, 1]
    patch.setattr(backends, "SECONDS_WORTH_A_GPU", 0)
    with pytest.warns(RuntimeWarning, match="CUDA extra is installed"):
        assert SPARSE.scan()().backend == "cpu"
