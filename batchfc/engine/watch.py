"""Finding the series that kills its worker or hangs, so that the rest of its shard can finish.

A task leaves a mark when it begins. A task that finds its own mark has died before, and now notes each
series before it starts on it; a series under which it dies twice is quarantined. Dask's own count of deaths
cannot tell this, as it blames every task that was on the worker. A kernel cannot be interrupted, so a series
that overruns is quarantined by a thread that then ends the worker, for its nanny to restart.

A step that takes several series at once has none to blame. If it overruns, the worker is ended all the same. After
that, or after a death, the task takes every step for one series at a time.

A series is taken up dozens of times, at each cutoff anew. To spare reading the clock each time,
the thread looks at intervals, and charges each interval to the series that it finds.
"""

import os
import threading
import time
from collections import defaultdict
from typing import Self

from batchfc.compiling.cache import COMPILER_TIME
from batchfc.folder import Folder
from batchfc.forecasting.isolation import Watcher

LEAST_LOOKS, LONGEST_INTERVAL = 20, 1.0
"""Within one timeout, so that a quick series is not found often enough by chance; and in seconds."""
SEVERAL = "\0several"
"""Stands for the series of a step that takes them at once. Each such step has the whole timeout."""


def _clock() -> float:
    """It stands still while a kernel is compiled, which is no fault of the series that first needs it."""
    return time.monotonic() - COMPILER_TIME.seconds


class Watch(Watcher):
    def __init__(self, folder: Folder, task: str, timeout: float | None, quarantined: dict[str, str]) -> None:
        """Without a `timeout` nothing is watched: the task runs in the user's own process."""
        self.folder, self.name, self.timeout = folder, f"{task}.attempt", timeout
        self.quarantined = dict(quarantined)
        self.suspects: list[str] = []
        self.careful = False
        self._current: str | None = None
        self._spent: dict[str, float] = defaultdict(float)
        self._looked = _clock()
        self._done = threading.Event()

    def __enter__(self) -> Self:
        if self.timeout is not None:
            if earlier := self.folder.read_json(self.name):
                self.careful, self.suspects = True, earlier["suspects"]
                self.quarantined |= earlier["quarantined"]
                if earlier["current"] in self.suspects:
                    self.quarantined[earlier["current"]] = "it killed its worker, twice"
                elif earlier["current"] is not None:
                    self.suspects.append(earlier["current"])
            self._note(None)
            self._looked = _clock()
            threading.Thread(target=self._guard, args=(self.timeout,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()

    def working_on(self, series_id: str | None) -> None:
        self._current = series_id
        if self.careful:
            self._note(series_id)

    def working_on_several(self) -> None:
        self._spent[SEVERAL], self._current = 0.0, SEVERAL

    def overrunning(self, timeout: float) -> str | None:
        """Charge the time since the last look to the current series, and name it if it has had over `timeout`."""
        current, before, self._looked = self._current, self._looked, _clock()
        if current is None:
            return None
        self._spent[current] += self._looked - before
        return current if self._spent[current] > timeout else None

    def _note(self, current: str | None) -> None:
        self.folder.write_json(
            self.name, {"current": current, "suspects": self.suspects, "quarantined": self.quarantined}
        )

    def _guard(self, timeout: float) -> None:
        while not self._done.wait(min(timeout / LEAST_LOOKS, LONGEST_INTERVAL)):
            if (series_id := self.overrunning(timeout)) is not None:
                if series_id is not SEVERAL:
                    self.quarantined[series_id] = f"it took longer than --series-timeout {timeout:g} s"
                try:
                    self._note(None)
                finally:
                    os._exit(70)
