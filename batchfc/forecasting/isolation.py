"""Keeping one series' error from stopping the rest. Every error is logged and kept, for the caller to report."""

import logging
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

log = logging.getLogger("batchfc")
Value = TypeVar("Value")
MOST_WARNINGS = 3
"""Of each task. Later errors are logged for --verbose only, so that a fault in every series cannot flood the log."""


class Watcher:
    """It is told which series is being worked on. This one takes no notice."""

    careful = False
    """Whether every series must be taken alone, to find the one that hangs or kills the process."""

    def working_on(self, series_id: str | None) -> None: ...

    def working_on_several(self) -> None: ...


class Steps(NamedTuple):
    """`Isolation.map` and `Isolation.together` for the names of one batch."""

    each: Callable[..., list[Any]]
    together: Callable[..., list[Any]]


class Isolation:
    def __init__(self, watch: Watcher | None = None, quarantined: Mapping[str, str] | None = None) -> None:
        """The `quarantined` names have failed already."""
        self.watch = watch or Watcher()
        self.errors = dict(quarantined or {})
        """Why each name failed."""

    def map(
        self, names: Sequence[str], function: Callable[..., Value | None], *columns: Iterable[Any]
    ) -> list[Value | None]:
        """`function` of each name's item of the `columns`.

        The result is None where it raises, where the name has failed before, and where the first item is None.
        """
        results: list[Value | None] = [None] * len(names)
        working_on, errors = self.watch.working_on, self.errors
        with np.errstate(all="ignore"):
            for i, (name, arguments) in enumerate(zip(names, zip(*columns))):
                if arguments[0] is None or name in errors:
                    continue
                working_on(name)
                try:
                    results[i] = function(*arguments)
                except Exception as error:
                    self._record(name, error)
        working_on(None)
        return results

    def together(
        self,
        names: Sequence[str],
        function: Callable[..., Sequence[Value]],
        *columns: Sequence[Any],
        by: Callable[[Any], Hashable] = lambda first_item: None,
    ) -> list[Value | None]:
        """As `map`, for a `function` that takes a list for each column and returns a list. It is called once for all
        the names that are alike `by` their first items.

        If that raises, it is called for each of them alone, which finds the one at fault. So it must change nothing
        before it raises, and a name's result must not depend on its company.
        """
        groups: dict[Hashable, list[int]] = defaultdict(list)
        for i, (name, first) in enumerate(zip(names, columns[0])):
            if first is not None and name not in self.errors:
                groups[by(first)].append(i)

        def call(places: list[int]) -> Sequence[Value]:
            return function(*([column[i] for i in places] for column in columns))

        results: list[Value | None] = [None] * len(names)
        for places in groups.values():
            found: Sequence[Value | None] | None = self._at_once(call, places)
            if found is None:
                found = self.map([names[i] for i in places], lambda i: call([i])[0], places)
            for i, value in zip(places, found):
                results[i] = value
        return results

    def _at_once(self, call: Callable[[list[int]], Sequence[Value]], places: list[int]) -> Sequence[Value] | None:
        """None if they have to be taken one by one."""
        if self.watch.careful or len(places) == 1:
            return None
        self.watch.working_on_several()
        try:
            with np.errstate(all="ignore"):
                return call(places)
        except Exception as error:
            log.debug("A step failed for %d series at once, and is taken for each alone: %r", len(places), error)
            return None
        finally:
            self.watch.working_on(None)

    def steps(self, names: Sequence[str]) -> Steps:
        return Steps(partial(self.map, names), partial(self.together, names))

    def attempt(self, name: str, function: Callable[..., Value | None], *arguments: Any) -> Value | None:
        """The same for a single call."""
        return self.map([name], function, *([argument] for argument in arguments))[0]

    def _record(self, name: str, error: Exception) -> None:
        self.errors[name] = f"{type(error).__name__}: {error}"
        level = logging.WARNING if len(self.errors) <= MOST_WARNINGS else logging.DEBUG
        log.log(level, "%r failed: %s", name, self.errors[name], exc_info=log.isEnabledFor(logging.DEBUG))
