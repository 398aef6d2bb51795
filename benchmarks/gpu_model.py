"""An estimate of each workload's time on a GPU, from what the mock GPU counts. Nothing here is timed on a device."""

import argparse
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import scangpu as sg
from scangpu.cli.trials import SMALL_WORKLOADS
from scangpu.engine.bounds import limits_of
from scangpu.engine.montecarlo import first_floor
from scangpu.kernels.schedule import Simulation
from scangpu.scans import running
from scangpu.studies.pvalues import UNTESTED
from scangpu.studies.study import Study
from tests.mock_gpu import MockGpu, obstacle
from tests.mock_gpu.machine import kernel_name
from tests.mock_gpu.registers import assemble

from .gpu_counts import Counted, by_layers, by_replicates
from .workloads import WORKLOADS, Workload

ISSUE_SHARE, CYCLES_A_LONE_INSTRUCTION, SECTOR_BYTES, SECTOR_SPACING = 0.5, 12, 32, 13
SECONDS_A_LAUNCH, SECONDS_FOR_A_CONTEXT, BUS_BYTES_A_SECOND = 3e-4, 0.5, 8e9
ASSUMPTIONS = f"""\
These are estimates. No GPU has run anything here.
- Instructions are PTX's, not the machine's. A warp is charged for each basic block as often as its busiest thread
  runs it, which flatters threads that go separate ways. Double precision counts as single, which flatters a T4.
- The mock runs one warp after another. So a warp sees maxima that a device would still be finding.
- Bytes are the sectors of {SECTOR_BYTES} that each load or store of a warp reaches, counted in one warp of \
{SECTOR_SPACING}. The lower
  time takes them all from the second-level cache, and the higher from main memory. Atomics cost no more than stores.
- A launch takes the longest of four times: its bytes; its instructions, at {ISSUE_SHARE:.0%} of four a cycle a
  multiprocessor; its longest warp, at {CYCLES_A_LONE_INSTRUCTION} cycles an instruction; and the \
{SECONDS_A_LAUNCH * 1e3:g} ms that the host needs to queue it.
- The host's seconds are measured on one core of this machine, with the kernels compiled. They cover the imports,
  reading, the zones, the tables and the list of clusters. To those come {SECONDS_FOR_A_CONTEXT:g} s for CUDA's \
context, and copies
  at {BUS_BYTES_A_SECOND / 1e9:g} GB/s. The whole command adds the longer of the device's time and the search of the \
observed data.
- A run that is sampled by replicates executes the first few, and is scaled up. One that is sampled by layers executes
  one layer for each doubling of the total, and no lane there is held to its best in other layers."""


class Card(NamedTuple):
    name: str
    multiprocessors: int
    hertz: float
    bytes_a_second: tuple[float, float]  # from the second-level cache, and from main memory

    def seconds(self, counted: list[Counted]) -> np.ndarray:
        """Returns the time if all data come from the cache, and the time if all come from main memory."""
        total = np.zeros(2)
        for launch, times, n_launches in counted:
            issuing = launch.instructions / (4 * ISSUE_SHARE * self.multiprocessors * self.hertz)
            moving = launch.sectors * SECTOR_BYTES / np.array(self.bytes_a_second)
            least = max(launch.longest * CYCLES_A_LONE_INSTRUCTION / self.hertz, SECONDS_A_LAUNCH)
            total += np.maximum(times * np.maximum(issuing, moving), n_launches * least)
        return total


CARDS = Card("A100", 108, 1.41e9, (4e12, 1.5e12)), Card("T4", 40, 1.59e9, (1.2e12, 3e11))


class Job(NamedTuple):
    load: Callable[[], Callable[..., Any]]  # reads the input, and gives a scan that takes `nsim`
    nsim: int = 999


def _loaded(workload: Workload) -> Callable[..., Any]:
    return partial(workload.run, workload.load())


def _generated(scan: Callable[[], Callable[..., Any]]) -> Callable[..., Any]:
    return partial(scan(), seed=1, backend="cpu", n_cores=1, progress=False)


GENERATED = {
    f"generated-{trial.variant.replace(' ', '-')}": Job(partial(_generated, trial.scan))
    for trial in SMALL_WORKLOADS
    if trial.variant
}
JOBS = {name: Job(partial(_loaded, one), one.nsim) for name, one in WORKLOADS.items() if one.nsim} | GENERATED
BY_LAYERS = "national", "national-by-age"
WHOLE = "rio", "chicago", "london", "missouri", "ohio", "one-leaf", "covid-totals"
DEFAULT = *WHOLE, "city-daily", "us-year", *GENERATED, "national"


