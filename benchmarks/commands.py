"""Times whole commands as processes, and compares them with the recorded times of the peers' commands.

`python -m benchmarks.commands` prints processor seconds on one thread, with the kernels already compiled.
"""

import json
import os
import statistics
import subprocess
import sys

from .workloads import required_folder

FILES = "penn_strata", "nm_retrospective", "ohio_retrospective", "visits_prospective", "ohio_year", "city_daily"


def processor_seconds(*words: str, repeats: int = 5) -> float:
    times = []
    for _ in range(repeats + 1):  # the first may compile
        before = os.times()
        subprocess.run([sys.executable, *words], check=True, capture_output=True)
        after = os.times()
        times.append(after.children_user + after.children_system - before.children_user - before.children_system)
    return statistics.median(times[1:])


def main() -> None:
    reference = required_folder()
    print(f"Importing pandas takes {processor_seconds('-c', 'import pandas'):.2f} s.\n")
    print("| parameter file | scangpu | the peer, recorded | ratio |\n| --- | --- | --- | --- |")
    for name in FILES:
        path = reference / "parameter_files" / f"{name}.prm"
        own = processor_seconds("-m", "scangpu", "run", str(path), "--n-cores", "1", "--backend", "cpu")
        peers = json.loads(path.with_suffix(".json").read_text())["cpu_seconds"]
        print(f"| `{name}` | {own:.1f} | {peers:g} | {peers / own:.3g} |")


if __name__ == "__main__":
    main()
