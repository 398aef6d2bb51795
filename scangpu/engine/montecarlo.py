"""Each replicate's exact maximum."""

import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache

import numpy as np
from tqdm import tqdm

from ..kernels.layout import Bounds
from ..kernels.schedule import Simulation
from .backends import Backend, Driver
from .bounds import bounds_for
from .sampling import seed_key


def simulate(
    simulation: Simulation, backend: Backend, nsim: int, seed: int, n_cores: int | None, progress: bool | None
) -> np.ndarray:
    """The floor only decides speed: a replicate that ends below it is run again with a lower one."""
    drivers = backend.drivers(simulation, nsim, n_cores)
    key, maxima = seed_key(seed), np.full(nsim, np.inf)
    # Null maxima lie a little below the logarithm of the number of distinct tests.
    first_floor = math.log(len(simulation.layers.total) * simulation.n_regions) - 3.5
    stopped, lock, lowest = threading.Event(), threading.Lock(), math.inf
    unclaimed = 0
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    layout = "{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    bar = tqdm(total=nsim + 1e-3, disable=not progress, leave=False, bar_format=layout)

    @cache
    def bounds_at(floor: float) -> Bounds:
        return bounds_for(simulation.layers, floor)

    def run_block(driver: Driver, block: np.ndarray) -> None:
        nonlocal lowest
        pending = block
        floor, drop = first_floor if lowest == math.inf else lowest - 0.6, 1.5

        def advance(fraction: float) -> None:
            if stopped.is_set():
                raise InterruptedError
            if progress and pending is block:
                with lock:
                    bar.update(fraction * len(block))

        while len(pending):
            floor = max(math.floor(floor * 2) / 2, 0.0)
            maxima[pending] = driver.maxima(key, pending, bounds_at(floor), advance)
            pending = pending[maxima[pending] < floor]
            floor, drop = floor - drop, 2 * drop
        lowest = min(lowest, maxima[block].min())

    def work(driver: Driver) -> None:
        nonlocal unclaimed
        while True:
            with lock:
                first, unclaimed = unclaimed, unclaimed + driver.block_size
            if first >= nsim:
                return
            run_block(driver, np.arange(first, min(first + driver.block_size, nsim)))

    pool = ThreadPoolExecutor(len(drivers))
    try:
        for finished in as_completed([pool.submit(work, driver) for driver in drivers]):
            finished.result()
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
        bar.close()
    return maxima
