"""Running a test's body in a process that has the mock GPU. The mock cannot share one with a real driver."""

import importlib
import inspect
import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import pytest

import scangpu as sg

from ..compiling import compile_cheaply
from ..mock_gpu import MockGpu, obstacle

_BODIES = {}


@cache
def _mock(connected=True, **machine):
    compile_cheaply()
    gpu = MockGpu(**machine)
    return gpu.connect() if connected else gpu


def _run(module, name, machine, arguments):
    importlib.import_module(module)
    gpu, body = _mock(**machine), _BODIES[module, name]
    gpu.launches, gpu.executes, gpu.machine.bytes_of_others, gpu.machine.waits = [], True, 0, 0
    gpu.machine.fault = 0
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("error", ".*Grid size")  # numba-cuda's warning of a small launch
        try:
            return body(gpu, patch, **arguments)
        except pytest.fail.Exception as failure:  # it cannot be pickled
            raise AssertionError(str(failure)) from None


def _process():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


_shared_process = cache(_process)


def on_mock(fresh=False, **machine):
    """Decorates a test so that it runs on the mock. The test takes the `MockGpu`, a `MonkeyPatch` and its parameters.

    Tests share one process, unless they ask for a `fresh` one. Settings of the `machine` apply only to a fresh one.
    """

    def decorate(body):
        key = body.__module__, body.__name__
        _BODIES[key] = body

        def test(**arguments):
            if reason := obstacle():
                (pytest.fail if os.environ.get("SCANGPU_REQUIRE_MOCK_GPU") else pytest.skip)(reason)
            if not fresh:
                return _shared_process().submit(_run, *key, {"devices": 2}, arguments).result()
            with _process() as process:
                return process.submit(_run, *key, machine, arguments).result()

        test.__signature__ = inspect.Signature(list(inspect.signature(body).parameters.values())[2:])
        return test

    return decorate
