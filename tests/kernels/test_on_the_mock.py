"""The real `CudaDevice`, CuPy and numba-cuda over the mock GPU, with each kernel run from its PTX."""

import contextlib
import io
import multiprocessing
import sys
import threading
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import scangpu as sg
from scangpu import kernels
from scangpu.cli import compiling_cuda, doctor
from scangpu.cli.entry import main
from scangpu.cli.trials import Trial, every_kind
from scangpu.cpu_fallback.drawing import draw_source
from scangpu.cpu_fallback.driver import cpu_driver
from scangpu.cpu_fallback.store import current_store
from scangpu.engine import backends, cluster, gpus, montecarlo, pruning, sampling
from scangpu.engine.bounds import limits_of
from scangpu.engine.selfcheck import KernelNeeds
from scangpu.kernels.gpu import channels, counts, deals, draws, list_threads, lists, tiles
from scangpu.kernels.gpu import driver as gpu_driver
from scangpu.kernels.gpu.catalogue import Variant
from scangpu.kernels.gpu.device import KernelError
from scangpu.kernels.gpu.workspace import Workspace
from scangpu.kernels.layout import Stream, Urns
from scangpu.kernels.models import MODELS, binomial
from scangpu.studies.pairs import PairStudy

from .. import naive, naive_time
from ..engine.test_early_stopping import SCANS as QUIET_SCANS
from ..mock_gpu.machine import kernel_name
from ..mock_gpu.registers import assemble
from ..scans import test_spacetime as spacetime
from .on_mock import on_mock

SPARSE = Trial("circular", 12, 1, 100)
LONGEST_WARP = 2e7  # instructions


def assert_equals_cpu(scan, device=0, nsim=37, client=None):
    on_cpu = scan(nsim=nsim, seed=3, backend="cpu")
    on_gpu = scan(nsim=nsim, seed=3, backend="cuda", device=device, client=client)
    assert on_gpu.backend == "cuda"
    assert on_cpu.simulated_llr.any()
    np.testing.assert_allclose(on_gpu.simulated_llr, on_cpu.simulated_llr, rtol=1e-9)


def generated(scale=70_000, problem=naive.problem, **options):
    tables = problem(1, scale, 30, 20)
    return partial(sg.treespatial_scan, tables.data, regions=tables.regions, tree=tables.tree, **options)


def use_the_signed_bound(patch):
    patch.setattr(pruning, "FEWEST_STEPS", 0)
    patch.setattr(pruning, "FEWEST_STEPS_A_PATH", 0)


def let_auto_take_the_gpu(patch):
    patch.setattr(backends, "SECONDS_WORTH_A_GPU", 0)
    patch.setattr(gpus, "SECONDS_TO_COMPILE_A_KERNEL", 0)


@contextlib.contextmanager
def workers(number):
    """Yields a Dask client. Its workers are threads of this process, and so share its mock."""
    settings = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=number, threads_per_worker=2, **settings) as local, Client(local) as client:
        yield client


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
    assert max(launch.longest for launch in gpu.launches) < LONGEST_WARP


@on_mock()
def test_every_kind_of_scan_under_dask_on_two_devices(gpu, patch):
    use_the_signed_bound(patch)
    with workers(1) as client:
        for trial in every_kind(40, 9000):
            gpu.launches = []
            assert_equals_cpu(trial.scan(), [0, 1], nsim=32, client=client)
            assert {launch.device for launch in gpu.launches} == {0, 1}, trial


