"""PostgreSQL's URLs, in which a password may stand. One that is mistyped must be told without being repeated."""

import re

_WORD = r"(?:[\w.~!$*+()-]|%[0-9a-fA-F]{2})"
_HOST = rf"(?:{_WORD}*|\[[0-9a-fA-F:.]+\])(?::\d+)?"
_PARAMETER = rf"\w+=(?:{_WORD}|[:/,@])*"
_URL = re.compile(
    rf"postgres(?:ql)?(?:\+\w+)?://(?:{_WORD}*(?::(?:{_WORD}|[:&,;=^])*)?@)?{_HOST}(?:,{_HOST})*"
    rf"(?:/{_WORD}*)?(?:\?{_PARAMETER}(?:&{_PARAMETER})*)?",
    re.IGNORECASE,
)
_MEANT_AS_ONE = re.compile(r"^\s*(jdbc:)?postgres(ql)?(\+\w+)?(:|/.*:.*@)|(^|\s)password\s*=", re.IGNORECASE)


def is_mistyped(location: str) -> bool:
    return bool(_MEANT_AS_ONE.search(location) and not _URL.fullmatch(location))


def without_password(location: str) -> str | None:
    """Returns a URL of PostgreSQL with all that tells its rows from others'; or None for any other location."""
    if not _URL.fullmatch(location):
        return None
    return re.sub(
        r"(?i)((?:password|secret)=)[^&]*", r"\1***", re.sub(r"^([^/]*//[^:/@?]*):[^/@?]*@", r"\1@", location)
    )
