"""Processor time of scangpu and of each peer, on one thread each, once their answers agree."""

import argparse
import statistics
import sys
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from ..workloads import NATIONAL_DISTINCT_NODES, WORKLOADS, Workload
from .answers import Answer, PeerRun, answer_of, difference, recorded_answer
from .batch_programs import run_satscan, run_treescan
from .process import PeerError
from .r_packages import alerts_by_the_peers_rule, run_gsclusterdetect, run_treess

_PEERS = {
    "treeSS": (run_treess, "the R library that holds it"),
    "gsClusterDetect": (run_gsclusterdetect, "the R library that holds it"),
    "SaTScan": (run_satscan, "its batch program"),
    "TreeScan": (run_treescan, "its batch program"),
}


@cache
def _run_peer(name: str, path: Path, nsim: int | None) -> PeerRun:
    if name == "national":
        leaf = _run_peer("one-leaf", path, nsim)
        return leaf._replace(seconds=leaf.seconds * NATIONAL_DISTINCT_NODES)
    workload = WORKLOADS[name]
    run, _ = _PEERS[str(workload.peer)]
    with TemporaryDirectory() as folder:
        return run(path, workload.load(), nsim, Path(folder))


def _run_scangpu(workload: Workload, nsim: int | None, repeats: int) -> tuple[float, Answer]:
    arguments, times = workload.load(), []
    workload.run(arguments, nsim=9)
    for _ in range(1 if workload.long else repeats):
        start = time.process_time()
        result = workload.run(arguments, nsim=nsim)
        times.append(time.process_time() - start)
    return statistics.median(times), answer_of(result)


def _compare(name: str, path: Path | None, nsim: int | None, repeats: int) -> bool:
    """Prints the workload's row. Returns False if the answers differ."""
    workload = WORKLOADS[name]
    if path is None or workload.nsim is None:
        nsim = workload.recorded_nsim
    nsim = nsim or workload.nsim
    seconds, answer = _run_scangpu(workload, nsim, repeats)
    peer, expected = str(workload.peer), recorded_answer(workload)
    if path is None:
        peer_seconds, source = workload.recorded_seconds, "recorded"
    else:
        peer_seconds, expected, version = _run_peer(name, path.resolve(), nsim)
        peer, source = f"{peer} {version}", "measured"
    if name == "national":
        source = f"an estimate: {NATIONAL_DISTINCT_NODES:,} x one leaf, {source}"
    if expected is not None and workload.peer == "gsClusterDetect":
        same = len({found[:2] for found in answer} & {found[:2] for found in expected})
        source += f"; compared under its rule for circles (under scangpu's, {same} of its {len(expected)} alerts)"
        answer = alerts_by_the_peers_rule(workload.load())
    if expected is not None and (problem := difference(answer, expected)):
        print(f"{name:14}ANSWERS DIFFER, so there is no ratio: {problem}", flush=True)
        return False
    ratio, target = peer_seconds / seconds, ""
    if workload.target and nsim == workload.nsim:
        target = f"{workload.target:,} {'met' if ratio >= workload.target else 'MISSED'}"
    print(
        f"{name:14}{nsim or 0:6}{seconds:10.3f}{peer_seconds:12,.1f}{ratio:9,.1f}  {target:14}"
        f"{'unchecked' if expected is None else 'agree':11}{peer:23}{source}",
        flush=True,
    )
    return True


def main(argv: list[str] | None = None) -> int:
    names = [name for name, workload in WORKLOADS.items() if workload.peer]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    for peer, (_, what) in _PEERS.items():
        parser.add_argument(
            f"--{peer.lower()}", dest=peer, type=Path, metavar="PATH", help=f"{what} (else its recorded time)"
        )
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="NAME", help=", ".join(names))
    parser.add_argument("--nsim", type=int, help="replicates beside a peer that is given: 9, 99, 999...")
    parser.add_argument("--repeats", type=int, default=5, help="scangpu's time is the median of these (default 5)")
    options = parser.parse_args(argv)
    if options.repeats < 1 or (options.nsim is not None and options.nsim < 1):
        parser.error("--repeats and --nsim must be at least 1")
    for peer in _PEERS:
        if (path := getattr(options, peer)) and not path.exists():
            parser.error(f"--{peer.lower()}: {path} does not exist")

    print(
        f"{'work':14}{'nsim':>6}{'scangpu s':>10}{'peer s':>12}{'ratio':>9}  {'target':14}"
        f"{'answers':11}{'peer':23}its time"
    )
    all_agree = True
    for name in options.only:
        try:
            all_agree &= _compare(name, getattr(options, str(WORKLOADS[name].peer)), options.nsim, options.repeats)
        except PeerError as error:
            print(f"{name:14}{error}", flush=True)
            all_agree = False
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())
