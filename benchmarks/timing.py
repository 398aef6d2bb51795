"""The processor time of a warm call."""

import time

ONE_THREAD = {"nsim": 999, "seed": 1, "n_cores": 1, "backend": "cpu", "progress": False}


def least_seconds(scan, times=5):
    """The least of several runs is the one that other work on the machine disturbed least."""
    scan()
    spent = []
    for _ in range(times):
        start = time.process_time()
        scan()
        spent.append(time.process_time() - start)
    return min(spent)
