"""Each replicate's exact maximum, computed on threads that share the replicates.

A scan finds a replicate's maximum only if it reaches the floor. A higher floor makes the scan quicker, but a replicate
that ends below it is *lost*, and must run again with a lower floor. So the numbers in this module change the time that
a run takes, and never a result.
"""

import math
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache

import numpy as np
from tqdm import tqdm

from ..cpu_fallback.driver import cpu_driver
from ..kernels.schedule import AnySimulation, Simulation
from .backends import Driver
from .bounds import has_few_zones, limits_of
from .sampling import ANY_KEY, seed_key

# A safe floor is meant to lose no replicate. Floors and their margins are in units of the score.
_FLOOR_STEP = 0.5  # Each floor needs its own tables, so floors are rounded down to multiples of this.
_FIRST_MARGIN = 3.5  # The first floor lies this far below the logarithm of the number of tests.
_SAFE_MARGIN = 0.6  # Later floors lie this far below the lowest maximum so far.
_FIRST_DROP = 1.5  # Lost replicates run again with the floor this much lower. Each further drop is twice the last.
_LEAST_RISE = 1.0  # In a scan of few zones, a smaller rise above the first floor does not pay for new tables.

# A bold floor is a low quantile of the maxima so far, and is meant to lose a few replicates.
_FEWEST_SEEN, _ENOUGH_SEEN = 32, 2000  # The quantile is taken from at least and at most this many maxima.
_BOLD_FLOOR_STEP = 0.25
_KEPT_BELOW, _KEPT_ABOVE = 0.15, 0.4  # The floor and its tables stay while the quantile is this close below or above.
_LOST_SHORTFALL = 0.3  # A lost replicate's maximum is unknown, and is taken to lie this far below the floor.

# A round is one block for each driver. Lost replicates run again in the lanes that the last round has to spare.
_ROUNDS_PER_EXTRA_ROUND = 24  # A long run may also add one round of lost replicates for each this many rounds.
_SPARE_LANES_TO_FILL = 0.8  # The number lost is random, so it is aimed at only this share of those lanes.
_MOST_LOSS = 0.04  # A bold floor is meant to lose at most this share of the replicates.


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


def _rounded_down(floor: float, step: float) -> float:
    return math.floor(floor / step) * step


def first_floor(simulation: Simulation) -> float:
    """A guess at a safe floor. Null maxima lie a little below the logarithm of the number of distinct tests."""
    # Windows overlap, so a node's windows count as only the square root of their number.
    n_layers = simulation.n_scanned / math.sqrt(simulation.n_windows)
    return _rounded_down(math.log(n_layers * simulation.n_regions), _FLOOR_STEP) - _FIRST_MARGIN


def rehearse(simulation: AnySimulation, lanes: int) -> None:
    """Calls every kernel that the CPU needs for the replicates, so that they can be compiled side by side."""
    cpu_driver(simulation, lanes).maxima(ANY_KEY, np.arange(lanes), limits_of(simulation, 1.0), lambda _: None)


