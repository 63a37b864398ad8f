"""The kinds of value that settings take: the choices, and the lists, paths and dates with their conversions."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return [value] if isinstance(value, int | float) else value


def _as_pairs(value: Any) -> Any:
    return [f"{name}={meaning}" for name, meaning in value.items()] if isinstance(value, Mapping) else _as_list(value)


def _as_paths(value: Any) -> Any:
    paths = value if isinstance(value, list | tuple) else [value]
    return [_as_path(path) for path in paths]


def _as_path(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _as_date_text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, dt.date) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Pairs = Annotated[tuple[str, ...], BeforeValidator(_as_pairs)]
Lags = Annotated[tuple[Annotated[int, Field(ge=1, le=400)], ...], BeforeValidator(_as_list)]
Terms = Annotated[int, Field(ge=0, le=30)]
Order = Annotated[tuple[Terms, Annotated[int, Field(ge=0, le=2)], Terms], BeforeValidator(_as_list)]
Levels = Annotated[tuple[Annotated[float, Field(ge=1, le=99.99)], ...], BeforeValidator(_as_list)]
Probabilities = Annotated[tuple[Annotated[float, Field(ge=0.0001, le=0.9999)], ...], BeforeValidator(_as_list)]
Location = Annotated[str, BeforeValidator(_as_path)]
Paths = Annotated[tuple[str, ...], BeforeValidator(_as_paths)]
DateText = Annotated[str, BeforeValidator(_as_date_text)]
Family = Literal[
    "auto",
    "gsarma",
    "gpar",
    "sarima",
    "ets",
    "theta",
    "intermittent",
    "pooled",
    "seasonal-naive",
]
Search = Literal["stepwise", "exhaustive", "genetic", "pandit-wu", "bootstrap", "minic", "esacf", "scan"]
Gate = Literal[
    "stray-date",
    "partial-end",
    "earlier-end",
    "stale-input",
    "silent-group",
    "doubled-rows",
    "outsized-sales",
    "changed-history",
    "cut-file",
    "total-jump",
    "changed-stock",
    "stale-stock",
    "unrecorded-orders",
    "order-jump",
]
Accepted = Annotated[tuple[Literal[Gate, "unfinished-write", "all"], ...], BeforeValidator(_as_list)]
Criterion = Literal["aic", "aicc", "bic", "hqc", "fpe"]
