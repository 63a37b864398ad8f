"""The errors that users see. A message names the cause and the fix in a sentence or two."""

import difflib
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


def suggestion(word: str, choices: Iterable[str]) -> str:
    """' Did you mean ...?' for the choice nearest to `word`, or nothing when none is near."""
    nearest = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""


def redact(text: str) -> str:
    """`text` without the passwords and signed query strings of the URLs in it."""
    return _QUERY.sub(r"\1?***", _USER_INFO.sub("***@", text))
