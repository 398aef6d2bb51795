"""The options of the Monte Carlo test, of where it runs, and of scanning again."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from ..typing import BackendName, DaskClient, Devices, MemorySize, PathLike, PValues, Removal
from .checks import at_least_one, byte_count, checked_seed, is_bool, number_between, path, positive_number, whole_number
from .definition import FILE, About, Group
from .units import SHARE_FLAG, without_sign

USUAL_EARLY_STOP = 50


def _level(name: str, value: object) -> float:
    return positive_number(name, without_sign(value), 1)


def _stopping_count(name: str, value: object) -> int | None:
    if is_bool(value):
        return USUAL_EARLY_STOP if value else None
    return at_least_one(name, value)


@dataclass(frozen=True)
class Inference(Group):
    heading = "The test"

    nsim: Annotated[
        int,
        About(
            "The number of Monte Carlo replicates. With 0 there are no p-values.",
            partial(whole_number, least=0),
            is_common=True,
        ),
    ] = 999
    early_stop: Annotated[
        int | None,
        About(
            "Stop once this many replicates are as strong as the strongest cluster, which saves time when it is far "
            "from significant. True, or the flag alone, means 50. By default all replicates are run.",
            _stopping_count,
            {"nargs": "?", "const": True},
        ),
    ] = None
    alpha: Annotated[float, About("Clusters are listed if their p-value is below this.", _level, SHARE_FLAG)] = 0.05
    pvalues: Annotated[
        PValues,
        About(
            "With gumbel, p-values come from a Gumbel distribution that is fitted to the replicates, if it fits "
            "them well. They can then be far below 1 / nsim, but are not exact."
        ),
    ] = "monte_carlo"
    n_secondary: Annotated[
        int,
        About(
            "How many overlapping candidates secondary_clusters holds. It does not limit filter_clusters.",
            partial(whole_number, least=0),
        ),
    ] = 1000
    seed: Annotated[
        int | None,
        About(
            "The random seed, which makes the results repeatable. By default one is drawn and recorded.",
            lambda _, seed: checked_seed(seed),
            is_common=True,
        ),
    ] = None


@dataclass(frozen=True)
class Memory(Group):
    heading = "Running"

    max_memory: Annotated[
        MemorySize | None,
        About(
            "The most memory to use, in bytes or as in 2GB. By default it is 80% of the machine's.",
            byte_count,
            {"metavar": "SIZE"},
        ),
    ] = None


@dataclass(frozen=True)
class Execution(Memory):
    """Where and how a scan runs. None of it changes a result, and no result keeps it."""

    backend: Annotated[
        BackendName,
        About("Whether the replicates run on the CPU or on a GPU. With auto, a large job takes a GPU if there is one."),
    ] = "auto"
    device: Annotated[
        Devices | None, About("The numbers of the GPUs to use.", flag={"type": int, "nargs": "+", "metavar": "N"})
    ] = None
    n_cores: Annotated[int | None, About("The number of CPU threads. By default all cores are used.", at_least_one)] = (
        None
    )
    progress: Annotated[bool | None, About("Show a progress bar. By default a terminal or a notebook has one.")] = None
    client: Annotated[DaskClient | None, About("A Dask client, whose workers run the replicates.", has_flag=False)] = (
        None
    )
    checkpoint: Annotated[
        PathLike | None, About("Save finished replicates in this file, and resume from it.", path, FILE)
    ] = None


@dataclass(frozen=True)
class Iteration(Group):
    heading = "Scanning again"

    max_iter: Annotated[int, About("The largest number of scans to run.", at_least_one, is_common=True)] = 5
    remove: Annotated[
        Removal,
        About(
            "What is taken out after each scan: the cluster's cases, its whole regions, or its cases and population "
            "while its regions stay as centres.",
            is_common=True,
        ),
    ] = "cases"
    verbose: Annotated[bool, About("Report each scan on standard error.")] = True
    max_pvalue: Annotated[
        float | None,
        About(
            "Stop after the first cluster whose own p-value is above this.", partial(number_between, least=0, most=1)
        ),
    ] = None
