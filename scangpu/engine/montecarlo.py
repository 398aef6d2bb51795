"""Each replicate's exact maximum, on threads that share the replicates."""

import math
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache

import numpy as np
from tqdm import tqdm

from ..cpu_fallback.channels import cpu_driver
from ..kernels.schedule import AnySimulation, Simulation
from .backends import Driver
from .bounds import has_few_zones, limits_of
from .sampling import seed_key

_ENOUGH_SEEN = 2000  # maxima, to choose a floor from
_MOST_LOSS = 0.04


def shows_progress(asked: bool | None) -> bool:
    """Whether to show a progress bar. By default, one is shown in a terminal or a notebook."""
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return is_watched if asked is None else asked


class Replicates:
    """A run's maxima and its progress bar. A maximum is NaN until it is known."""

    def __init__(self, maxima: np.ndarray, progress: bool | None, on_record: Callable[[], None] | None) -> None:
        self._maxima, self._on_record, self._lock = maxima, on_record, threading.Lock()
        progress = shows_progress(progress)
        layout = "{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
        # Progress comes in fractions. The total is a little too large, so that rounding cannot take their sum past it.
        total, done = len(maxima) * (1 + 1e-6), len(maxima) - len(self.pending)
        self.bar = tqdm(total=total, initial=done, disable=not progress, leave=False, bar_format=layout)

    @property
    def pending(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self._maxima))

    def advance(self, replicates: float) -> None:
        with self._lock:
            self.bar.update(replicates)

    def record(self, block: np.ndarray, maxima: np.ndarray) -> None:
        with self._lock:
            self._maxima[block] = maxima
            if self._on_record:
                self._on_record()


def first_floor(simulation: Simulation) -> float:
    """Null maxima lie a little below the logarithm of the number of distinct tests."""
    n_layers = simulation.n_scanned / math.sqrt(simulation.n_windows)  # windows overlap
    return math.floor(2 * math.log(n_layers * simulation.n_regions)) / 2 - 3.5


def rehearse(simulation: AnySimulation, lanes: int) -> None:
    """Calls every kernel that the CPU needs for the replicates, so that they can be compiled side by side."""
    cpu_driver(simulation, lanes).maxima((1, 2), np.arange(lanes), limits_of(simulation, 1.0), lambda _: None)


class ExactMaxima:
    """The floor only decides speed: a replicate that ends below it is run again with a lower one.

    The scan of channels has no floor.
    """

    def __init__(self, simulation: AnySimulation, seed: int) -> None:
        self._key, self._lowest = seed_key(seed), math.inf
        self._has_few_zones = few_zones = isinstance(simulation, Simulation) and has_few_zones(
            simulation.paths, simulation.timing
        )
        self._limits_at = cache(lambda floor: limits_of(simulation, floor, int(few_zones)))
        self._first_floor = first_floor(simulation) if isinstance(simulation, Simulation) else None
        self._seen: list[float] = []
        self._bold_floor = 0.0

    def of(self, driver: Driver, block: np.ndarray, advance: Callable[[float], None]) -> np.ndarray:
        """`advance` is told of progress, in replicates, and may raise to stop the work."""
        if self._first_floor is None:
            return driver.maxima(self._key, block, [], lambda done: advance(done * len(block)))
        maxima, pending, share = np.empty(len(block)), np.arange(len(block)), len(block)
        floor, drop = self._lowest - 0.6, 1.5
        # A new floor needs new tables. Beside the scan of few zones, a small rise does not pay for them.
        if self._lowest == math.inf or 0 < floor - self._first_floor < self._has_few_zones:
            floor = self._first_floor

        def advance_by(fraction: float) -> None:
            advance(fraction * share)

        while len(pending):
            floor = max(math.floor(floor * 2) / 2, 0.0)
            maxima[pending] = driver.maxima(self._key, block[pending], self._limits_at(floor), advance_by)
            pending = pending[maxima[pending] < floor]
            floor, drop, share = floor - drop, 2 * drop, 0
        self._lowest = min(self._lowest, maxima.min())
        self._seen.extend(maxima[: max(_ENOUGH_SEEN - len(self._seen), 0)])
        return maxima

    def of_most(self, driver: Driver, block: np.ndarray, advance: Callable[[float], None], loss: float) -> np.ndarray:
        """Quicker, by a higher floor: about a share `loss` of the maxima end below it, and are NaN."""
        if len(self._seen) < 32 or loss <= 0:
            return self.of(driver, block, advance)
        wanted = float(np.quantile(self._seen, loss, method="lower"))
        if not -0.15 < wanted - self._bold_floor < 0.4:
            self._bold_floor = math.floor(wanted * 4) / 4
        floor = self._bold_floor
        maxima = driver.maxima(self._key, block, self._limits_at(floor), lambda done: advance(done * len(block)))
        is_lost = maxima < floor
        at_least = np.where(is_lost, max(floor - 0.3, 0.0), maxima)
        self._lowest = min(self._lowest, at_least.min())
        self._seen.extend(at_least[: max(_ENOUGH_SEEN - len(self._seen), 0)])
        advance(-int(is_lost.sum()))
        return np.where(is_lost, np.nan, maxima)


def run_on_threads(
    exact: ExactMaxima,
    drivers: list[Driver],
    unclaimed: np.ndarray,
    replicates: Replicates,
    meanwhile: Callable[[], object] | None = None,
) -> None:
    """Runs the `unclaimed` replicates. The calling thread, which only waits, may do other work `meanwhile`."""
    stopped, lock = threading.Event(), threading.Lock()
    n_untried = len(unclaimed)
    # Replicates that a high floor loses ride again in the lanes that the last round of blocks has to spare.
    a_round = sum(driver.block_size for driver in drivers)
    loss = min(0.8 * (-n_untried % a_round + n_untried // (24 * a_round) * a_round) / max(n_untried, 1), _MOST_LOSS)

    def advance(done: float) -> None:
        if stopped.is_set():
            raise InterruptedError
        if done:
            replicates.advance(done)

    def claim(driver: Driver) -> tuple[np.ndarray, bool]:
        """A block, and whether another round is sure to follow it."""
        nonlocal unclaimed, n_untried
        with lock:
            block, unclaimed = unclaimed[: driver.block_size], unclaimed[driver.block_size :]
            n_untried -= len(block)
            return block, n_untried > a_round - driver.block_size

    def work(driver: Driver, claimed: tuple[np.ndarray, bool]) -> None:
        nonlocal unclaimed
        block, is_early = claimed
        while len(block):
            maxima = exact.of_most(driver, block, advance, loss * is_early)
            is_lost = np.isnan(maxima)
            replicates.record(block[~is_lost], maxima[~is_lost])
            with lock:
                unclaimed = np.append(unclaimed, block[is_lost])
            block, is_early = claim(driver)

    # Every driver has a block before any starts, so one that is slow to start still gets its share.
    first_blocks = [(driver, claim(driver)) for driver in drivers]
    pool = ThreadPoolExecutor(len(drivers))
    try:
        started = [pool.submit(work, *start) for start in first_blocks]
        if meanwhile:
            meanwhile()
        for finished in as_completed(started):
            finished.result()
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
