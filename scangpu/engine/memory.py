"""The memory that a scan may use. A scan that needs more is refused before it allocates."""

import math
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..options import byte_count
from ..typing import MemorySize

# Bytes for each use of memory. A key is the use's name, in the plural, and the options that shrink it.
Needs = dict[tuple[str, str], float]

_DEFAULT_SHARE = 0.8
_ADDRESS_SPACE_RESERVE = 5e7  # bytes kept for the allocator's slack, and for libraries that are not yet loaded
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _container_limits() -> list[int]:
    """The memory limits of this process's control groups and their ancestors, under cgroup v1 or v2."""
    limits, groups = [], ["/"]
    with suppress(OSError):
        lines = [line.split(":", 2) for line in _OWN_CGROUPS.read_text().splitlines()]
        groups += [path for _, controllers, path in lines if controllers in ("", "memory")]
    for group in groups:
        for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
            for file in (_CGROUPS / folder / "memory.max", _CGROUPS / "memory" / folder / "memory.limit_in_bytes"):
                with suppress(OSError, ValueError):  # The file is absent, or it holds "max".
                    limits.append(int(file.read_text()))
    return limits


def allowed_bytes(max_memory: MemorySize | None) -> int:
    """`max_memory` in bytes. The default is a share of the least limit that the machine or the process has."""
    if max_memory is None:
        import psutil

        limits = [psutil.virtual_memory().total, *_container_limits()]
        if hasattr(psutil, "RLIMIT_AS"):
            limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
        return int(_DEFAULT_SHARE * min(limit for limit in limits if limit > 0))
    return byte_count("max_memory", max_memory)


def _readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


class Allowance(NamedTuple):
    """The bytes that a scan may use, and the number of replicates whose maxima must fit in them."""

    size: int
    nsim: int

    def threads_that_fit(
        self,
        *,
        steps: float,
        rows: int,
        n_nodes: int,
        n_rows: int,
        profiles: float = 0,
        n_strata: int = 0,
        zones: tuple[str, str] = ("zones", "max_radius, distance_limit or max_pop_pct"),
    ) -> int:
        """Returns how many threads fit in memory. Refuses the scan if not even one does.

        `steps` counts the steps of all paths, `rows` the rows of one matrix, and `n_rows` the rows of the input.
        `profiles` counts the entries in the profiles of expected cases over time. `zones` holds a message's name for
        the zones, and the options that shrink them.
        """
        tables = 40 * n_rows + 2000 * n_nodes + (300 if profiles else 3000) * rows + 2e7
        needs = {
            # A step takes 7 bytes. Both kinds of group add about as much, and are copied once as they are joined.
            zones: 20 * steps,
            ("expected counts", "the number of nodes, strata or time steps"): 40 * profiles,
            # Each stratum has tables for its draws, and cases in each node.
            ("strata", "their number"): n_strata * (300 * rows + 40 * n_nodes + 1e5) + 16 * n_rows * bool(n_strata),
            ("replicates", "nsim"): 32 * self.nsim,
            ("input and tables", "the number of rows or nodes"): tables,
        }
        # A thread holds a batch in each width, and the sums that are still open on the way down the tree.
        per_thread = 12e6 + rows * 64 * 4 * (2 * math.log2(n_nodes) + 1)
        needs["count matrices", "the number of regions or time steps"] = per_thread
        return 1 + int(_spare(self.size, needs) // per_thread)


def _address_space_left() -> float:
    import psutil

    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(psutil, "RLIMIT_AS") else 0
    if limit <= 0:
        return math.inf
    left = max(limit - process.memory_info().vms, 0)
    return max(left - _ADDRESS_SPACE_RESERVE, left / 2)


def check_fits(allowed: int | None, needs: Needs) -> None:
    """Refuses `needs` that pass the `allowed` bytes, or what an address-space limit still leaves the process.

    A function that takes no `max_memory` passes None, and gets the default allowance.
    """
    total, left, most = sum(needs.values()), _address_space_left(), allowed or allowed_bytes(None)
    if total > left and left < most:
        raise _refusal(needs, f"the process's address-space limit leaves {_readable(left)}", ", or raise that limit")
    if total > most and allowed is None:
        raise _refusal(needs, f"{_readable(most)} may be used here", "")
    _spare(most, needs)


def _spare(allowed: int, needs: Needs) -> float:
    """Returns the bytes that are left over. Refuses `needs` that do not fit."""
    if (total := sum(needs.values())) > allowed:
        raise _refusal(needs, f"max_memory allows {_readable(allowed)}", ", or raise max_memory")
    return allowed - total


def _refusal(needs: Needs, limit: str, other_remedy: str) -> InputError:
    part, remedy = max(needs, key=needs.__getitem__)
    return InputError(
        f"This needs about {_readable(sum(needs.values()))} of memory, and {limit}. "
        f"The {part} take {_readable(needs[part, remedy])}: lower {remedy}{other_remedy}."
    )
