"""Putting the mock in the place of NVIDIA's driver, in this process only, and running what is launched on it."""

import ctypes
import mmap
import re
import struct
import subprocess
import traceback
from pathlib import Path
from typing import NamedTuple

from . import build, ptx

LAUNCH_FAILED = 719
OnLaunch = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.c_uint, ctypes.c_uint, ctypes.c_void_p, ctypes.c_int)


class Machine(ctypes.Structure):
    """The mock's state, laid out as in `machine.hpp`. Tests read it, and may change it."""

    _fields_ = (
        *((name, ctypes.c_long) for name in ("devices", "capability", "driver_version", "total_bytes")),
        *((name, ctypes.c_long) for name in ("bytes_of_others", "poison", "contexts_made")),
        *((name, ctypes.c_long) for name in ("waits", "allocations_made", "bytes_copied_in", "fault")),
        ("bytes_used", ctypes.c_long * 8),
        ("launch", OnLaunch),
    )


class Launch(NamedTuple):
    kernel: str
    device: int
    threads: int
    instructions: int  # This and the loads are counted once for each warp.
    loads: int
    longest: int  # The most instructions of any one warp.
    sectors: int  # of 32 bytes, read or written; 0 unless `MockGpu.sector_spacing` is set


class MockGpu:
    def __init__(self, devices=1, capability=80, driver_version=13_000, total_bytes=1 << 30):
        # Once it is loaded, whoever asks for libcuda.so.1 by that name gets it.
        self._library = ctypes.CDLL(str(build.driver_library()), ctypes.RTLD_GLOBAL)
        self._library.mock_refusal.restype = ctypes.c_void_p
        self.machine = machine = Machine.in_dll(self._library, "mock_machine")
        machine.devices, machine.capability, machine.driver_version = devices, capability, driver_version
        machine.total_bytes, machine.poison, machine.launch = total_bytes, True, OnLaunch(self._launch)
        self.launches = []
        self.executes = True  # If this is false, launches are only recorded.
        self.sector_spacing = 0  # one warp in so many has its sectors counted
        self.code = {}  # numba-cuda's compiled kernels, by their symbols
        self._grids = {}

    def connect(self):
        """Hooks into CuPy and numba-cuda. It is a separate step, so that a test can see if a scan imports them."""
        from cupy_backends.cuda.api import runtime
        from numba.cuda.codegen import CUDACodeLibrary

        self._divert_runtime(Path(runtime.__file__).resolve())
        load = CUDACodeLibrary.get_cufunc

        def load_and_keep(code):
            self.code[code._entry_name] = code
            return load(code)

        CUDACodeLibrary.get_cufunc = load_and_keep
        return self

    def _divert_runtime(self, path):
        """CuPy has CUDA's runtime linked in. This writes a jump to the mock at the start of each of its functions."""
        maps = Path("/proc/self/maps").read_text().splitlines()
        base = min(int(line.split("-")[0], 16) for line in maps if line.endswith(str(path)))
        symbols = subprocess.run(["nm", path], capture_output=True, text=True, check=True).stdout
        calls = re.findall(r"(?m)^(\w+) t (cuda[A-Z]\w+)$", symbols)
        assert calls, "This CuPy has no symbols for the mock GPU to divert. Install cupy-cuda12x<14.3."
        for offset, name in calls:
            own, at = getattr(self._library, name, None), base + int(offset, 16)
            target = ctypes.cast(own, ctypes.c_void_p).value if own else self._library.mock_refusal(name.encode())
            page, anything = ctypes.c_void_p(at - at % mmap.PAGESIZE), mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
            assert ctypes.CDLL(None).mprotect(page, 2 * mmap.PAGESIZE, anything) == 0
            jump = b"\x49\xbb" + struct.pack("<Q", target) + b"\x41\xff\xe3"  # mov r11, target; jmp r11
            ctypes.memmove(at, jump, len(jump))

    def _grid(self, symbol, kernel):
        """Returns a function that runs the kernel's final PTX, which is that after link-time optimisation."""
        if symbol not in self._grids:
            code = self.code[symbol]
            if not (path := build.library_path(kernel, bytes(code.get_cubin().code))).exists():
                text = code.get_lto_ptx().strip("\0")
                path.with_suffix(".ptx").write_text(text)
                path.with_suffix(".cpp").write_text(ptx.translate(text))
                build.compile_library(path, path.with_suffix(".cpp"))
            self._grids[symbol] = ctypes.CDLL(str(path)).run_grid
        return self._grids[symbol]

    def _launch(self, symbol, blocks, block_size, arguments, device):
        try:
            kernel, counts, status = kernel_name(symbol.decode()), (ctypes.c_uint64 * 4)(), 0
            if self.executes:
                status = self._grid(symbol.decode(), kernel)(
                    ctypes.c_void_p(arguments), blocks, block_size, device, self.sector_spacing, counts
                )
            self.launches.append(Launch(kernel, device, blocks * block_size, *counts))
            return status
        except Exception:  # it cannot pass through the C code that called this
            traceback.print_exc()
            return LAUNCH_FAILED


def kernel_name(symbol):
    return re.search(r"([a-z_]+)_thread", symbol)[1]