def samplers_of(kind, scale):
    """Returns a sampler of two sources, with its numbers of regions and of planes."""
    random = np.random.default_rng(scale)
    if kind == "independent":
        return sampling.independent(random.integers(1, scale, 70), 0.7), 70, 1
    if kind != "urns":
        totals, weight = [[scale // 2, scale // 2], [3, 0]], random.random((2, 40)) ** 8
        return sampling.multinomial(np.array(totals), weight, with_cells=kind == "cells"), 40, 1
    # The first source has two parts. Pulls of few balls go one by one, and come between those that go by region.
    balls, pulled = random.integers(1, 20 + scale // 4, 75), np.tile([30, 24, 0, 3, 1, 30, 40, 25, 26], (3, 1))
    pulled[1], pulled[2, 1:] = pulled[1] * (1 + scale // 100) // 3, 0
    entries = np.arange(4) * 25, np.tile(np.arange(25), 3), balls
    return sampling.urns_of(np.array([0, 0, 1]), np.arange(3), np.arange(3), pulled, entries), 25, 9


@pytest.mark.parametrize(("scale", "width"), [(250, np.uint8), (3000, np.uint16), (90_000, np.uint32)])
@pytest.mark.parametrize("kind", ["cells", "alias", "urns", "independent"])
@on_mock()
def test_a_draw_in_pieces_equals_the_whole_draw(gpu, patch, kind, scale, width):
    (sampler, n_regions, n_planes), replicates = samplers_of(kind, scale), np.arange(48, dtype=np.uint32)[::-1] * 3
    width = np.uint32 if kind == "independent" else width  # as in every scan
    n_rows, space = (n_planes + 1) * n_regions, Workspace(kernels.gpu.cuda.open_device(0))
    whole = np.stack([draw_source(sampler, source, n_regions, (5, 6), replicates, n_planes) for source in (1, 0)])
    patch.setattr(draws, "_CASES_A_THREAD", 9)
    patch.setattr(tiles, "_STEPS_A_LAUNCH", 1)
    with closing(space.session), space.session.current():
        for most_steps, state_rows in (2048, 9999), (16, 9999), (2, 1):
            patch.setattr(tiles, "MOST_STEPS", most_steps)
            drawn = space.room("counts", (2 * n_rows, len(replicates)), width)
            planned = draws.Draws(space, sampler, np.array([[0, 1], [n_rows, 0]]), (n_regions, n_rows), state_rows)
            planned.queue(drawn, space.stored("stream", Stream(5, 6, replicates)))
            in_pieces = space.session.to_host(drawn).reshape(2, n_planes + 1, n_regions, -1)[:, :-1]
            np.testing.assert_array_equal(in_pieces, whole)


@pytest.mark.parametrize(("variant", "kernel"), [("ordinal", "deal_by_cells"), ("normal", "deal")])
@on_mock()
def test_marks_are_dealt_in_pieces(gpu, patch, variant, kernel):
    patch.setattr(tiles, "MOST_STEPS", 4)
    patch.setattr(deals, "_INDIVIDUALS_A_LAUNCH", 500)
    assert_equals_cpu(Trial("circular", 15, 1, 4000, variant=variant).scan())
    assert sum(launch.kernel == kernel for launch in gpu.launches) > 4


def assert_long_paths_equal_the_cpu(gpu, simulation, floor=0.5):
    limits, replicates = limits_of(simulation, floor), np.arange(32)
    gpu.launches = []
    with closing(gpu_driver.GpuDriver(simulation, kernels.gpu.cuda.open_device(0), len(replicates))) as driver:
        on_gpu, on_cpu = (
            one.maxima((1, 2), replicates, limits, lambda _: None) for one in (driver, cpu_driver(simulation))
        )
    assert (on_cpu > floor).mean() > 0.5
    np.testing.assert_allclose(np.maximum(on_gpu, floor), np.maximum(on_cpu, floor), rtol=1e-9)
    return [launch.kernel for launch in gpu.launches]


@pytest.mark.parametrize("is_signed", [False, True])
@pytest.mark.parametrize("scale", [127, 3000, 70_000])
@pytest.mark.parametrize(
    "options", [{}, {"problem": naive.stratified_problem, "strata": "age"}], ids=["plain", "strata"]
)
@on_mock()
def test_a_long_path_is_scanned_in_spans(gpu, patch, options, scale, is_signed):
    if is_signed:
        use_the_signed_bound(patch)
    direction = "both" if scale == 3000 else "high"
    simulation = generated(scale, **options, max_pop_pct=0.75, direction=direction)(nsim=0).study.simulation()
    launched = assert_long_paths_equal_the_cpu(gpu, replace(simulation, steps_a_launch=3))
    assert launched.count("long_scan") > 3 and "scan" not in launched


@on_mock()
def test_paths_that_are_too_long_for_the_bounds_are_scanned_without_them(gpu, patch):
    use_the_signed_bound(patch)
    simulation = replace(Trial("treespatial", 700, 30, 9000).simulation(), steps_a_launch=90)
    assert {"count_limits", "signed_limits"} <= set(assert_long_paths_equal_the_cpu(gpu, simulation, 4.0))
    patch.setattr(lists, "_STEPS_TO_LIMIT", 100)
    assert not {"count_limits", "signed_limits"} & set(assert_long_paths_equal_the_cpu(gpu, simulation, 4.0))


@on_mock()
def test_a_device_is_not_trusted_if_its_scan_of_long_paths_is_faulty(gpu, patch):
    simulation, launch = replace(SPARSE.simulation(), steps_a_launch=2), kernels.gpu.cuda._CudaSession.launch
    gpus.check_before_use(device := kernels.gpu.cuda.open_device(0), simulation)
    patch.setattr(kernels.gpu.cuda._CudaSession, "launch", lambda *a: a[1][0] == "long_scan_thread" or launch(*a))
    gpus.check_against_cpu.cache_clear()
    with pytest.raises(sg.BackendError, match="disagrees with the CPU"):
        gpus.check_before_use(device, simulation)


@pytest.mark.parametrize("model", ["normal", "multinomial"])
@on_mock()
def test_a_long_path_of_channels_is_walked_in_spans(gpu, patch, model):
    """On a grid many regions are tied, and in a short window many are empty. So hits wait for a later span."""
    random = np.random.default_rng(1)
    regions = {"region_id": range(64), "x": np.arange(64) % 8, "y": np.arange(64) // 8}
    people = {"region_id": random.integers(0, 64, 300), "value": random.integers(0, 3, 300)}
    people["date"] = np.datetime64("2025-01-01") + random.integers(0, 10, 300)
    options = {"model": model, "value": "value", "analysis": "retrospective", "max_window": 2}
    scan = partial(sg.spacetime_scan, people, regions=regions, **options)
    assert_equals_cpu(scan)  # This first run includes the device's self-check.
    patch.setattr(channels, "_CHANNEL_STEPS_TO_WALK", 1)
    gpu.launches = []
    assert_equals_cpu(scan, nsim=64)
    assert sum(launch.kernel == "walk" for launch in gpu.launches) > 20


@pytest.mark.parametrize("model", ["poisson", "multinomial"])
@on_mock()
def test_no_launch_is_long_with_very_many_regions_around_one_centre(gpu, patch, model):
    random, n_regions = np.random.default_rng(1), 400_000 if model == "poisson" else 60_000
    x, y = random.random((2, n_regions))
    rows = {"region_id": np.arange(n_regions), "x": x, "y": y}
    if model == "poisson":
        rows |= {"cases": random.poisson(0.1, n_regions), "population": np.full(n_regions, 100)}
    options = {} if model == "poisson" else {"value": random.integers(0, 12, n_regions)}
    scan = partial(sg.circular_scan, rows, centers={"x": [0.5], "y": [0.5]}, model=model, max_pop_pct=0.9, **options)
    assert_equals_cpu(scan, nsim=16)
    walks = [launch.longest for launch in gpu.launches if launch.kernel in ("long_scan", "walk")]
    assert max(launch.longest for launch in gpu.launches) < LONGEST_WARP < sum(walks)


@on_mock()
def test_the_signed_bound_serves_counts_of_eight_bits(gpu, patch):
    """A pack of such counts has twice as many lanes as a pack of the bound."""
    use_the_signed_bound(patch)
    patch.setattr(pruning, "DENSE_FROM", 1)
    assert_equals_cpu(Trial("circular", 60, 1, 250).scan(), nsim=200)
    assert "signed_limits" in {launch.kernel for launch in gpu.launches}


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
    patch.setattr(counts, "_TERMS_A_LAUNCH", 2)
    problem = naive_time.problem(1, mean)
    options = {"population": problem.population, "tree": problem.tree} if has_population else {}
    options |= {"analysis": "retrospective", "time_step": "2 days", "strata": "age"}
    assert_equals_cpu(partial(sg.spacetime_scan, problem.rows, naive_time.PLACES, **options))


@on_mock()
def test_a_device_stops_where_the_cpu_does(gpu, patch):
    assert_equals_cpu(partial(QUIET_SCANS["circular"], early_stop=5), nsim=300)
    assert QUIET_SCANS["circular"](early_stop=5, nsim=300, seed=3, backend="cuda").n_replicates < 300


@on_mock()
def test_hundreds_of_regions_in_short_lists(gpu, patch):
    patch.setattr(lists, "_BYTES_A_PAIR", 200_000)  # so that a list holds only some of a layer's groups
    patch.setattr(kernels.gpu.cuda.CudaDevice, "threads_to_fill", 1)  # and a thread takes many pairs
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


@pytest.mark.parametrize(
    "skipped", ["heads", "cells", "alias", "sum", "mix", "count_limits", "signed_limits", "sort", "scan"]
)
@on_mock()
def test_a_device_is_not_trusted_if_any_kernel_of_the_scan_is_faulty(gpu, patch, skipped):
    use_the_signed_bound(patch)
    launch, empty = kernels.gpu.cuda._CudaSession.launch, kernels.gpu.cuda._CudaSession.empty
    patch.setattr(kernels.gpu.cuda._CudaSession, "launch", lambda *a: a[1][0] == f"{skipped}_thread" or launch(*a))
    patch.setattr(kernels.gpu.cuda._CudaSession, "empty", lambda *a: (array := empty(*a)).fill(0) or array)
    gpus.check_against_cpu.cache_clear()
    with pytest.raises(sg.BackendError, match="disagrees with the CPU"):
        generated(300, problem=naive.stratified_problem, strata="age")(backend="cuda")


@on_mock()
def test_the_mock_refuses_an_access_beyond_an_array(gpu, patch):
    space = Workspace(kernels.gpu.cuda.open_device(0))
    with closing(space.session), pytest.raises(KernelError, match="ILLEGAL_ADDRESS"), space.session.current():
        work = space.room("counts", (2, 4), np.uint32), space.held(np.array([[1, 0]])), 2
        space.session.launch(Variant("clear_thread", 4), 1, work)


# The shape of the work


@on_mock()
def test_a_retry_runs_only_its_own_lanes(gpu, patch):
    lowest = np.sort(SPARSE.scan()(seed=3, backend="cpu").simulated_llr)[0]
    patch.setattr(montecarlo, "first_floor", lambda _: lowest + 0.5)
    assert_equals_cpu(SPARSE.scan(), nsim=999)
    whole, retry = [launch.threads for launch in gpu.launches if launch.kernel == "heads"][-2:]
    assert whole >= 999  # a thread for each replicate, though there is one source
    assert retry < whole / 4


@on_mock()
def test_launches_are_queued_without_waiting(gpu, patch):
    simulation = Trial("treespatial", 40, 60, 900).scan()(nsim=0).study.simulation()
    limits = limits_of(simulation, 5.0)
    patch.setattr(lists, "_BYTES_A_PAIR", 10**9)
    with closing(gpu_driver.GpuDriver(simulation, kernels.gpu.cuda.open_device(0), 37)) as driver:
        for _ in "the first block, which allocates", "a later one":
            gpu.launches, gpu.machine.waits = [], 0
            driver.maxima((1, 2), np.arange(37), limits, lambda _: None)
    assert gpu.machine.waits * 10 < sum(launch.kernel == "scan" for launch in gpu.launches)


@on_mock()
def test_a_long_permutation_is_drawn_in_short_launches_of_many_threads(gpu, patch):
    cases = np.random.default_rng(1).poisson(30, (400, 90))
    rows = {"node_id": np.arange(400).repeat(90), "date": np.tile(np.datetime64("2025-01-01") + np.arange(90), 400)}
    rows["count"] = cases.ravel()
    options = {"condition": "node_and_time", "max_window": 45}
    tree = {"node_id": range(401), "parent_id": [400] * 400 + [None]}
    assert_equals_cpu(partial(sg.temporal_scan, rows, tree=tree, **options), nsim=16)
    pulls = [launch for launch in gpu.launches if launch.kernel == "urns"]
    assert max(launch.longest for launch in pulls) < LONGEST_WARP / 20 < sum(launch.longest for launch in pulls)
    assert max(launch.threads for launch in pulls) >= 16 * 10


@on_mock()
def test_a_work_list_holds_only_live_pairs_and_the_longest_first(gpu, patch):
    use_the_signed_bound(patch)
    simulation = Trial("circular", 300, 1, 9000).scan()(nsim=0).study.simulation()
    with closing(gpu_driver.GpuDriver(simulation, kernels.gpu.cuda.open_device(0), 64)) as driver:
        driver.maxima((1, 2), np.arange(64), limits_of(simulation, 7.0), lambda _: None)
        space, paths = driver._space, simulation.sides[0].dense.paths
        with space.session.current():
            tallies, pairs = (
                space.session.to_host(space._rooms[name]).view(np.uint32) for name in ("tallies", "sorted")
            )
    path, detail = pairs.reshape(-1, 2)[: tallies[list_threads.LENGTH]].T
    spans = zip(paths.begin[path], paths.end[path], detail & 0xFFFF, strict=True)
    steps = np.array([(paths.level[begin:end] < limit).sum() for begin, end, limit in spans])
    assert 0 < len(steps) < 300 * 8 / 2 and steps.min() > 0
    assert (steps - np.minimum.accumulate(steps)).max() <= 2 * (paths.end - paths.begin).max() / list_threads.N_BINS


@on_mock()
def test_the_observed_data_are_searched_while_the_device_simulates(gpu, patch):
    scan = SPARSE.scan()
    assert_equals_cpu(scan)  # which checks the device
    meeting, best, maxima = threading.Barrier(2, timeout=30), PairStudy.best, counts.CountRun.maxima
    turns = {"host": [meeting.wait], "device": [meeting.wait]}

    def after_meeting(who, function, *arguments):
        while turns[who]:
            turns[who].pop()()
        return function(*arguments)

    patch.setattr(PairStudy, "best", lambda *a: after_meeting("host", best, *a))
    patch.setattr(counts.CountRun, "maxima", lambda *a: after_meeting("device", maxima, *a))
    assert scan(nsim=37, backend="cuda").backend == "cuda"


@on_mock()
def test_the_scan_kernels_load_whole_packs_and_take_few_registers(gpu, patch):
    sums = frozenset((parent, child) for parent in range(3) for child in range(parent + 1))
    needs = KernelNeeds(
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
        for capability in (75, 80, 90, 100, 120) if is_scan else (75, 100, 120):
            registers, spilled = assemble(code, capability)
            assert spilled == 0, (symbol[:70], capability)
            assert registers <= (96 if capability >= 100 and kernel_name(symbol) == "scan" else 64) or not is_scan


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
    scan, widest = generated(300, problem=naive.stratified_problem, strata="age"), []
    for free_bytes in 10**9, 600_000, 200_000:
        gpu.launches, gpu.machine.bytes_of_others = [], gpu.machine.total_bytes - free_bytes
        assert_equals_cpu(scan, nsim=999)
        widest.append(max(launch.threads for launch in gpu.launches if launch.kernel == "heads"))
    assert widest[0] > widest[1] >= 999 > widest[2], widest


@pytest.mark.parametrize("trial", [Trial("treespatial", 40, 13, 9000, strata=3), Trial("spacetime", 40, 1, 900)])
@on_mock()
def test_later_blocks_allocate_nothing_and_copy_only_what_changed(gpu, patch, trial):
    use_the_signed_bound(patch)
    simulation, machine = trial.scan()(nsim=0).study.simulation(), gpu.machine
    with closing(gpu_driver.GpuDriver(simulation, kernels.gpu.cuda.open_device(0), 64)) as driver:
        driver.maxima((1, 2), np.arange(64), limits_of(simulation, 5.0), lambda _: None)
        machine.allocations_made, lower = 0, limits_of(simulation, 4.0)
        driver.maxima((1, 2), np.arange(5), lower, lambda _: None)
        machine.bytes_copied_in = 0
        driver.maxima((1, 2), np.arange(64, 128), lower, lambda _: None)
    assert (machine.allocations_made, machine.bytes_copied_in) == (0, 64 * 4)


@on_mock()
def test_dask_workers_get_blocks_for_their_devices_and_keep_the_zones(gpu, patch):
    scan, blocks, maxima = partial(SPARSE.scan(), early_stop=4000), [], gpu_driver.GpuDriver._block
    assert_equals_cpu(scan, "all")  # which checks the devices
    patch.setattr(montecarlo, "first_floor", lambda _: 0.0)  # so that no replicate is run again
    patch.setattr(montecarlo, "_MOST_LOSS", 0)
    patch.setattr(gpu_driver.GpuDriver, "_block", lambda *a: blocks.append((a[0], len(a[2]))) or maxima(*a))
    opened, open_session = [], kernels.gpu.cuda.CudaDevice.open_session
    patch.setattr(
        kernels.gpu.cuda.CudaDevice, "open_session", lambda one: opened.append(one.index) or open_session(one)
    )
    with workers(2) as client:
        run = cluster.DaskCluster.run

        def run_then_drop_spare_copies(*arguments):
            names = run(*arguments)
            client.amm.run_once()  # which Dask does every few seconds
            time.sleep(0.2)
            return names

        patch.setattr(cluster.DaskCluster, "run", run_then_drop_spare_copies)
        assert_equals_cpu(scan, "all", nsim=8000, client=client)  # in two stretches
        assert sorted(opened) == [0, 0, 1, 1]  # once for each device of each worker
        assert sum(size >= 900 for _, size in blocks) == 8
        deadline = time.monotonic() + 30
        while any(gpu.machine.bytes_used) and time.monotonic() < deadline:
            time.sleep(0.02)
        assert not any(gpu.machine.bytes_used)


@on_mock()
def test_memory_is_given_back_also_after_an_error(gpu, patch):
    assert_equals_cpu(generated())
    assert not any(gpu.machine.bytes_used)
    gpu.executes = False
    patch.setattr(counts.CountRun, "maxima", lambda _: 1 / 0)
    with pytest.raises(sg.BackendError, match="ZeroDivisionError") as kept:
        generated()(backend="cuda")
    assert kept.traceback
    assert not any(gpu.machine.bytes_used)


@pytest.mark.parametrize("free_bytes", [0, 200_000], ids=["for the check", "for the zones"])
@on_mock()
def test_on_a_full_device_auto_warns_and_cuda_refuses(gpu, patch, free_bytes):
    let_auto_take_the_gpu(patch)
    gpu.machine.bytes_of_others, scan = gpu.machine.total_bytes - free_bytes, Trial("circular", 400, 1, 200).scan()
    with pytest.warns(RuntimeWarning, match="runs on the CPU.*out of memory"):
        result = scan(seed=1)
    assert result.backend == "cpu"
    np.testing.assert_array_equal(result.simulated_llr, scan(seed=1, backend="cpu").simulated_llr)
    with pytest.raises(sg.BackendError, match="out of memory"):
        scan(backend="cuda")
    assert command("doctor")[0] == 1


# Failures


@pytest.mark.parametrize(("status", "words"), [(700, "kernel failed while it ran"), (702, "past its time limit")])
@pytest.mark.parametrize("noticed_by", ["a launch", "a wait"])
@on_mock()
def test_a_kernel_that_fails_is_not_blamed_on_the_installation(gpu, patch, status, words, noticed_by):
    scan, close = SPARSE.scan(), kernels.gpu.cuda._CudaSession.close
    assert_equals_cpu(scan)
    sessions = []
    patch.setattr(kernels.gpu.cuda._CudaSession, "close", lambda session: sessions.append(session) or close(session))

    def fail(*_):
        gpu.machine.fault = status
        return status * (noticed_by == "a launch")

    patch.setattr(gpu, "_grid", lambda *_: fail)
    with pytest.raises(sg.BackendError, match=words) as raised:
        scan(backend="cuda")
    assert "pip install" not in str(raised.value)
    let_auto_take_the_gpu(patch)
    with pytest.warns(RuntimeWarning, match=f"runs on the CPU.*{words}"):
        assert scan().backend == "cpu"
    gpu.machine.fault = 0
    for session in sessions:  # the mock recovers, and serves other tests
        close(session)


# Processes


def scan_in_a_child():
    with pytest.warns(RuntimeWarning, match="runs on the CPU.*forked"):
        assert SPARSE.scan()().backend == "cpu"
    with pytest.raises(sg.BackendError, match="forked"):
        SPARSE.scan()(backend="cuda")


@pytest.mark.parametrize("first_user", ["scangpu", "another library"])
@on_mock(fresh=True)
def test_in_a_forked_process_auto_warns_and_cuda_refuses(gpu, patch, first_user):
    let_auto_take_the_gpu(patch)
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
    let_auto_take_the_gpu(patch)
    patch.setattr(backends, "SECONDS_WORTH_A_GPU", backends.cpu_seconds(SPARSE.scan()().study.simulation(), 500))
    assert [SPARSE.scan()(nsim=nsim, n_cores=1).backend for nsim in (400, 600)] == ["cpu", "cuda"]


@on_mock(fresh=True)
def compiled_by_a_new_process(gpu, patch):
    from numba.cuda import dispatcher

    compiled, compile_cuda = [], dispatcher.compile_cuda
    patch.setattr(dispatcher, "compile_cuda", lambda *a, **k: compiled.append(a[0].__name__) or compile_cuda(*a, **k))
    patch.setattr(backends, "SECONDS_WORTH_A_GPU", -1)  # so that a second is gained, which repays no compiling
    chosen = SPARSE.scan()().backend
    assert_equals_cpu(SPARSE.scan())
    return chosen, {name.removesuffix("_thread") for name in compiled if name.endswith("_thread")}


def test_only_what_a_scan_needs_is_compiled_and_only_once(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    of_the_cpu = current_store().writable  # Only the GPU's kernels are to be compiled again.
    (tmp_path / of_the_cpu.name).symlink_to(of_the_cpu)
    assert compiled_by_a_new_process() == ("cpu", {"clear", "heads", "cells", "alias", "count_limits", "sort", "scan"})
    assert compiled_by_a_new_process() == ("cuda", set())
    [damaged] = Path(tmp_path).rglob("*sort_thread*.nbc")
    damaged.write_bytes(damaged.read_bytes()[:-9])
    assert compiled_by_a_new_process() == ("cuda", {"sort"})


@on_mock()
def test_compiling_ahead_runs_the_kernels_on_the_device(gpu, patch):
    patch.setattr(compiling_cuda, "every_kind", lambda *_: [SPARSE])
    patch.setattr(compiling_cuda, "_in_every_width", lambda needs: [needs])
    gpus.check_against_cpu.cache_clear()
    compiling_cuda.compile_for_cuda("cpu")
    assert not gpu.launches
    compiling_cuda.compile_for_cuda("auto")
    assert {(launch.kernel, launch.device) for launch in gpu.launches} >= {("heads", 0), ("scan", 0)}


# The doctor


@on_mock()
def test_doctor_compares_scans_that_are_large_enough_for_every_bound(gpu, patch):
    """Other tests run every kind on the mock, and the doctor's whole list in the simulator."""
    patch.setattr(doctor, "every_kind", lambda *size: every_kind(*size)[:3])
    status, printed = command("doctor", "--device", "1")
    assert (status, printed.count("equal")) == (0, 3)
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
    compiling_cuda.compile_for_cuda("auto")
    with pytest.raises(sg.BackendError, match="No usable CUDA device"):
        compiling_cuda.compile_for_cuda("cuda")
    let_auto_take_the_gpu(patch)
    with pytest.warns(RuntimeWarning, match="CUDA extra is installed"):
        assert SPARSE.scan()().backend == "cpu"
