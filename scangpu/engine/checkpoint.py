"""Finished replicates on disk, so that a run can resume."""

import hashlib
import json
import os
import re
import tempfile
import time
from contextlib import ExitStack, suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..kernels.draws import STREAM_VERSION
from ..options import Inference, checked_seed
from ..typing import PathLike
from .locks import LockTimeout, locked

FORMAT, VERSION = "scangpu-checkpoint", 1
_SECONDS_BETWEEN_WRITES = 1.0


class Checkpoint:
    """A JSON file that lists one scan, or one scan for each iteration. `stage` is this scan's place in the list."""

    def __init__(self, path: PathLike, inputs: str, inference: Inference, stage: int = 0) -> None:
        self._path, self._next_write = Path(os.path.expanduser(path)), 0.0
        self._lock_file = self._path.parent / f".{self._path.name}.lock"
        self._is_lock_stuck = False
        with locked(self._lock_file) as is_held:
            self._open(inputs, inference, stage)
            if is_held:
                self._remove_unfinished_writes()

    def _open(self, inputs: str, inference: Inference, stage: int) -> None:
        self._scans = self._read()
        if stage == len(self._scans):
            seed = checked_seed(inference.seed)
            self._scans.append({"inputs": inputs, "seed": seed, "stream": STREAM_VERSION, "maxima": []})
        self._scan = self._scans[stage]
        self.seed: int = self._scan["seed"] if inference.seed is None else inference.seed
        if self._scan["inputs"] != inputs:
            raise self._refusal("was made with other data or options, or by a scangpu that read them otherwise")
        if self._scan["seed"] != self.seed:
            raise self._refusal("was made with another seed")
        self.stream_version: int = self._scan["stream"]
        if self.stream_version > STREAM_VERSION:
            raise self._refusal("was made with another generator, from a later scangpu")
        self.maxima = np.full(max(inference.nsim, len(self._scan["maxima"])), np.nan)
        self.maxima[: len(self._scan["maxima"])] = np.array(self._scan["maxima"], float)
        if not self._scan["maxima"]:
            self._write()  # A path that cannot be written fails at once, and not after hours.

    def _remove_unfinished_writes(self) -> None:
        unfinished = re.compile(re.escape(self._path.name) + r"\.[a-z0-9_]{8}\.tmp")
        with suppress(OSError):
            for path in self._path.parent.glob("*.tmp"):
                if unfinished.fullmatch(path.name):
                    path.unlink()

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"The checkpoint {self._path} {cause}. It is left as it is: give another path, or remove it.")

    @staticmethod
    def _checksum(scans: list) -> str:
        return hashlib.sha256(json.dumps(scans, sort_keys=True).encode()).hexdigest()

    def _read(self) -> list[dict[str, Any]]:
        try:
            saved = json.loads(self._path.read_bytes())
            version = saved["version"] if saved["format"] == FORMAT else None
            intact = version == VERSION and saved["sha256"] == self._checksum(saved["scans"])
        except FileNotFoundError:
            return []
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise self._refusal(f"is truncated, unreadable or no checkpoint ({error})") from error
        if version not in (None, VERSION):
            raise self._refusal(f"has format version {version}, from a later scangpu")
        if not intact:
            raise self._refusal("is damaged, or no checkpoint")
        return saved["scans"]

    def save_now_and_then(self) -> None:
        if time.monotonic() >= self._next_write:
            self.save()

    def save(self) -> None:
        started = time.monotonic()
        self._scan["maxima"] = np.where(np.isnan(self.maxima), np.array(None), self.maxima).tolist()
        with ExitStack() as turn:
            try:
                turn.enter_context(locked(self._lock_file, 0 if self._is_lock_stuck else None))
            except LockTimeout as error:  # Saving finished replicates matters more than holding the lock.
                warn(f"{error} The checkpoint is written without it.")
                self._is_lock_stuck = True
            self._take_in_others_work()
            self._write()
        self._next_write = time.monotonic() + max(_SECONDS_BETWEEN_WRITES, 10 * (time.monotonic() - started))

    def _take_in_others_work(self) -> None:
        """Merges in the maxima on disk, because another process on the same scan may have got further."""
        try:
            on_disk = self._read()
        except InputError:  # The file was damaged after it was opened. The next write replaces it.
            return
        for ours, theirs in zip(self._scans, on_disk, strict=False):
            if any(ours[key] != theirs[key] for key in ("inputs", "seed", "stream")):
                raise self._refusal("now holds another scan, which was started while this one ran")
            pairs = zip_longest(ours["maxima"], theirs["maxima"])
            ours["maxima"] = [other if own is None else own for own, other in pairs]
        self._scans += on_disk[len(self._scans) :]

    def _write(self) -> None:
        """Writes a temporary file and renames it, so that a crash or a full disk leaves the last checkpoint whole."""
        temporary = ""
        saved = {"format": FORMAT, "version": VERSION, "sha256": self._checksum(self._scans), "scans": self._scans}
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            handle, temporary = tempfile.mkstemp(".tmp", self._path.name + ".", self._path.parent)
            with os.fdopen(handle, "w") as file:
                file.write(json.dumps(saved))
                file.flush()
                os.fsync(handle)
            os.replace(temporary, self._path)
        except OSError as error:
            raise InputError(
                f"The checkpoint {self._path} cannot be written: {error}. What it held before is intact."
            ) from error
        finally:
            with suppress(OSError):
                os.remove(temporary)
