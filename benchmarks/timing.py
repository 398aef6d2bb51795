"""The processor time of a warm call."""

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
