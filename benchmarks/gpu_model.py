"""An estimate of each workload's time on a GPU, from what the mock GPU counts. Nothing here is timed on a device."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scangpu.engine import sampling
from scangpu.engine.backends import choose_backend
from scangpu.engine.bounds import limits_of
from scangpu.engine.montecarlo import ExactMaxima, first_floor
from scangpu.kernels.gpu.driver import GpuDriver
from scangpu.kernels.schedule import Matrix, Simulation
from tests.mock_gpu import MockGpu, obstacle
from tests.mock_gpu.machine import Launch, kernel_name
from tests.mock_gpu.registers import assemble

from .workloads import WORKLOADS

SAMPLED = ("national", "national-by-age")
DEFAULT = ("rio", "chicago", "london", "missouri", "ohio", "one-leaf", "covid-totals", "national")
ISSUE_SHARE, LOAD_BYTES, CYCLES_A_LONE_INSTRUCTION, SECONDS_A_LAUNCH = 0.5, 256, 12, 3e-4
ASSUMPTIONS = f"""\
These are estimates. No GPU has run anything here.
- Instructions are PTX's, not the machine's. A warp is charged for each basic block as often as its busiest thread
  runs it, which flatters threads that go separate ways. Double precision counts as single, which flatters a T4.
- A launch takes the longest of three times: its instructions, at {ISSUE_SHARE:.0%} of four a cycle a multiprocessor;
  its loads, at {LOAD_BYTES} bytes each from the second-level cache; and its longest warp, at
  {CYCLES_A_LONE_INSTRUCTION} cycles an instruction. Meanwhile the host needs {SECONDS_A_LAUNCH * 1e3:g} ms to queue it.
- The national runs execute one layer for each doubling of the total, and one sum of each kind, and scale those up.
  No lane there is held to its best in other layers, as it is in a whole run. Their launches and threads are those
  of a whole run that is only queued.
- Reading the input, the zones, the observed data and copies to the device are left out."""


class Card(NamedTuple):
    name: str
    multiprocessors: int
    hertz: float
    cache_bytes_a_second: float

    def seconds(self, launch: Launch, times: float, n_launches: float) -> float:
        """Of `times` the launch's work, spread over `n_launches`."""
        issuing = launch.instructions / (4 * ISSUE_SHARE * self.multiprocessors * self.hertz)
        loading = launch.loads * LOAD_BYTES / self.cache_bytes_a_second
        return max(times * max(issuing, loading), n_launches * launch.longest * CYCLES_A_LONE_INSTRUCTION / self.hertz)


CARDS = Card("A100", 108, 1.41e9, 4e12), Card("T4", 40, 1.59e9, 1.2e12)


def _launches(gpu: MockGpu, simulation: Simulation, floor: float, nsim: int) -> list[Launch]:
    gpu.launches, limits = [], limits_of(simulation, floor)
    GpuDriver(simulation, choose_backend("cuda").devices[0], nsim).maxima(
        (1, 0), np.arange(nsim), limits, lambda _: None
    )
    return gpu.launches


