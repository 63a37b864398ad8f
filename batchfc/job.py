"""Every setting and its choices. The flags, the job file's keys and the Python arguments are these fields."""

import math
import re
from pathlib import Path
from typing import Any, Literal, Self, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from batchfc.database_url import is_mistyped, without_password
from batchfc.errors import InputError, redact
from batchfc.job_errors import explained, flag
from batchfc.job_file import read_settings
from batchfc.job_types import (
    Accepted,
    Criterion,
    DateText,
    Family,
    Lags,
    Levels,
    Location,
    Names,
    Order,
    Pairs,
    Paths,
    Probabilities,
    Search,
)

MAX_HORIZON = 2_000
MAX_PERIODS = 200_000
MAX_LEVELS = 100
MOST_BACKTESTS = 100
LEAST_PERCENT, MOST_PERCENT = 2, 99.9
"""Of a service level or a fill rate. A smaller number was meant as a share."""
LISTS = ("attributes", "events", "overrides", "stock", "open_orders", "suppliers")
"""The settings that name a list that goes with the sales."""
QUERIES = {"input": "query"} | {name: f"{name}_query" for name in ("future", *LISTS)}
"""For each file that may be a database, the setting that holds its query."""
RUN_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._:+-]{0,119}")

COLUMNS, FILES, CALENDAR, MODEL, DRIVERS = "columns", "files", "calendar", "model", "drivers"
GROUPS, ORDERING, PLACES, CLUSTER, OPERATIONS = "groups", "ordering", "input and output", "cluster", "operations"
DATABASES = "databases"
RESULT_GROUPS = (COLUMNS, FILES, CALENDAR, MODEL, DRIVERS, GROUPS, ORDERING)
"""The groups of settings that shape the numbers. The others may differ on --resume."""


def _setting(group: str, default: Any, metavar: str, text: str, **limits: Any) -> Any:
    return Field(default, description=text, json_schema_extra={"group": group, "metavar": metavar}, **limits)


def _list_query(name: str) -> Any:
    return _setting(DATABASES, None, "SQL", f"the same for --{name}, which by default is that database too")


