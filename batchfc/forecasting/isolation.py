"""Keeping one series' error from stopping the rest. Every error is logged and kept, for the caller to report."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

log = logging.getLogger("batchfc")
Value = TypeVar("Value")
Each = Callable[..., list[Any]]
"""`Isolation.map` for the names of one batch."""
MOST_WARNINGS = 3
"""Of each task. Later errors are logged for --verbose only, so that a fault in every series cannot flood the log."""


class Isolation:
    def __init__(
        self, watch: Callable[[str | None], None] = lambda name: None, quarantined: Mapping[str, str] | None = None
    ) -> None:
        """`watch` is told the name that is being worked on, or None. The `quarantined` names have failed already."""
        self.watch = watch
        self.errors = dict(quarantined or {})
        """Why each name failed."""

    def map(
        self, names: Sequence[str], function: Callable[..., Value | None], *columns: Iterable[Any]
    ) -> list[Value | None]:
        """`function` of each name's item of the `columns`.

        The result is None where it raises, where the name has failed before, and where the first item is None.
        """
        results: list[Value | None] = [None] * len(names)
        with np.errstate(all="ignore"):
            for i, (name, arguments) in enumerate(zip(names, zip(*columns))):
                if arguments[0] is None or name in self.errors:
                    continue
                self.watch(name)
                try:
                    results[i] = function(*arguments)
                except Exception as error:
                    self._record(name, error)
        self.watch(None)
        return results

    def attempt(self, name: str, function: Callable[..., Value | None], *arguments: Any) -> Value | None:
        """The same for a single call."""
        return self.map([name], function, *([argument] for argument in arguments))[0]

    def _record(self, name: str, error: Exception) -> None:
        self.errors[name] = f"{type(error).__name__}: {error}"
        level = logging.WARNING if len(self.errors) <= MOST_WARNINGS else logging.DEBUG
        log.log(level, "%r failed: %s", name, self.errors[name], exc_info=log.isEnabledFor(logging.DEBUG))
