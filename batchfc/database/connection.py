"""Telling a database from a file, and one transaction on it. No error that leaves here holds a password."""

import importlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Self
from urllib.parse import quote

import fsspec
import pyarrow as pa

from batchfc.errors import BatchfcError, InputError, RunError, redact

POSTGRESQL, SQLITE, DUCKDB = "postgresql", "sqlite", "duckdb"
_SUFFIXES = {".sqlite": SQLITE, ".sqlite3": SQLITE, ".db": SQLITE, ".duckdb": DUCKDB, ".ddb": DUCKDB}
_PATIENCE = {"connect_timeout": 30, "keepalives_idle": 60, "keepalives_interval": 10, "keepalives_count": 6}
"""For PostgreSQL, in seconds and probes. Without these, a server that has vanished is waited for for hours."""
BUSY_MILLISECONDS = 60_000
"""SQLite waits so long for another writer."""
_PASSING = re.compile(
    r"connection (refused|reset|timed out)|closed the connection|terminating connection|no connection|was lost"
    r"|timeout expired|translate host|no route|is unreachable|starting up|shutting down|too many (clients|connections)"
    r"|is locked|set lock|deadlock detected|not serialize|(in|with) recovery|no space|disk is full|i/o error"
    r"|eof detected|canceling statement",
    re.IGNORECASE,
)
"""A later try may get past such an error. Most of these have no SQLSTATE."""


class Database(NamedTuple):
    kind: str
    """It names the driver."""
    address: str
    """A URL, which may hold a password; or an absolute path."""

    @classmethod
    def at(cls, location: str, by_name: bool = False) -> Self | None:
        """Returns the database at a location, or None if that is for files. A file is told by its content, and if asked
        also `by_name`."""
        scheme, is_url, rest = location.partition("://")
        kind = re.sub(r"^postgres$", POSTGRESQL, scheme.partition("+")[0].lower())
        if is_url and kind in (SQLITE, DUCKDB):
            return cls(kind, os.path.abspath(rest.removeprefix("/")))
        if is_url:
            is_store = "::" in scheme or kind in fsspec.available_protocols() or kind in fsspec.registry
            return None if is_store else cls(kind, f"{kind}://{rest}")
        path = os.path.abspath(os.path.expanduser(location))
        found = _kind_of_file(path) or (by_name and _SUFFIXES.get(os.path.splitext(path)[1].lower()))
        return cls(found, path) if found else None

    def __repr__(self) -> str:
        return redact(self.address)


def _kind_of_file(path: str) -> str | None:
    head = b""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            head = file.read(16)
    return SQLITE if head == b"SQLite format 3\0" else DUCKDB if head[8:12] == b"DUCK" else None


@dataclass(frozen=True)
class Transaction:
    database: Database
    cursor: Any

    def execute(self, statement: str) -> None:
        self.cursor.execute(statement)

    def stream(self, query: str) -> pa.RecordBatchReader:
        self.cursor.execute(query)
        return self.cursor.fetch_record_batch()

    def table(self, query: str) -> pa.Table:
        return self.stream(query).read_all()

    def tables(self) -> list[tuple[str, str]]:
        """Returns the schema and the name of each table and view."""
        query = (
            "SELECT 'main', name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite_%'"
            if self.database.kind == SQLITE
            else "SELECT CAST(table_schema AS VARCHAR), CAST(table_name AS VARCHAR) FROM information_schema.tables "
            "WHERE lower(table_schema) NOT IN ('information_schema', 'pg_catalog')"
        )
        if self.database.kind == POSTGRESQL:
            query += " UNION SELECT schemaname::text, matviewname::text FROM pg_matviews"
        return sorted(zip(*(column.to_pylist() for column in self.table(query).columns)))


def quoted(name: str) -> str:
    """Returns a name as SQL's identifier, in which nothing is code."""
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def transaction(database: Database, writing: bool = False) -> Iterator[Transaction]:
    """All its reads see one state. Unless it is for `writing`, it can change nothing; and then only all or nothing."""
    driver = _driver(database)
    try:
        with _connect(database, driver, writing) as connection, connection.cursor() as cursor:
            if database.kind == POSTGRESQL and not writing:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            if database.kind == SQLITE:
                cursor.execute(f"PRAGMA busy_timeout = {BUSY_MILLISECONDS}")
            yield Transaction(database, cursor)
            if writing:
                connection.commit()
    except (importlib.import_module("adbc_driver_manager").Error, pa.ArrowException, OSError) as error:
        if isinstance(error, OSError) and error.errno and error.filename:  # of the disk, and not of the database
            raise
        raise _explained(error, database, writing) from None


def _driver(database: Database) -> Any:
    try:
        return importlib.import_module(f"adbc_driver_{re.sub(r'[^a-z0-9]', '_', database.kind)}.dbapi")
    except ImportError:
        known = database.kind in (POSTGRESQL, SQLITE, DUCKDB)
        fix = "Install the database extra" if known else f"If it is a database, install adbc-driver-{database.kind}"
        raise InputError(f"Cannot open {database}. {fix}.") from None


def _connect(database: Database, driver: Any, writing: bool) -> Any:
    kind, address = database
    if kind in (SQLITE, DUCKDB) and not (writing or os.path.isfile(address)):
        raise InputError(f"{database} does not exist.")
    if kind == SQLITE:
        return driver.connect(f"file:{quote(address)}?mode={'rwc' if writing else 'ro'}")
    if kind == DUCKDB:
        options = {"path": address, "access_mode": "read_write" if writing else "read_only"}
        library = importlib.import_module("adbc_driver_duckdb").driver_path()
        manager = importlib.import_module("adbc_driver_manager.dbapi")
        return manager.connect(driver=library, entrypoint="duckdb_adbc_init", db_kwargs=options)
    if kind == POSTGRESQL:
        for name, value in _PATIENCE.items():
            address += "" if f"{name}=" in address else f"{'&' if '?' in address else '?'}{name}={value}"
    return driver.connect(address)


def _explained(error: Exception, database: Database, writing: bool) -> BatchfcError:
    reason = re.sub(r"^[A-Z_]+: |\[\w+\] |\s*(Query was|LINE \d+):.*", "", str(error), flags=re.DOTALL)
    text = redact(
        f"Cannot {'write to' if writing else 'read'} {database}: {' '.join(reason.split())[:400].rstrip('.')}."
    )
    return RunError(f"{text} Try again.") if _PASSING.search(reason) else InputError(text)
