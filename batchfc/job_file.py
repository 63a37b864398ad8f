"""Reading a job file: TOML, in which Windows paths may stand as they were pasted."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from batchfc.errors import InputError

_PATH_SETTING = re.compile(
    r"^\s*(input|out|future|events|attributes|overrides|stock|open[-_]orders|suppliers|export[-_]to|prometheus|webhook"
    r"|tls[-_]\w+)\s*=\s*(\[[^\]]*\]|.*)",
    re.MULTILINE,
)
"""The settings that hold paths, with their values."""


def read_settings(path: str | Path) -> dict[str, Any]:
    """By the names of `Job`'s fields, and unchecked."""
    try:
        return _parsed(Path(path).read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"The job file {path} is not UTF-8 text. Save it as that.") from None
    except (OSError, tomllib.TOMLDecodeError) as error:
        hint = " Put a Windows path in single quotes." if "\\" in str(error) or "hex" in str(error) else ""
        raise InputError(f"Cannot read the job file {path}: {error}.{hint}") from None


def salvaged_path(path: str | Path, name: str) -> Any:
    """The setting `name`, which is a path, from a file whose other lines may be broken; or None."""
    with suppress(OSError, tomllib.TOMLDecodeError):
        for line in _PATH_SETTING.finditer(Path(path).read_text(encoding="utf-8-sig", errors="replace")):
            if line[1] == name:
                return _parsed(line[0])[name]
    return None


def _parsed(text: str) -> dict[str, Any]:
    table = tomllib.loads(_PATH_SETTING.sub(_as_literal, text))
    return {key.replace("-", "_"): value for key, value in table.items()}


def _as_literal(line: re.Match[str]) -> str:
    """In a path between double quotes, TOML would read the \\n of C:\\new as a line break. One that is not escaped
    throughout is put between single quotes, where it stands as it is."""

    def literal(string: re.Match[str]) -> str:
        unescaped = "\\" in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", string[1])
        return f"'{string[1]}'" if unescaped and "'" not in string[1] else string[0]

    return re.sub(r'"([^"\n]*)"', literal, line[0])
