"""The options that scans share, checked once."""

import math
import os
import secrets
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from .errors import InputError
from .memory import allowed_bytes


def whole_number(name: str, value: Any, least: int, most: float = 2**31 - 1) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
        limit = "" if most == math.inf else f" and at most {most:g}"
        raise InputError(f"{name} must be a number above 0{limit}, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, *choices: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def checked_seed(seed: Any) -> int:
    # A drawn seed stays below 2**53, so that it survives JSON and spreadsheets.
    return secrets.randbits(48) if seed is None else whole_number("seed", seed, 0, 2**64 - 1)


@dataclass
class Options:
    model: str = "poisson"
    max_pop_pct: float = 0.5
    max_radius: float | None = None
    zone_rule: str = "circle"
    min_cases: int = 1
    nsim: int = 999
    alpha: float = 0.05
    n_secondary: int = 1000
    seed: Any = None
    backend: str = "auto"
    device: Any = None
    n_cores: int | None = None
    progress: bool | None = None
    max_memory: Any = None
    client: Any = None
    checkpoint: Any = None
    stage: int = 0  # which iteration of an iterative scan this is

    def __post_init__(self) -> None:
        one_of("model", self.model, "poisson", "binomial")
        one_of("zone_rule", self.zone_rule, "circle", "treess")
        one_of("backend", self.backend, "auto", "cpu", "cuda")
        self.max_pop_pct = positive_number("max_pop_pct (a share: 0.5 is half)", self.max_pop_pct, 1)
        self.alpha = positive_number("alpha", self.alpha, 1)
        if self.max_radius is not None:
            is_zero = self.max_radius == 0 and self.max_radius is not False
            self.max_radius = 0.0 if is_zero else positive_number("max_radius", self.max_radius)
        self.min_cases = whole_number("min_cases", self.min_cases, 1)
        self.nsim = whole_number("nsim", self.nsim, 1)
        self.n_secondary = whole_number("n_secondary", self.n_secondary, 0)
        self.seed_is_drawn = self.seed is None
        self.seed = checked_seed(self.seed)
        self.max_memory = allowed_bytes(self.max_memory)
        if self.checkpoint is not None and not isinstance(self.checkpoint, str | os.PathLike):
            raise InputError(f"checkpoint must be a path, not {self.checkpoint!r}.")
        if self.n_cores is not None:
            self.n_cores = whole_number("n_cores", self.n_cores, 1)

    def __getstate__(self) -> dict[str, Any]:
        """A result keeps its options, and a connection to Dask can be neither pickled nor copied."""
        return vars(self) | {"client": None}
