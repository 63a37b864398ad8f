"""What travels to a worker. The scheduler imports this module to read the graph, so it loads nothing heavy."""

import gc
import json
import pickle
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from typing import Any

import batchfc
from batchfc.engine.kernels import announce, compile_missing
from batchfc.errors import RunError

_TASKS, _LOADING = "batchfc.engine.tasks", threading.Lock()
_READING = ("survey", "stock", "read", "merge", "lists", "end", "check", "shelves", "overrides")
"""These stages have no kernels."""


@dataclass(frozen=True)
class Envelope:
    """A stage's task. It is packed, which keeps its plan from the scheduler and its credentials from logs."""

    version: str
    task: bytes = field(repr=False)


def perform(number: int, envelope: Envelope) -> Any:
    if envelope.version != batchfc.__version__:
        raise RunError(
            f"A worker has batchfc {batchfc.__version__}, but the client has {envelope.version}. Make them equal."
        )
    with _LOADING:  # no import may race with the warm-up's
        task = _unpack(envelope.task)
    return task(number)


def warm_up(model: str, orders: bool) -> None:
    """Begin loading now, so that the workers do it side by side and not each at its first task. `auto` needs nearly
    every kernel, so they load them all, and share out those that are not yet compiled."""

    def work() -> None:
        _load()
        if model == "auto":
            compile_missing(but=() if orders else ("ordering",), load=True)

    threading.Thread(target=work, daemon=True).start()


def _load() -> None:
    """Import the tasks, and spare the garbage collector from ever walking what the imports leave behind."""
    with _LOADING:
        if _TASKS not in sys.modules:
            with _collector_paused():
                import_module(_TASKS)
                gc.freeze()


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The garbage collector would walk the models and results again and again. They hold no cycles to be freed."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


def run_task(plan: Any, stage: str, number: int, on_worker: bool) -> Any:
    """Run a task, unless an earlier attempt has left its result. That is all there is to retries and --resume."""
    kind = stage.removeprefix("pool.").split(".")[0]
    if on_worker:
        _load()
    elif kind not in _READING:
        announce()
    from batchfc.engine.tasks import TASKS
    from batchfc.engine.watch import Watch

    name, (task, result_type) = f"{stage}-{number}", TASKS[kind]
    if (stored := plan.work.read(f"{name}.json")) is not None:
        return result_type(**json.loads(stored))
    watch = Watch(plan.work, name, plan.job.series_timeout if on_worker else None, dict(plan.training.quarantined))
    with nullcontext() if kind in _READING else _collector_paused():
        result = task(plan, number, watch)
    plan.work.write(f"{name}.json", result.model_dump_json().encode())
    return result


def merge(a: Any, b: Any) -> Any:
    return a.merge(b)
