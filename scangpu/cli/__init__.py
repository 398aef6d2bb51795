"""The `scangpu` command."""

import logging
import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import BackendError, InputError
from ..terminal import escape_unencodable_output


def _say(message: object) -> None:
    print(message, file=sys.stderr, flush=True)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        escape_unencodable_output()
        # A Dask client that has lost its scheduler logs tracebacks, which would bury our message.
        for logger in "distributed.client", "distributed.batched":
            logging.getLogger(logger).addFilter(_has_no_traceback)
        from .parser import build_parser

        words = list(sys.argv[1:] if arguments is None else arguments)
        options = vars(build_parser().parse_args(words))

        from ..cpu_fallback.compiler import on_first_compilation
        from .commands import run

        notice = "Compiling the kernels for this machine. This takes some seconds, and only the first time."
        with warnings.catch_warnings(), on_first_compilation(lambda: _say(notice)):
            warnings.showwarning = lambda message, *_, **__: _say(f"scangpu: warning: {message}")
            return run(options, words)
    except (InputError, BackendError) as error:
        _say(f"scangpu: error: {error}")
        return 2
    except BrokenPipeError:
        os._exit(141)
    except KeyboardInterrupt:
        _say("scangpu: interrupted")
        os._exit(130)  # a normal exit would wait for threads that are still compiling
