"""Compile and link every CUDA kernel with no GPU: `python -m tests.compile_cuda 75 80 90` prints JSON."""

import itertools
import json
import re
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from cuda.pathfinder import find_nvidia_binary_utility
from numba import cuda as numba_cuda
from numba.cuda import dispatcher
from numba.cuda.cudadrv import devices

from scangpu.engine.selfcheck import tiny_simulations
from scangpu.kernels import cuda
from scangpu.kernels.gpu_driver import GpuDriver, map_arrays
from scangpu.kernels.layout import WIDTHS
from scangpu.kernels.schedule import Matrix

from .native_grid import NativeDevice


def device_view(array):
    """The driver's own conversion, of a host array that offers what CuPy's do."""
    offered = SimpleNamespace(__cuda_array_interface__=array.__array_interface__)
    return numba_cuda.as_cuda_array(offered, sync=False)


def launched_specialisations():
    """What the real driver passes, over both models and every pair of widths."""
    device = NativeDevice(run=False)
    for simulation, bounds in tiny_simulations():
        for child, parent in itertools.combinations_with_replacement(range(len(WIDTHS)), 2):
            simulation.matrices[:] = [Matrix(child, 0, 0, (1,)), Matrix(parent, -1, 1, ())]
            GpuDriver(simulation, device, 8).maxima((1, 2), np.arange(8), bounds, lambda _: None)
    found = {}
    for name, work in device.launches:
        label = "/".join([name, *(array.dtype.name for array in work[: 2 if name == "sum_thread" else 1])])
        found[name, cuda.kernel(name).typeof_pyval(map_arrays(device_view, work))] = label
    return found


def link(ptx, capability):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        command = [
            find_nvidia_binary_utility("ptxas"),
            "-v",
            f"-arch=sm_{capability}",
            "kernel.ptx",
            "-o",
            "kernel.cubin",
        ]
        log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
        return {
            "registers": int(re.search(r"Used (\d+) registers", log)[1]),
            "spilled": sum(map(int, re.findall(r"(\d+) bytes spill", log))),
            "bytes": Path(folder, "kernel.cubin").stat().st_size,
        }


def main(capabilities):
    device = SimpleNamespace(compute_capability=divmod(min(capabilities), 10))
    dispatcher.get_current_device = lambda: device
    devices._runtime.ensure_context = nullcontext
    devices._runtime.get_or_create_context = lambda _: SimpleNamespace(device=device)
    report = []
    for (name, work_type), label in launched_specialisations().items():
        # The class that a launch builds, short of loading it onto a device.
        kernel = cuda.kernel(name)
        library = dispatcher._Kernel(kernel.py_func, (work_type,), **kernel.targetoptions)._codelibrary
        for capability in capabilities:
            ptx = library.get_asm_str(cc=divmod(capability, 10))
            report.append({"kernel": label, "capability": capability, **link(ptx, capability)})
    print(json.dumps(report))


if __name__ == "__main__":
    assert numba_cuda.implementation == "NVIDIA"
    main([int(argument) for argument in sys.argv[1:]])
