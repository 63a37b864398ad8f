"""The model families. Each name in `job.Family` is a module here, whose FAMILY says how it is used."""

from functools import cache
from importlib import import_module
from typing import get_args

from batchfc import job
from batchfc.forecasting.families.base import Family

_NAMED = [name for name in get_args(job.Family) if name != "auto"]
_INTERNAL = ["average", "recent"]

FAMILIES: dict[str, Family] = {
    name: import_module(f"{__name__}.{name.replace('-', '_')}").FAMILY for name in _NAMED + _INTERNAL
}


@cache
def with_fallbacks(name: str) -> tuple[str, ...]:
    """The family, then the ever simpler ones that may stand in for it."""
    simpler = FAMILIES[name].fallback
    return (name, *with_fallbacks(simpler)) if simpler else (name,)
