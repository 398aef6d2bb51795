"""What NVIDIA's assembler makes of a kernel."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from .machine import kernel_name


class Assembled(NamedTuple):
    registers: int
    spilled_bytes: int


def assemble(code, capability):
    """Assembles a value of `MockGpu.code` for a compute `capability`, such as 75."""
    from cuda.pathfinder import find_nvidia_binary_utility

    from scangpu.kernels.gpu.cuda import blocks_at_once

    # The code was compiled for the mock's capability, and another may be given other launch bounds.
    bounds = f".minnctapersm {blocks_at_once(f'{kernel_name(code._entry_name)}_thread', capability // 10)}"
    ptx = re.sub(r"\.minnctapersm \d+", bounds, code.get_lto_ptx(cc=divmod(capability, 10)).strip("\0"))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        command = [find_nvidia_binary_utility("ptxas"), "-v", f"-arch=sm_{capability}", "kernel.ptx"]
        log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    return Assembled(
        int(re.search(r"Used (\d+) registers", log)[1]), sum(map(int, re.findall(r"(\d+) bytes spill", log)))
    )