class ExactMaxima:
    """Runs blocks of replicates, and chooses each block's floor from the maxima of the blocks before it.

    A scan of channels has no floor, and loses no replicate.
    """

    def __init__(self, simulation: AnySimulation, seed: int) -> None:
        few_zones = isinstance(simulation, Simulation) and has_few_zones(simulation.paths, simulation.timing)
        self._key = seed_key(seed)
        self._limits_at = cache(lambda floor: limits_of(simulation, floor, coarseness=1 if few_zones else 0))
        self._first_floor = first_floor(simulation) if isinstance(simulation, Simulation) else None
        self._least_rise = _LEAST_RISE if few_zones else 0.0
        self._bold_floor = 0.0
        self._lowest = math.inf  # the lowest maximum so far
        self._seen: list[float] = []  # the first maxima of the run

    def of(self, driver: Driver, block: np.ndarray, advance: Callable[[float], None]) -> np.ndarray:
        """Returns every maximum of the `block`. It starts at a safe floor, and lowers it until no replicate is lost.

        `advance` is called with the progress, in replicates. It may raise an error to stop the work.
        """
        if self._first_floor is None:
            return driver.maxima(self._key, block, [], lambda done: advance(done * len(block)))
        floor, drop = self._lowest - _SAFE_MARGIN, _FIRST_DROP
        if self._lowest == math.inf or 0 < floor - self._first_floor < self._least_rise:
            floor = self._first_floor
        maxima, pending, progress = np.empty(len(block)), np.arange(len(block)), len(block)
        while len(pending):
            floor = max(_rounded_down(floor, _FLOOR_STEP), 0.0)
            maxima[pending] = self._run(driver, block[pending], floor, advance, progress)
            pending = pending[maxima[pending] < floor]
            floor, drop = floor - drop, 2 * drop
            progress = 0  # The first try has already counted the whole block.
        self._remember(maxima)
        return maxima

    def of_most(self, driver: Driver, block: np.ndarray, advance: Callable[[float], None], loss: float) -> np.ndarray:
        """Runs the `block` once at a bold floor, which loses about a share `loss` of it. Lost maxima are NaN."""
        if len(self._seen) < _FEWEST_SEEN or loss <= 0:
            return self.of(driver, block, advance)
        quantile = float(np.quantile(self._seen, loss, method="lower"))
        if not -_KEPT_BELOW < quantile - self._bold_floor < _KEPT_ABOVE:
            self._bold_floor = _rounded_down(quantile, _BOLD_FLOOR_STEP)
        floor = self._bold_floor  # Another thread may change it during the run.
        maxima = self._run(driver, block, floor, advance, len(block))
        is_lost = maxima < floor
        self._remember(np.where(is_lost, max(floor - _LOST_SHORTFALL, 0.0), maxima))
        advance(-int(is_lost.sum()))  # Lost replicates count as progress when they run again.
        return np.where(is_lost, np.nan, maxima)

    def _run(
        self, driver: Driver, block: np.ndarray, floor: float, advance: Callable[[float], None], progress: int
    ) -> np.ndarray:
        """Scans the `block` once, which counts as `progress` replicates. Maxima below the `floor` are not exact."""
        return driver.maxima(self._key, block, self._limits_at(floor), lambda done: advance(done * progress))

    def _remember(self, maxima: np.ndarray) -> None:
        self._lowest = min(self._lowest, maxima.min())
        self._seen.extend(maxima[: max(_ENOUGH_SEEN - len(self._seen), 0)])


def _affordable_loss(n_replicates: int, round_size: int) -> float:
    """The share of the replicates that bold floors may lose, given the lanes in which those can run again."""
    spare_lanes = -n_replicates % round_size
    extra_rounds = n_replicates // (_ROUNDS_PER_EXTRA_ROUND * round_size)
    return min(_SPARE_LANES_TO_FILL * (spare_lanes + extra_rounds * round_size) / max(n_replicates, 1), _MOST_LOSS)


def run_on_threads(
    exact: ExactMaxima,
    drivers: list[Driver],
    unclaimed: np.ndarray,
    replicates: Replicates,
    meanwhile: Callable[[], object] | None = None,
) -> None:
    """Runs the `unclaimed` replicates on one thread for each driver. The calling thread runs `meanwhile`, and waits.

    Each thread claims one block at a time. Replicates that a bold floor loses go to the back of the queue. The last
    round uses safe floors, because no later round could take what it lost.
    """
    stopped, lock = threading.Event(), threading.Lock()
    n_untried = len(unclaimed)
    round_size = sum(driver.block_size for driver in drivers)
    loss = _affordable_loss(n_untried, round_size)

    def advance(done: float) -> None:
        if stopped.is_set():
            raise InterruptedError
        if done:
            replicates.advance(done)

    def claim(driver: Driver) -> tuple[np.ndarray, bool]:
        """Returns the next block, and whether another round is sure to follow it."""
        nonlocal unclaimed, n_untried
        with lock:
            block, unclaimed = unclaimed[: driver.block_size], unclaimed[driver.block_size :]
            n_untried -= len(block)
            return block, n_untried > round_size - driver.block_size

    def work(driver: Driver, claimed: tuple[np.ndarray, bool]) -> None:
        nonlocal unclaimed
        block, is_early = claimed
        while len(block):
            maxima = exact.of_most(driver, block, advance, loss if is_early else 0.0)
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
