"""The tests' own way into a database, and a shop's rows."""

import sqlite3
from contextlib import closing

import adbc_driver_postgresql.dbapi
import duckdb

from tests.samples import frame, shop

PASSWORD = "hunter2secret"
IDS = ["007", "7", "'); DROP TABLE sales; --", "=thé"]
SALES = frame(dict(zip(IDS, shop(4, 42).values()))).set_axis(["sku", "day", "units"], axis=1)
QUICK = {"model": "theta", "backtests": 1}


def sql(location, *statements):
    """The rows of the last statement."""
    if location.startswith("postgresql"):
        connection = adbc_driver_postgresql.dbapi.connect(location, autocommit=True)
    else:
        connection = (
            sqlite3.connect(location, isolation_level=None) if location.endswith("sqlite") else duckdb.connect(location)
        )
    with closing(connection), closing(connection.cursor()) as cursor:
        for statement in statements:
            cursor.execute(statement)
        return cursor.fetchall() if statements[-1].startswith("SELECT") else None


def fill(location, name, columns, rows):
    def literal(value):
        return "NULL" if value is None or value != value else "'{}'".format(str(value).replace("'", "''"))

    values = ", ".join(f"({', '.join(map(literal, row))})" for row in rows.to_numpy(object))
    sql(
        location,
        f"DROP TABLE IF EXISTS {name}",
        f"CREATE TABLE {name} ({columns})",
        f"INSERT INTO {name} VALUES {values}",
    )


def with_sales(location, rows=SALES):
    fill(
        location,
        "sales",
        "sku TEXT, day DATE, units INTEGER",
        rows.assign(day=rows.day.dt.date, units=rows.units.astype(int)),
    )
    return {"input": location, "query": "sales", **QUICK}
