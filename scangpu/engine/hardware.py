"""What NVIDIA's driver reports about the GPUs. Asking needs no CUDA extra, and creates no CUDA context."""

import ctypes
import sys
from typing import NamedTuple

_NO_DEVICE, _STUB_LIBRARY = 100, 34  # values of CUresult
_MAJOR, _MINOR = 75, 76  # the values of CUdevice_attribute that ask for the compute capability
_OLDEST_FOR_CUDA_13 = (7, 5)


class Gpus(NamedTuple):
    capabilities: list[tuple[int, int]]  # each GPU's compute capability; empty if the driver cannot start
    cuda_version: int  # the newest major version that the driver runs, as nvidia-smi shows it


def find_gpus() -> Gpus | None:
    """Returns None if there is no driver, or no visible device."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None
    if driver.cuInit(0) in (_NO_DEVICE, _STUB_LIBRARY):
        return None

    def ask(function: str, *arguments: int) -> int:
        answer = ctypes.c_int()
        getattr(driver, function)(ctypes.byref(answer), *arguments)
        return answer.value

    devices = [ask("cuDeviceGet", index) for index in range(ask("cuDeviceGetCount"))]
    capabilities = [(ask("cuDeviceGetAttribute", _MAJOR, d), ask("cuDeviceGetAttribute", _MINOR, d)) for d in devices]
    return Gpus(capabilities, ask("cuDriverGetVersion") // 1000)


def extra_advice() -> str:
    """A sentence that tells the user which CUDA extra to install."""
    gpus = find_gpus()
    if gpus is None or not gpus.capabilities:
        return (
            'In a checkout of scangpu, pip install ".[cuda12]" or ".[cuda13]", to match the CUDA version that '
            "nvidia-smi shows; below compute capability 7.5, always choose cuda12."
        )
    if (oldest := min(gpus.capabilities)) < _OLDEST_FOR_CUDA_13:
        return (
            f"CUDA 13 cannot compile for compute capability {oldest[0]}.{oldest[1]}, so in a checkout of scangpu, "
            'pip install ".[cuda12]", whatever nvidia-smi shows.'
        )
    if gpus.cuda_version < 12:
        return f'The driver runs only CUDA {gpus.cuda_version}: update it, then pip install ".[cuda12]" in a checkout.'
    return f'For this driver, pip install ".[cuda{min(gpus.cuda_version, 13)}]" in a checkout of scangpu.'
