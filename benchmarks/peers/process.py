"""Running a peer on one thread."""

import os
import resource
import subprocess
from pathlib import Path

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "R_DATATABLE_NUM_THREADS"], "1")


class PeerError(RuntimeError):
    pass


def run_process(command: list[str | Path], folder: Path, output: str) -> float:
    """Runs `command`, and returns its processor seconds. The command must write the file `output` in `folder`."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    try:
        ended = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | _ONE_THREAD,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise PeerError(f"{command[0]} cannot be run: {error}") from error
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if ended.returncode or not (folder / output).is_file():
        raise PeerError(f"{command[0]} failed:\n{(ended.stdout + ended.stderr)[-1500:]}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