def _sampled(gpu: MockGpu, simulation: Simulation, nsim: int) -> Iterator[tuple[Launch, float]]:
    """Launches, each with how many times over a whole run does its work."""
    layers, mixture, floor = simulation.layers, simulation.mixture, first_floor(simulation)
    cases, weights = (mixture.cases.astype(np.int64), mixture.share) if mixture else (layers.total, layers.weight[0])
    drawn = np.add.reduceat(simulation.sampler.total, simulation.sampler.first_part[:-1])
    alike, sums = defaultdict(list), defaultdict(int)
    for matrix in simulation.matrices:
        if matrix.first_layer >= 0:
            alike[int(layers.total[matrix.first_layer]).bit_length()].append(matrix)
        for parent in matrix.parents:
            sums[simulation.matrices[parent].width, matrix.width] += 1
    for bits, matrices in alike.items():
        width, _, layer, _ = sorted(matrices, key=lambda matrix: layers.total[matrix.first_layer])[len(matrices) // 2]
        one = replace(
            simulation, sampler=sampling.multinomial(cases[[layer]], weights), matrices=[Matrix(width, 0, layer, ())]
        )
        n_drawn = int((np.frexp(drawn)[1] == bits).sum())
        for launch in _launches(gpu, one, floor, nsim):
            if launch.kernel != "fold":
                yield launch, n_drawn if launch.kernel in ("clear", "multinomial") else len(matrices)
    for (parent, child), count in sums.items():
        children = [Matrix(child, source, -1, (4,)) for source in range(4)]
        some = replace(simulation, sampler=sampling.multinomial(np.ones(4, np.int64), np.ones(simulation.n_regions)))
        launches = _launches(gpu, replace(some, matrices=[*children, Matrix(parent, -1, -1, ())]), floor, nsim)
        yield from ((launch, count / 4) for launch in launches if launch.kernel == "sum")


def _counted(gpu: MockGpu, name: str) -> tuple[list[Launch], list[tuple[Launch, float]]]:
    """A whole run's launches, and the executed ones that stand for them."""
    workload = WORKLOADS[name]
    simulation, nsim = workload.run(workload.load(), nsim=20).study.simulation(), workload.nsim or 0
    if name in SAMPLED:
        executed, gpu.executes = list(_sampled(gpu, simulation, nsim)), False
        queued, gpu.executes = _launches(gpu, simulation, first_floor(simulation), nsim), True
        return queued, executed
    gpu.launches, exact, driver = [], ExactMaxima(simulation, 1), choose_backend("cuda").single_driver(simulation, nsim)
    for first in range(0, nsim, driver.block_size):
        exact.of(driver, np.arange(nsim)[first : first + driver.block_size], lambda _: None)
    return gpu.launches, [(launch, 1) for launch in gpu.launches]


def _row(label: str, queued: list[Launch], executed: list[tuple[Launch, float]]) -> str:
    n_queued, n_executed = defaultdict(int), defaultdict(int)
    for counts, launches in (n_queued, queued), (n_executed, [launch for launch, _ in executed]):
        for launch in launches:
            counts[launch.kernel] += 1
    on_device = (
        sum(
            card.seconds(launch, times, n_queued[launch.kernel] / n_executed[launch.kernel])
            for launch, times in executed
        )
        for card in CARDS
    )
    totals = (
        sum(launch.threads for launch in queued),
        sum(launch.instructions * times for launch, times in executed),
        sum(launch.loads * times for launch, times in executed),
        max((launch.longest for launch, _ in executed), default=0),
    )
    seconds = "".join(f"{max(busy, len(queued) * SECONDS_A_LAUNCH):15.2g}" for busy in on_device)
    return f"{label:18}{len(queued):9,}" + "".join(f"{total:14.2g}" for total in totals) + seconds


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu_model", description=__doc__)
    scans = [name for name, workload in WORKLOADS.items() if workload.nsim]
    parser.add_argument("--only", nargs="+", choices=scans, default=DEFAULT, metavar="WORKLOAD", help=", ".join(scans))
    parser.add_argument("--kernels", action="store_true", help="also each kernel's share, and its registers")
    options = parser.parse_args()
    if problem := obstacle():
        raise SystemExit(problem)
    gpu = MockGpu(total_bytes=16 << 30).connect()
    gpu.machine.poison = False  # or every page of that memory would be touched
    print(ASSUMPTIONS, end="\n\n")
    columns = "".join(f"{name:>14}" for name in ("threads", "warp instr.", "warp loads", "longest warp"))
    print(f"{'workload':18}{'launches':>9}{columns}" + "".join(f"{f'{card.name}, est. s':>15}" for card in CARDS))
    for name in options.only:
        queued, executed = _counted(gpu, name)
        print(_row(name, queued, executed), flush=True)
        for kernel in dict.fromkeys(launch.kernel for launch in queued if options.kernels):
            own = [pair for pair in executed if pair[0].kernel == kernel]
            print(_row(f"  {kernel}", [launch for launch in queued if launch.kernel == kernel], own))
    for symbol, code in gpu.code.items() if options.kernels else ():
        print(kernel_name(symbol), assemble(code, 80))


if __name__ == "__main__":
    main()
