"""The options of the Monte Carlo test, of where it runs, and of the iterative scan."""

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
            "The number of Monte Carlo replicates, which are random copies of the data. With 0 there are no p-values.",
            partial(whole_number, least=0),
            is_common=True,
        ),
    ] = 999
    early_stop: Annotated[
        int | None,
        About(
            "Stop once this many replicates have scored as high as the most likely cluster. This saves time when "
            "that cluster is far from significant. True, or the flag with no number, means 50. By default all "
            "replicates are run.",
            _stopping_count,
            {"nargs": "?", "const": True},
        ),
    ] = None
    alpha: Annotated[
        float, About("The significance level. A cluster is listed if its p-value is below this.", _level, SHARE_FLAG)
    ] = 0.05
    pvalues: Annotated[
        PValues,
        About(
            "How p-values are computed. With gumbel, they come from a Gumbel distribution that is fitted to the "
            "replicates, if it fits well. Such p-values are approximate, but can be far below 1 / nsim."
        ),
    ] = "monte_carlo"
    n_secondary: Annotated[
        int,
        About(
            "The most candidate clusters to keep in secondary_clusters. They may overlap. This does not limit the "
            "significant clusters that filter_clusters lists.",
            partial(whole_number, least=0),
        ),
    ] = 1000
    seed: Annotated[
        int | None,
        About(
            "The random seed, which makes the results repeatable. By default the scan draws a seed and records it.",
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
            "The most memory to use, as a number of bytes or a size such as 2GB. By default it is 80% of the "
            "machine's memory.",
            byte_count,
            {"metavar": "SIZE"},
        ),
    ] = None


@dataclass(frozen=True)
class Execution(Memory):
    """Where and how a scan runs. These options never change a result, and a result does not keep them."""

    backend: Annotated[
        BackendName,
        About(
            "Whether the replicates run on the CPU or on a GPU (cuda). With auto, a large scan uses a GPU if there "
            "is one."
        ),
    ] = "auto"
    device: Annotated[
        Devices | None,
        About("Which GPUs to use, by their device numbers.", flag={"type": int, "nargs": "+", "metavar": "N"}),
    ] = None
    n_cores: Annotated[int | None, About("The number of CPU threads. By default all cores are used.", at_least_one)] = (
        None
    )
    progress: Annotated[
        bool | None, About("Show a progress bar. By default it is shown in a terminal or a notebook.")
    ] = None
    client: Annotated[DaskClient | None, About("A Dask client, whose workers run the replicates.", has_flag=False)] = (
        None
    )
    checkpoint: Annotated[
        PathLike | None,
        About("Save finished replicates in this file, so that an interrupted scan can resume from it.", path, FILE),
    ] = None


@dataclass(frozen=True)
class Iteration(Group):
    heading = "Scanning again"

    max_iter: Annotated[int, About("The largest number of scans to run.", at_least_one, is_common=True)] = 5
    remove: Annotated[
        Removal,
        About(
            "What to remove after each scan. With cases, it is the cluster's cases. With regions, it is the "
            "cluster's whole regions. With population, it is their cases and population, but the regions stay as "
            "centres of circles.",
            is_common=True,
        ),
    ] = "cases"
    verbose: Annotated[bool, About("Print a line about each scan to standard error.")] = True
    max_pvalue: Annotated[
        float | None,
        About(
            "Stop after the first cluster whose unadjusted p-value is above this.",
            partial(number_between, least=0, most=1),
        ),
    ] = None
