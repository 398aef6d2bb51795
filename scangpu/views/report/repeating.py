"""The command and the Python call that repeat a run."""

import shlex

from ..findings import Findings
from ..words import when

_TAKE_A_DATE = "spacetime_scan", "temporal_scan", "find_clusters"


def _pinned(findings: Findings) -> dict[str, object]:
    """The seed and the last date, if the run chose them itself. A repeat must state them, or it could choose others."""
    provenance, last = findings.provenance, findings.period[1] if findings.period else findings.last_day
    pinned: dict[str, object] = {} if findings.test is None else {"seed": findings.test.seed}
    if provenance.function in _TAKE_A_DATE and last is not None:
        pinned["detect_date"] = last if isinstance(last, int) else when(last)
    return {name: value for name, value in pinned.items() if provenance.arguments.get(name) is None}


def _literal(value: object) -> str:
    return 'float("inf")' if value == float("inf") else repr(value)


def python_call(findings: Findings) -> str:
    provenance = findings.provenance
    if provenance.function is None:
        return ""
    arguments = {name: name for name in provenance.in_memory}
    arguments |= {name: _literal(value) for name, value in (provenance.arguments | _pinned(findings)).items()}
    lines = [f"result = sg.{provenance.function}(", *(f"    {name}={value}," for name, value in arguments.items()), ")"]
    if provenance.reading:
        options = ", ".join(f"{name}={value!r}" for name, value in provenance.reading.items())
        lines = [f"with sg.reading_options({options}):", *(f"    {line}" for line in lines)]
    return "\n".join(["import scangpu as sg", "", *lines])


def shell_command(findings: Findings) -> str:
    """The command that repeats the run. It leaves out `--out`, so that it does not replace the saved result."""
    if not findings.provenance.command:
        return ""
    subcommand, *words = findings.provenance.command
    pinned = [word for name, value in _pinned(findings).items() for word in (f"--{name.replace('_', '-')}", str(value))]
    kept = [
        word
        for before, word in zip(["", *words], words, strict=False)
        if before != "--out" and word.partition("=")[0] != "--out"
    ]
    elsewhere = ["--out", "scangpu-demo-again"] * (subcommand == "demo")  # The demo always saves.
    return shlex.join(["scangpu", subcommand, *pinned, *kept, *elsewhere])
