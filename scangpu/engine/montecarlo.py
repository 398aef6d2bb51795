"""Each replicate's exact maximum, on threads that share the replicates."""

import math
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache

import numpy as np
from tqdm import tqdm

from ..kernels.schedule import Simulation
from .backends import Driver
from .bounds import bounds_for, has_few_zones
from .sampling import seed_key


class Replicates:
    """The maxima of a run, NaN until they are known, and its progress bar."""

    def __init__(self, maxima: np.ndarray, progress: bool | None, on_record: Callable[[], None] | None) -> None:
        self._maxima, self._on_record, self._lock = maxima, on_record, threading.Lock()
        self.pending = np.flatnonzero(np.isnan(maxima))
        if progress is None:
            progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        layout = "{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
        # The slack absorbs rounding in the sum of fractions.
        total, done = len(maxima) * (1 + 1e-6), len(maxima) - len(self.pending)
        self.bar = tqdm(total=total, initial=done, disable=not progress, leave=False, bar_format=layout)

    def advance(self, replicates: float) -> None:
        with self._lock:
            self.bar.update(replicates)

    def record(self, block: np.ndarray, maxima: np.ndarray) -> None:
        with self._lock:
            self._maxima[block] = maxima
            if self._on_record:
                self._on_record()


class ExactMaxima:
    """The floor only decides speed: a replicate that ends below it is run again with a lower one."""

    def __init__(self, simulation: Simulation, seed: int) -> None:
        self._key, self._lowest = seed_key(seed), math.inf
        few_zones = has_few_zones(simulation.paths)
        self._bounds_at = cache(lambda floor: bounds_for(simulation.layers, floor, coarseness=int(few_zones)))
        # Null maxima lie a little below the logarithm of the number of distinct tests.
        self._first_floor = math.log(len(simulation.layers.total) * simulation.n_regions) - 3.5
        # A new floor needs new tables. Beside the scan of few zones, a small rise does not pay for them.
        self._least_rise = 1.0 if few_zones else 0.0

    def of(self, driver: Driver, block: np.ndarray, advance: Callable[[float], None]) -> np.ndarray:
        """`advance` is told of progress, in replicates, and may raise to stop the work."""
        maxima, pending, share = np.empty(len(block)), np.arange(len(block)), len(block)
        floor, drop = self._lowest - 0.6, 1.5
        if self._lowest == math.inf or 0 < floor - self._first_floor < self._least_rise:
            floor = self._first_floor

        def advance_by(fraction: float) -> None:
            advance(fraction * share)

        while len(pending):
            floor = max(math.floor(floor * 2) / 2, 0.0)
            maxima[pending] = driver.maxima(self._key, block[pending], self._bounds_at(floor), advance_by)
            pending = pending[maxima[pending] < floor]
            floor, drop, share = floor - drop, 2 * drop, 0
        self._lowest = min(self._lowest, maxima.min())
        return maxima


def run_on_threads(simulation: Simulation, seed: int, drivers: list[Driver], replicates: Replicates) -> None:
    exact, stopped, lock = ExactMaxima(simulation, seed), threading.Event(), threading.Lock()
    unclaimed = replicates.pending

    def advance(done: float) -> None:
        if stopped.is_set():
            raise InterruptedError
        if done:
            replicates.advance(done)

    def claim(driver: Driver) -> np.ndarray:
        nonlocal unclaimed
        with lock:
            block, unclaimed = unclaimed[: driver.block_size], unclaimed[driver.block_size :]
        return block

    def work(driver: Driver, block: np.ndarray) -> None:
        while len(block):
            replicates.record(block, exact.of(driver, block, advance))
            block = claim(driver)

    # Every driver has a block before any starts, so one that is slow to start still gets its share.
    first_blocks = [(driver, claim(driver)) for driver in drivers]
    pool = ThreadPoolExecutor(len(drivers))
    try:
        for finished in as_completed([pool.submit(work, *start) for start in first_blocks]):
            finished.result()
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
