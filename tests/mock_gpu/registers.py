"""What NVIDIA's assembler makes of a kernel."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple


class Assembled(NamedTuple):
    registers: int
    spilled_bytes: int


def assemble(code, capability):
    """`code` is one of `MockGpu.code`, and a `capability` is such as 75."""
    from cuda.pathfinder import find_nvidia_binary_utility

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(code.get_lto_ptx(cc=divmod(capability, 10)).strip("\0"))
        command = [find_nvidia_binary_utility("ptxas"), "-v", f"-arch=sm_{capability}", "kernel.ptx"]
        log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    return Assembled(
        int(re.search(r"Used (\d+) registers", log)[1]), sum(map(int, re.findall(r"(\d+) bytes spill", log)))
    )