class Host(NamedTuple):
    """The seconds that the command's own steps take on the CPU."""

    alone: float  # while the device has nothing to do
    beside: float  # the search of the observed data


def _seconds_to_start() -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", "import scangpu.cli.commands, scangpu.kernels.gpu.cuda, cupy"], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime + SECONDS_FOR_A_CONTEXT


def _host(job: Job, some_maxima: np.ndarray) -> Host:
    """Times the command's own steps. `some_maxima` stand in for the replicates."""
    beside = 0.0

    def simulate(study: Study, seed: int, maxima: np.ndarray, *_: object) -> str:
        nonlocal beside
        if isinstance(simulation := study.simulation(), Simulation):
            limits_of(simulation, first_floor(simulation))
        start = time.process_time()
        study.best(1, UNTESTED)
        beside, maxima[:] = time.process_time() - start, np.resize(some_maxima, len(maxima))
        return "cuda"

    began = time.process_time()
    with patch.object(running, "_simulate", simulate):
        sg.filter_clusters(job.load()(nsim=job.nsim))
    return Host(time.process_time() - began - beside, beside)


def _range(seconds: np.ndarray) -> str:
    return f"{seconds[0]:.2g} to {seconds[1]:.2g}"


def _cells(counted: list[Counted]) -> list[str]:
    totals = (
        sum(launch.instructions * times for launch, times, _ in counted),
        sum(launch.sectors * times for launch, times, _ in counted) * SECTOR_BYTES,
        max(launch.longest for launch, *_ in counted),
    )
    n_launches = f"{sum(one.n_launches for one in counted):,.0f}"
    return [n_launches, *(f"{total:.2e}" for total in totals), *(_range(card.seconds(counted)) for card in CARDS)]


def _print_row(label: str, cells: list[str]) -> None:
    print(f"{label:22}" + "".join(f"{cell:>19}" for cell in cells), flush=True)


def _estimate(gpu: MockGpu, name: str, n_sampled: int, start_up: float, by_kernel: bool) -> None:
    job = JOBS[name]
    first = job.load()(nsim=20)
    sg.filter_clusters(first)  # so that no compiling is timed
    simulation, host, gpu.machine.bytes_copied_in = first.study.simulation(), _host(job, first.simulated_llr), 0
    if name in BY_LAYERS:
        counted, how = by_layers(gpu, simulation, job.nsim), "by layers"
    else:
        n_run = job.nsim if name in WHOLE else min(n_sampled, job.nsim)
        counted, how = by_replicates(gpu, simulation, job.nsim, n_run), f"{n_run} of {job.nsim}"
    alone = start_up + host.alone + gpu.machine.bytes_copied_in / BUS_BYTES_A_SECOND
    whole = [_range(alone + np.maximum(card.seconds(counted), host.beside)) for card in CARDS]
    _print_row(name, [*_cells(counted), f"{alone:.2g}", f"{host.beside:.2g}", *whole, how])
    for kernel in dict.fromkeys(one.launch.kernel for one in counted if by_kernel):
        _print_row(f"  {kernel}", _cells([one for one in counted if one.launch.kernel == kernel]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu_model", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=JOBS, default=DEFAULT, metavar="WORKLOAD", help=", ".join(JOBS))
    parser.add_argument("--kernels", action="store_true", help="also each kernel's share, and its registers")
    parser.add_argument("--sample", type=int, default=32, help="how many replicates of a long workload the mock runs")
    options = parser.parse_args()
    if problem := obstacle():
        raise SystemExit(problem)
    warnings.simplefilter("ignore", sg.DataWarning)
    gpu, start_up = MockGpu(total_bytes=16 << 30).connect(), _seconds_to_start()
    gpu.machine.poison = False  # Poisoning would touch every page of that memory.
    gpu.sector_spacing = SECTOR_SPACING
    print(ASSUMPTIONS, end="\n\n")
    on_device, whole = ([f"{card.name} {part}, s" for card in CARDS] for part in ("alone", "whole"))
    counts = "launches", "warp instr.", "bytes", "longest warp"
    _print_row("workload", [*counts, *on_device, "host, s", "observed, s", *whole, "sampled"])
    for name in options.only:
        _estimate(gpu, name, options.sample, start_up, options.kernels)
    for symbol, code in gpu.code.items() if options.kernels else ():
        print(kernel_name(symbol), assemble(code, 80))


if __name__ == "__main__":
    main()
