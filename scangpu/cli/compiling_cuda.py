"""The part of `scangpu compile` that is for a GPU. Each kernel is compiled by checking it against the CPU."""

from collections.abc import Iterator
from itertools import product

from ..engine.gpus import check_before_use, has_extra, open_devices
from ..engine.hardware import find_gpus
from ..engine.selfcheck import KernelNeeds, needs_of, tiny_simulation
from ..kernels.layout import WIDTHS
from ..kernels.models import formulas_of
from ..kernels.schedule import AnySimulation, Simulation
from ..typing import BackendName
from .trials import every_kind

_WIDTHS = range(len(WIDTHS))
# The widths of a parent's counts and of its child's, which is never the wider.
EVERY_SUM = frozenset((parent, child) for parent in _WIDTHS for child in range(parent + 1))


def _in_every_width(needs: KernelNeeds) -> Iterator[KernelNeeds]:
    """Yields the needs of one kind of scan for each width of counts, each direction, each bound and long paths."""
    needs = needs._replace(draws=frozenset(_WIDTHS), sums=EVERY_SUM, has_penalty=False)
    may_be_dense = formulas_of(needs.model).KEEPS_TOTAL and not needs.is_flexible
    for scan in product((False, True), _WIDTHS, {False, may_be_dense}):
        yield needs._replace(scans=frozenset([scan]))
    for scan in product((False, True), () if needs.is_flexible else _WIDTHS, [False]):
        yield needs._replace(scans=frozenset([scan]), has_long_paths=True)
    if may_be_dense:
        yield needs._replace(scans=frozenset([(False, 1, True)]), stride_type="uint32")


def simulations_for_every_kernel() -> Iterator[AnySimulation]:
    of_counts: list[KernelNeeds] = []
    for trial in every_kind(40, 9000):
        simulation = trial.simulation()
        if isinstance(simulation, Simulation):
            of_counts += _in_every_width(needs_of(simulation))
        else:
            yield simulation
    yield from map(tiny_simulation, dict.fromkeys(of_counts))


def compile_for_cuda(backend: BackendName) -> None:
    """Compiles the CUDA kernels. That needs a device, because they are compiled for its compute capability."""
    if backend == "cpu" or (backend == "auto" and not has_extra()):
        return
    if backend == "auto" and find_gpus() is None:
        print("No GPU is visible, so the CUDA kernels were not compiled. Run this again on a machine that has one.")
        return
    _, (device,) = open_devices([0])
    print(f"Compiling the CUDA kernels for GPU 0 ({device}). This takes several minutes.", flush=True)
    for simulation in simulations_for_every_kernel():
        check_before_use(device, simulation)
