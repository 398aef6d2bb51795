"""How time and peak memory grow with the problem. Each run has a process of its own."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

from scangpu.datasets.generated import null_cases

from .timing import peak_bytes
from .workloads import WORKLOADS, Workload

BASE = {"regions": 300, "nodes": 200, "cases": 20_000, "strata": 1, "replicates": 999}
# How much the fastest-growing part of the work grows when a size grows tenfold. It is quadratic in the regions, because
# each region is the centre of zones of up to half the others.
GROWTH_IN_WORK = {"regions": 100, "nodes": 10, "cases": 10, "strata": 10, "replicates": 10}


class Cost(NamedTuple):
    processor: float
    clock: float
    megabytes: float


def _generated(regions: int, nodes: int, cases: int, strata: int, replicates: int) -> Workload:
    return Workload("treespatial_scan", partial(null_cases, regions, nodes, cases, strata), nsim=replicates)


def _cost(workload: Workload, n_cores: int, nsim: int | None) -> Cost:
    arguments = workload.load()
    workload.run(arguments, n_cores=n_cores, nsim=9)
    processor, clock = time.process_time(), time.perf_counter()
    workload.run(arguments, n_cores=n_cores, nsim=nsim)
    processor, clock = time.process_time() - processor, time.perf_counter() - clock
    return Cost(processor, clock, peak_bytes() / 1e6)


def measure(workload: Workload, n_cores: int = 1, nsim: int | None = None) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_cost, workload, n_cores, nsim).result()


def report_growth() -> None:
    print("Base: " + ", ".join(f"{size:,} {name}" for name, size in BASE.items()) + "; one core")
    print(f"{'problem':16}{'seconds':>9}{'peak MB':>9}{'time x':>9}{'memory x':>10}{'work x':>8}")
    measure(_generated(**BASE))  # any compiling happens here, where its memory is not counted
    base = None
    for grown in None, *BASE:
        cost = measure(_generated(**{name: size * (10 if name == grown else 1) for name, size in BASE.items()}))
        base = base or cost
        print(
            f"{f'10 x {grown}' if grown else 'base':16}{cost.processor:9.2f}{cost.megabytes:9.0f}"
            f"{cost.processor / base.processor:9.1f}{cost.megabytes / base.megabytes:10.1f}"
            f"{GROWTH_IN_WORK[grown] if grown else 1:8}",
            flush=True,
        )


def report_workload(name: str, n_cores: int, nsim: int | None) -> Cost:
    cost = measure(WORKLOADS[name], n_cores, nsim)
    print(
        f"{name}, {nsim or WORKLOADS[name].nsim or 'no'} replicates, {n_cores} thread(s): {cost.processor:.1f} "
        f"processor seconds, {cost.clock:.1f} by the clock, peak {cost.megabytes:,.0f} MB",
        flush=True,
    )
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scaling", description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=["growth", *(name for name, workload in WORKLOADS.items() if workload.long)],
        default=["growth"],
        help="default growth; the national ones run on one thread, then on two",
    )
    parser.add_argument("--nsim", type=int, help="replicates for tracts and national (default 999)")
    options = parser.parse_args()
    if "growth" in options.only:
        report_growth()
    for name in [name for name in options.only if name != "growth" and not name.startswith("national")]:
        report_workload(name, 1, options.nsim if WORKLOADS[name].nsim else None)
    for name in [name for name in options.only if name.startswith("national")]:
        one, two = (report_workload(name, n_cores, options.nsim) for n_cores in (1, 2))
        print(f"Two threads are {one.clock / two.clock:.2f} times as fast as one, by the clock.")


if __name__ == "__main__":
    main()
