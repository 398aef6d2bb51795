"""`scangpu compile` leaves no kernel for a scan to compile."""

import numpy as np
import pytest

from scangpu.cli.compiling import run_every_kind_of_scan, simulation_kernels
from scangpu.cli.trials import every_kind
from scangpu.cpu_fallback import compiler
from scangpu.cpu_fallback.compiler import DiskCache
from scangpu.kernels.host import circles, preparation
from scangpu.scans import running


def test_compiling_ahead_covers_the_replicates_of_every_kind_of_scan(monkeypatch, signed_bound):
    ahead, needed = set(simulation_kernels()), set()

    def only_rehearse(exact, drivers, pending, replicates):
        needed.update(compiler.rehearsed(lambda: running.rehearse(drivers[0].simulation, drivers[0].block_size)))
        replicates.record(pending, np.zeros(len(pending)))

    monkeypatch.setattr(running, "run_on_threads", only_rehearse)
    for trial in *every_kind(40, 900), *every_kind(40, 200_000):
        trial.scan()(nsim=99, seed=1, backend="cpu", n_cores=1)
    assert len(needed) > 25 and needed <= ahead


def test_compiling_ahead_reaches_every_kernel_of_the_host():
    called = set()
    with pytest.MonkeyPatch.context() as patch:
        kernels = compiler.compiled()
        entries = {
            name for name, kernel in vars(kernels).items() if isinstance(getattr(kernel, "_cache", 0), DiskCache)
        }
        hosts = entries & {*vars(circles), *vars(preparation)}
        for name in hosts:
            kernel = getattr(kernels, name)
            patch.setattr(kernels, name, lambda *a, name=name, kernel=kernel: called.add(name) or kernel(*a))
        run_every_kind_of_scan()
    assert called == hosts
