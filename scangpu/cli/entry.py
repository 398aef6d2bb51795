"""The command's entry point. It parses the arguments, runs a subcommand, and turns errors into an exit status."""

import gc
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from .. import cli
from ..errors import BackendError, InputError
from ..views.terminal import escape_unencodable_output, say
from .parser import build_parser


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


@contextmanager
def _without_collecting_garbage() -> Iterator[None]:
    """For imports. Modules live as long as the command, so searching them for garbage would only take time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(100_000)  # The compiler makes millions of objects.
        gc.enable()


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        escape_unencodable_output()
        # A Dask client that has lost its scheduler logs tracebacks, which would bury our message.
        for logger in "distributed.client", "distributed.batched":
            logging.getLogger(logger).addFilter(_has_no_traceback)
        words = list(sys.argv[1:] if arguments is None else arguments)
        flags = vars(build_parser(words[:1]).parse_args(words))
        with _without_collecting_garbage() if arguments is None else nullcontext():
            run = cli.commands.run
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"scangpu: warning: {message}")
            return run(flags, words)
    except (InputError, BackendError) as error:
        say(f"scangpu: error: {error}")
        return 2
    except BrokenPipeError:
        os._exit(141)
    except KeyboardInterrupt:
        say("scangpu: interrupted")
        os._exit(130)  # A normal exit would wait for threads that are still compiling.
