"""The errors that users see. A message names the cause and the fix in a sentence or two."""

import difflib
import errno
import re
from collections.abc import Iterable

_USER_INFO = re.compile(r"(?<=://)[^/\s'\"]*@")
_QUERY = re.compile(r"(://[^\s?'\"]*)\?[^\s'\"]*=[^\s'\"]*")


class BatchfcError(Exception):
    """The base of every error that batchfc raises on purpose."""

    exit_code = 1


class InputError(BatchfcError, ValueError):
    """Wrong usage or unusable input: running again will not help until something is changed."""

    exit_code = 2


class RunError(BatchfcError):
    """The run failed for a reason outside its input, such as the cluster or the disk."""


class UnsteadyInput(InputError, RunError):
    """The input is still being written, so a later try may succeed."""

    exit_code = 1


def read_error(name: str, error: BaseException, hint: str = "") -> BatchfcError:
    """For an `error` in reading `name`. The system's own errors may pass; those of a file's content will not."""
    reason = str(error).splitlines()[0][:200].rstrip(".") if str(error) else type(error).__name__
    lasting = isinstance(error, PermissionError | IsADirectoryError | NotADirectoryError)
    by_system = getattr(error, "errno", None) or isinstance(error, FileNotFoundError | ConnectionError | TimeoutError)
    if by_system and not lasting and getattr(error, "errno", None) != errno.EINVAL:
        return RunError(redact(f"Cannot read {name} now: {reason}. Run again with --resume."))
    return InputError(redact(f"Cannot read {name}: {reason}.{'' if lasting else hint}"))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """' Did you mean ...?' for the choice nearest to `word`, or nothing when none is near."""
    nearest = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""


def redact(text: str) -> str:
    """`text` without the passwords and signed query strings of the URLs in it."""
    return _QUERY.sub(r"\1?***", _USER_INFO.sub("***@", text))


def sentence_of(error: BaseException) -> str:
    """Returns what a user is told of any error."""
    if isinstance(error, KeyboardInterrupt):
        return "Stopped before the end. The published run is untouched, and --resume finishes an interrupted one."
    if isinstance(error, BatchfcError):
        return str(error)
    return f"{type(error).__name__}: {error}. Run again with --verbose for the traceback."