class Job(BaseModel):
    """The settings of a run. Immutable; a wrong or unknown setting raises `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    input: Paths = _setting(PLACES, (), "INPUT", "files, folders, globs or URLs of sales; a database; or - for stdin")
    out: Location | None = _setting(PLACES, None, "DIR", "the output folder")
    storage_options: dict[str, Any] = Field(
        {},
        repr=False,
        description="fsspec options for URLs, as JSON; never logged or stored",
        json_schema_extra={"group": PLACES, "metavar": "JSON"},
    )

    query: str | None = _setting(DATABASES, None, "SQL", "a SELECT or a table's name, where INPUT is a database")
    future_query: str | None = _list_query("future")
    attributes_query: str | None = _list_query("attributes")
    events_query: str | None = _list_query("events")
    overrides_query: str | None = _list_query("overrides")
    stock_query: str | None = _list_query("stock")
    open_orders_query: str | None = _list_query("open-orders")
    suppliers_query: str | None = _list_query("suppliers")
    export_to: Location | None = _setting(DATABASES, None, "URL", "after publishing, write the tables to this database")
    export_prefix: str = _setting(
        DATABASES, "batchfc_", "NAME", "how their names begin there", pattern=r"^[a-z][a-z0-9_]{0,39}$"
    )

    id: Names = _setting(COLUMNS, (), "A[,B]", "the id columns (default: recognised; 'none' for one series)")
    time: str | None = _setting(COLUMNS, None, "C", "the date column (default: recognised)")
    value: Names = _setting(COLUMNS, (), "C[,D]", "the sales column; several are a series each")
    count: bool = _setting(COLUMNS, False, "", "each row is one unit sold; there is no value column")

    sheet: str | None = _setting(FILES, None, "NAME", "the worksheet, by name or number from 1")
    delimiter: str | None = _setting(FILES, None, "CHAR", "the field separator, or 'tab' (default: detected)")
    encoding: str | None = _setting(FILES, None, "NAME", "the text encoding (default: detected)")
    decimal: Literal[".", ","] | None = _setting(FILES, None, "CHAR", "the decimal mark (default: detected)")
    date_format: str | None = _setting(
        FILES,
        None,
        "FORMAT",
        "dmy, mdy, ymd, yyyymm, yyyyww, excel, unix, integer, or a strftime pattern (default: detected)",
    )
    skip_bad_rows: bool = _setting(FILES, False, "", "skip and count rows that cannot be read")

    freq: str | None = _setting(
        CALENDAR,
        None,
        "FREQ",
        "hourly, daily, business-daily, weekly, twice-monthly, monthly, quarterly, yearly, or a pandas alias "
        "(default: detected)",
    )
    season: int | None = _setting(CALENDAR, None, "N", "the seasonal period (default: detected)", ge=1, le=9000)
    week_label: Literal["start", "end"] | None = _setting(
        CALENDAR, None, "", "the day that a weekly date names (default: start for Mondays, else end)"
    )
    horizon: int | None = _setting(
        CALENDAR,
        None,
        "N",
        "steps ahead (default: daily 7, hourly 168, weekly 8, monthly 12, quarterly 8, else 6)",
        ge=1,
        le=MAX_HORIZON,
    )
    as_of: DateText | None = _setting(
        CALENDAR, None, "DATE", "the last date of history to use (default: the panel's last)"
    )
    timezone: str | None = _setting(
        CALENDAR, None, "ZONE", "the zone in which zoned stamps are counted, such as Europe/Berlin (default: their own)"
    )
    gaps: Literal["zero", "missing"] = _setting(CALENDAR, "zero", "", "what an absent row means")

    model: Family = _setting(MODEL, "auto", "", "the method")
    search: Search = _setting(MODEL, "stepwise", "", "how sarima chooses its orders")
    differencing: Literal["kpss", "adf", "slope"] | None = _setting(
        MODEL, None, "", "the test for differences (default: kpss for sarima, slope for gsarma and gpar)"
    )
    criterion: Criterion | None = _setting(
        MODEL, None, "", "what a sarima search minimises (default: aicc; bic for genetic)"
    )
    order: Order | None = _setting(MODEL, None, "p,d,q", "fixed orders for sarima, gsarma or gpar")
    seasonal_order: Order | None = _setting(MODEL, None, "P,D,Q", "fixed seasonal orders")
    ar_lags: Lags | None = _setting(MODEL, None, "L[,M]", "a subset of sarima's AR lags, with --order")
    ma_lags: Lags | None = _setting(MODEL, None, "L[,M]", "a subset of sarima's MA lags, with --order")
    constant: bool | None = _setting(
        MODEL, None, "", "give sarima a mean or drift (default: searched; with --order, a mean if undifferenced)"
    )
    seasonal_blocks: int | None = _setting(
        MODEL, None, "N", "gsarma's blocks of seasonal lags, 1 or 2 (default: identified)", ge=1, le=2
    )
    gpar_form: int = _setting(MODEL, 18, "N", "GPAR's equation, 18 or 19", ge=18, le=19)
    transform: Literal["auto", "none", "log", "box-cox"] | None = _setting(
        MODEL, None, "", "the scale to model on (default: auto under --model auto, else none)"
    )
    repairs: bool = _setting(MODEL, True, "", "let auto repair stock-outs, outliers, slumps and level shifts")
    signed: bool | None = _setting(MODEL, None, "", "allow forecasts below zero (default: judged per series)")
    levels: Levels = _setting(MODEL, (), "L[,M]", "interval levels beside 80 and 95, in percent")
    quantiles: Probabilities = _setting(MODEL, (), "P[,Q]", "quantiles to write, such as 0.1,0.975 for q_10 and q_97_5")
    intervals: Literal["normal", "bootstrap"] = _setting(
        MODEL, "normal", "", "the errors behind a named model's intervals"
    )
    backtests: int = _setting(MODEL, 3, "N", "rolling origins behind the metrics", ge=0, le=MOST_BACKTESTS)

    regressors: Names = _setting(DRIVERS, (), "A[,B]", "columns of drivers known in advance")
    price: Names = _setting(
        DRIVERS, (), "C[,D]", "the regressors that are the product's own price (default: recognised; 'none' for none)"
    )
    future: Location | None = _setting(
        DRIVERS, None, "FILE", "the drivers' planned values; beyond them, they are as usual"
    )
    substitutes: Names = _setting(
        DRIVERS,
        (),
        "A[,B]",
        "columns of the id or the attributes: series that agree in them take sales from each other",
    )
    open: str | None = _setting(DRIVERS, None, "C", "a 0/1 column: 0 means closed")
    in_stock: str | None = _setting(DRIVERS, None, "C", "a 0/1 column: 0 means out of stock")
    holidays: str | None = _setting(DRIVERS, None, "CC[-SUB]", "a public holiday calendar, such as US or DE-BY")
    events: Location | None = _setting(DRIVERS, None, "FILE", "your own events, past and planned: name, date, end")
    attributes: Location | None = _setting(
        DRIVERS, None, "FILE", "columns that name the series' groups, and any launch, like or discontinued"
    )
    overrides: Location | None = _setting(
        DRIVERS, None, "FILE", "the planner's changes: date, end, reason, and percent, units, add or ignore"
    )

    hierarchy: Names = _setting(
        GROUPS, (), "A/B[,C]", "columns of the id or the attributes to sum by: / nests them, and a comma crosses them"
    )
    reconciliation: Literal["mint", "bottom-up"] = _setting(
        GROUPS, "mint", "", "mint lets forecasts of the groups correct their members; bottom-up only sums"
    )

    stock: Location | None = _setting(
        ORDERING, None, "FILE", "each series' on_hand, and its on_order or arriving_1, arriving_2, …; writes orders"
    )
    stock_columns: Pairs = _setting(
        ORDERING,
        (),
        "C=TERM[,D=TERM]",
        "what columns of the stock file mean, such as Bestand=on_hand; 'none' dismisses one",
    )
    open_orders: Location | None = _setting(ORDERING, None, "FILE", "what is on order: the id, quantity and due")
    suppliers: Location | None = _setting(
        ORDERING, None, "FILE", "each supplier's order_days, lead_time, order_cost, min_order_value and max_units"
    )
    lead_time: int | None = _setting(
        ORDERING, None, "L", "the periods before an order placed now can be sold (default: 0)", ge=0, le=MAX_HORIZON
    )
    review_period: int | None = _setting(
        ORDERING, None, "R", "the periods until the next order is placed (default: 1)", ge=1, le=MAX_HORIZON
    )
    service_level: float | None = _setting(
        ORDERING, None, "PERCENT", "the chance of not running out between two deliveries (default: 95)"
    )
    fill_rate: float | None = _setting(ORDERING, None, "PERCENT", "instead, the share of the demand to serve")
    holding_cost: float | None = _setting(
        ORDERING, None, "H", "instead, the cost of a unit that is left at a period's end", gt=0, allow_inf_nan=False
    )
    shortage_cost: float | None = _setting(
        ORDERING, None, "C", "with --holding-cost, the cost of a lost sale", gt=0, allow_inf_nan=False
    )

    workers: int | None = _setting(CLUSTER, None, "N", "embedded worker processes (default: all cores)", ge=1)
    scheduler: str | None = _setting(
        CLUSTER, None, "ADDR", "an existing Dask scheduler (default: DASK_SCHEDULER_ADDRESS)"
    )
    tls_ca: Location | None = _setting(CLUSTER, None, "FILE", "the CA certificate for a tls:// scheduler")
    tls_cert: Location | None = _setting(CLUSTER, None, "FILE", "the client's certificate")
    tls_key: Location | None = _setting(CLUSTER, None, "FILE", "the client's private key")
    cluster_timeout: float = _setting(
        CLUSTER, 60, "SECONDS", "how long to wait for the scheduler, or without any worker", gt=0
    )
    series_timeout: float = _setting(CLUSTER, 300, "SECONDS", "how long one series may take", gt=0)
    dashboard: int | None = _setting(
        CLUSTER, None, "PORT", "serve the embedded cluster's dashboard on this loopback port", ge=0, le=65535
    )

    run_id: str | None = _setting(OPERATIONS, None, "ID", "the run's name (default: a UTC time stamp)")
    resume: bool = _setting(OPERATIONS, False, "", "finish an interrupted run: the named one, else the newest")
    max_failed: float = _setting(
        OPERATIONS, 1, "PERCENT", "hold the run back if a larger share of series failed", ge=0, le=100
    )
    max_age: float | None = _setting(
        OPERATIONS, None, "DAYS", "hold it back if the input ends longer ago than this", ge=0
    )
    max_series_drop: float | None = _setting(
        OPERATIONS,
        None,
        "PERCENT",
        "hold it back if it has this many fewer series than the published run",
        ge=0,
        le=100,
    )
    max_wape: float | None = _setting(
        OPERATIONS, None, "PERCENT", "hold it back if the panel's backtest WAPE is higher", ge=0
    )
    accept: Accepted = _setting(
        OPERATIONS, (), "GATE[,GATE]", "the gates on the data that do not hold it back, or 'all'"
    )
    keep: int | None = _setting(
        OPERATIONS, None, "N", "afterwards, delete all but the newest N runs and the newest N published ones", ge=1
    )
    track: int = _setting(OPERATIONS, 7, "N", "earlier published runs to score against new actuals", ge=0)
    report: bool = _setting(
        OPERATIONS, False, "", "write the report: report.html, in the output folder and in the run's"
    )
    currency: str | None = _setting(
        OPERATIONS, None, "CODE", "that of the prices and costs, such as EUR, for the report", max_length=8
    )
    log_format: Literal["auto", "plain", "json"] = _setting(
        OPERATIONS, "auto", "", "progress on stderr; auto is a bar on a terminal, else plain lines"
    )
    prometheus: Location | None = _setting(OPERATIONS, None, "FILE", "write the run's counts and times here")
    webhook: str | None = Field(
        None,
        repr=False,
        description="post the outcome there, as JSON (default: BATCHFC_WEBHOOK); never logged or stored",
        json_schema_extra={"group": OPERATIONS, "metavar": "URL"},
    )

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(explained(error.errors()[0], Job.model_fields)) from None

    def __repr__(self) -> str:
        return redact(super().__repr__())

    __str__ = __repr__

    @classmethod
    def from_file(cls, path: str | Path, **overrides: Any) -> Self:
        """The settings of a TOML job file; `overrides` win."""
        settings = read_settings(path)
        try:
            return cls(**settings | overrides)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @model_validator(mode="before")
    @classmethod
    def _query_the_input(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """A list that has only a query lies in the database of the sales."""
        given = settings.get("input")
        first = next(iter(given), None) if isinstance(given, list | tuple) else given
        lists = [name for name, query in QUERIES.items() if settings.get(query) and not settings.get(name)]
        return settings | dict.fromkeys(lists, first) if first else settings

    @field_validator("run_id")
    @classmethod
    def _check_run_id(cls, value: str | None) -> str | None:
        if value is not None and not RUN_ID.fullmatch(value):
            raise ValueError("use up to 120 letters, digits and . _ : + -, starting with a letter or digit")
        return value

    @field_validator("hierarchy")
    @classmethod
    def _check_hierarchy(cls, chains: tuple[str, ...]) -> tuple[str, ...]:
        if not all(column.strip() for chain in chains for column in chain.split("/")):
            raise ValueError("name a column on either side of each / and comma, as in state/store,category")
        if (levels := math.prod(chain.count("/") + 2 for chain in chains)) > MAX_LEVELS:
            raise ValueError(f"that makes {levels:,} levels, and the limit is {MAX_LEVELS}")
        return chains

    @field_validator("stock_columns")
    @classmethod
    def _check_pairs(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r".+=.+", pair, re.DOTALL) for pair in pairs):
            raise ValueError("give each column its meaning, as in Bestand=on_hand,Due=none")
        return pairs

    @field_validator("service_level", "fill_rate")
    @classmethod
    def _check_percent(cls, value: float | None) -> float | None:
        if value is not None and not LEAST_PERCENT <= value <= MOST_PERCENT:
            raise ValueError(f"give a percentage such as 95, from {LEAST_PERCENT} to {MOST_PERCENT}")
        return value

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, value: str | None) -> str | None:
        try:
            return value and ZoneInfo(value).key
        except (KeyError, ValueError, OSError):
            raise ValueError("name a zone of the IANA database, such as Europe/Berlin or UTC") from None

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        fixed = self.order or self.seasonal_order
        subset = self.ar_lags is not None or self.ma_lags is not None
        if self.count and self.value:
            raise ValueError("--count and --value exclude each other")
        if fixed and self.model not in ("sarima", "gsarma", "gpar"):
            raise ValueError("--order and --seasonal-order need --model sarima, gsarma or gpar")
        if self.model == "gpar" and any(order and order[2] for order in (self.order, self.seasonal_order)):
            raise ValueError("gpar has no MA terms, so the last of its fixed orders must be 0")
        if self.model != "sarima" and (self.search != "stepwise" or subset or self.constant is not None):
            raise ValueError("--search, --ar-lags, --ma-lags and --constant need --model sarima")
        if subset and not self.order:
            raise ValueError("--ar-lags and --ma-lags need --order, which gives the differences")
        if self.future and not self.known_columns:
            raise ValueError("--future needs --regressors, --open or --in-stock to say what to read from it")
        if self.substitutes and not self.regressors:
            raise ValueError("--substitutes needs the prices or promotions by which they compete. Name --regressors")
        regressors = {name.casefold() for name in self.regressors}
        if self.price != ("none",) and (others := [name for name in self.price if name.casefold() not in regressors]):
            raise ValueError(f"--price names '{others[0]}', which is not among the --regressors. Add it there")
        return self

    @model_validator(mode="after")
    def _check_secrets(self) -> Self:
        """These messages do not repeat the value."""
        for location in (*self.input, self.future, self.export_to, *(getattr(self, name) for name in LISTS)):
            if is_mistyped(location or ""):
                raise ValueError(
                    "A database's URL is not like postgresql://user@host:5432/name. Percent-encode any special "
                    "characters in it, and leave the password to PGPASSWORD"
                )
        if self.webhook is not None and not self.webhook.lower().startswith(("http://", "https://")):
            raise ValueError("--webhook must be a URL of http or https")
        return self

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        cost = "holding_cost" if self.holding_cost else "shortage_cost"
        if len(targets := [flag(name) for name in ("service_level", "fill_rate", cost) if getattr(self, name)]) > 1:
            raise ValueError(f"{targets[0]} and {targets[1]} are two targets for the orders. Give one")
        return self

    @property
    def known_columns(self) -> tuple[str, ...]:
        """The columns that are known in advance: the regressors, then the masks."""
        return (*self.regressors, *(name for name in (self.open, self.in_stock) if name))

    @property
    def plans_closures(self) -> bool:
        """Whether a plan may say that a series cannot sell."""
        return bool(self.future and (self.open or self.in_stock))

    @property
    def interval_levels(self) -> list[float]:
        return sorted({80.0, 95.0, *self.levels})

    def with_changes(self, **changes: Any) -> Self:
        return type(self)(**self.model_dump(exclude_defaults=True) | changes)

    def public_settings(self) -> dict[str, Any]:
        """The settings as JSON values, safe to log and to store."""
        settings = self.model_dump(mode="json", exclude={"storage_options", "webhook"})
        settings["input"] = list(map(_shown, self.input))
        return {name: _shown(value) if isinstance(value, str) else value for name, value in settings.items()}

    def result_settings(self) -> dict[str, Any]:
        """The settings that shape the numbers."""
        return {name: value for name, value in self.public_settings().items() if group_of(name) in RESULT_GROUPS}


def _shown(text: str) -> str:
    return without_password(text) or redact(text)


def extras_of(name: str) -> dict[str, Any]:
    extras = Job.model_fields[name].json_schema_extra
    assert isinstance(extras, dict)
    return extras


def described(name: str) -> str:
    field = Job.model_fields[name]
    return f"{field.description} (default: {field.default})" if field.default else f"{field.description}"


def choices_of(name: str) -> tuple[str, ...]:
    annotation = Job.model_fields[name].annotation
    return next((get_args(kind) for kind in (annotation, *get_args(annotation)) if get_origin(kind) is Literal), ())


def group_of(name: str) -> str:
    return extras_of(name)["group"]
