"""The processor time of a warm call, and the peak memory of the process."""

import resource
import sys
import time

ONE_THREAD = {"nsim": 999, "seed": 1, "n_cores": 1, "backend": "cpu", "progress": False}


def least_seconds(scan, times=5):
    """The least processor time of several warm calls. Other work on the machine disturbed that call least."""
    scan()
    spent = []
    for _ in range(times):
        start = time.process_time()
        scan()
        spent.append(time.process_time() - start)
    return min(spent)


def peak_bytes() -> int:
    """The most memory that this process has held. macOS reports it in bytes, and Linux in units of 1,024."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
