"""The entry point: run a command, and turn whatever goes wrong into a sentence and an exit code."""

import atexit
import gc
import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from batchfc.cli.arguments import parse, salvaged
from batchfc.cli.logs import logging_to_stderr
from batchfc.errors import BatchfcError, InputError, redact, sentence_of


def script() -> int:
    """The command's own process. Collecting garbage among the libraries' modules slows its start and end."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    return main()


def main(argv: Sequence[str] | None = None) -> int:
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    verbose = False
    with ExitStack() as stack:

        def start_logging(log_format: str) -> None:
            stack.close()
            stack.enter_context(logging_to_stderr(log_format, verbose))

        try:
            command, options = _parsed(sys.argv[1:] if argv is None else argv)
            verbose = options.pop("verbose", False)
            start_logging(options.get("log_format", "auto"))
            from batchfc.cli import commands

            return getattr(commands, command.replace("-", "_"))(options, start_logging)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except (Exception, KeyboardInterrupt) as error:
            if not logging.getLogger("batchfc").handlers:
                start_logging("plain")
            if verbose:
                print(redact(traceback.format_exc()), file=sys.stderr)
            logging.getLogger("batchfc").error("%s", sentence_of(error))
            return error.exit_code if isinstance(error, BatchfcError) else 1


def _parsed(argv: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """As `parse`. A run whose flags are wrong is a night that has failed."""
    try:
        return parse(argv)
    except InputError as error:
        if argv and argv[0] == "run":
            from batchfc.night import note_unusable

            given = salvaged(argv)
            note_unusable(given.pop("job"), given, error)
        raise
