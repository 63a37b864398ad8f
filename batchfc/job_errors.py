"""How a wrong setting is named to the user."""

from collections.abc import Iterable, Mapping
from typing import Any

from batchfc.errors import redact, suggestion


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def explained(problem: Mapping[str, Any], settings: Iterable[str]) -> str:
    """Returns one of pydantic's errors as a sentence. The `settings` are those that exist."""
    reason = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        return f"{reason}."
    name = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        keys = [field.replace("_", "-") for field in settings]
        return f"There is no setting '{name.replace('_', '-')}'.{suggestion(name, keys)}"
    if name == "webhook":
        return "--webhook must be a URL."
    if name == "storage_options":
        return "--storage-options must be a table of fsspec options."
    if name.endswith("order") and problem["type"] in ("missing", "too_long"):
        return f"{flag(name)} takes three numbers, such as 1,0,1."
    return redact(f"{flag(name)} cannot be {problem['input']!r}: {reason[0].lower()}{reason[1:]}.")
