"""The command line. A command's flags are made from the fields of `Job`, and only when it is the one called."""

import argparse
import json
from collections.abc import Sequence
from typing import Any, NoReturn

import batchfc
from batchfc.errors import InputError, redact, suggestion

EXPORTED = ["forecasts", "totals", "metrics", "series", "backtests", "effects", "tracking", "parts", "orders"]
EXPORTED += ["projected_stock", "aggregates", "aggregate_backtests", "aggregate_metrics", "aggregate_tracking"]
EXPORTED += ["overrides", "override_record", "purchase_orders", "overdue_orders", "excess_stock"]
READING = ("run", "check", "explain", "replay")
"""The commands that read the sales."""
_CLUSTER = ("workers", "scheduler", "tls_ca", "tls_cert", "tls_key")
COMMANDS = {
    "demo": "make sample data, forecast it, order for it and write a report",
    "run": "forecast every series of the input",
    "check": "show how the input would be read, and what is suspect; forecast nothing",
    "explain": "show how one series' forecast comes about",
    "what-if": "show the published run under a changed plan; publish nothing",
    "replay": "play the orders on your own history, beside a cover rule",
    "report": "write the HTML report of a run",
    "runs": "list the runs in an output folder, or publish one",
    "export": "write a run's forecasts or orders as CSV or xlsx",
    "compile": "compile every numerical kernel now, as for an image",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(redact(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`."))


def parse(argv: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and the options that were given to it."""
    if not argv or argv[0] not in COMMANDS:
        listing = "\n".join(f"  {name:<9}{text}" for name, text in COMMANDS.items())
        top = _Parser(
            "batchfc",
            "batchfc COMMAND [options]",
            f"Nightly forecasts for retail catalogues.\n\ncommands:\n{listing}",
            "Start with `batchfc demo`, or `batchfc run sales.csv --out out`.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        top.add_argument("--version", action="version", version=f"batchfc {batchfc.__version__}")
        top.parse_known_args(argv[:1] or ["--help"])
        raise InputError(f"There is no command '{argv[0]}'.{suggestion(argv[0], COMMANDS)} See `batchfc --help`.")
    command = argv[0]
    parser = _Parser(
        f"batchfc {command}",
        f"%(prog)s {_operands(command)} [options]",
        f"{COMMANDS[command].capitalize()}.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument("--verbose", action="store_true", help="show tracebacks and Dask's logs")
    _add_own(parser, command)
    options, unknown = parser.parse_known_intermixed_args(argv[1:])
    if unknown:
        name = unknown[0].split("=")[0]
        parser.error(f"there is no option '{name}'.{suggestion(name, parser._option_string_actions)}".rstrip("."))
    return command, {name: value for name, value in vars(options).items() if value not in ([], argparse.SUPPRESS)}


def salvaged(argv: Sequence[str]) -> dict[str, Any]:
    """Returns where a run was to write, from a command line that cannot be parsed. An absent flag is None."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    for name in ("--job", "--out", "--prometheus", "--as-of", "--webhook"):
        parser.add_argument(name, nargs="?")
    return vars(parser.parse_known_args(argv)[0])


def _operands(command: str) -> str:
    return {"demo": "", "compile": "", "run": "INPUT... --out DIR"}.get(
        command, "INPUT..." if command in READING else "DIR"
    )


def _add_own(parser: argparse.ArgumentParser, command: str) -> None:
    if command == "demo":
        parser.add_argument("--out", metavar="DIR", help="the output folder (default: demo)")
        _add_settings(parser, ["workers", "scheduler", "log_format"])
    elif command == "compile":
        _add_settings(parser, ["workers"])
    elif command in READING:
        parser.add_argument(
            "input", nargs="*", metavar="INPUT", help="files, folders, globs or URLs of sales; a database; or -"
        )
        parser.add_argument(
            "--job", metavar="FILE.toml", help="settings from a file, under the flags' names; flags win"
        )
        if command == "explain":
            parser.add_argument("--series", metavar="ID", help="the series (default: the only one)")
            parser.add_argument("--run", metavar="DIR", help="use the settings and the pooled model of this run")
            parser.add_argument(
                "--html", nargs="?", const="explain.html", metavar="FILE", help="also draw it as a page"
            )
        if command == "replay":
            parser.add_argument(
                "--reviews", metavar="N", type=int, default=26, help="the orders of each series (default: 26)"
            )
            parser.add_argument(
                "--sample", metavar="N", type=int, default=500, help="about how many series to replay (default: 500)"
            )
        _add_settings(parser, None)
    else:
        parser.add_argument("folder", metavar="DIR", help="an output folder, or one run's folder")
        _add_settings(parser, ["storage_options", *((*_CLUSTER, "currency") if command == "report" else ())])
        if command == "runs":
            parser.add_argument("--publish", metavar="ID", help="make this run the latest, even if held back or older")
            parser.add_argument(
                "--keep", metavar="N", type=int, help="delete all but the newest N runs and the newest N published ones"
            )
        else:
            parser.add_argument("--run-id", metavar="ID", help="the run (default: the published one)")
        if command == "what-if":
            parser.add_argument("--future", metavar="FILE", required=True, help="the prices and flags that change")
            parser.add_argument("--to", metavar="FILE", help="also write a table to a .csv or .xlsx file")
            parser.add_argument(
                "--html", nargs="?", const="what-if.html", metavar="FILE", help="also draw both plans as a page"
            )
            parser.add_argument("--table", choices=["totals", "forecasts", "aggregates"], help="(default: totals)")
            _add_settings(parser, ["delimiter", "encoding", "decimal", "date_format"])
        if command == "export":
            parser.add_argument(
                "--to", "--out", metavar="FILE", help="a .csv or .xlsx file, or a database (default: CSV on stdout)"
            )
            _add_settings(parser, ["export_prefix"])
            parser.add_argument(
                "--format", choices=["csv", "xlsx"], help="the format (default: as the file's name ends)"
            )
            parser.add_argument("--supplier", metavar="NAME", help="of orders: only this supplier's")
            parser.add_argument("--store", metavar="NAME", help="of orders: only this store's")
            parser.add_argument(
                "--by-supplier",
                action="store_true",
                help="of orders: a sheet, or a CSV file, for each supplier and store",
            )
            parser.add_argument("--wide", action="store_true", help="a row per series and a column per period")
            parser.add_argument(
                "--table",
                choices=EXPORTED,
                help="(default: forecasts)",
            )


def _add_settings(parser: argparse.ArgumentParser, names: list[str] | None) -> None:
    from batchfc.job import Job, choices_of, described, extras_of
    from batchfc.job_errors import flag

    groups: dict[str, Any] = {}
    for name in names or [name for name in Job.model_fields if name != "input"]:
        field, extras = Job.model_fields[name], extras_of(name)
        if not names and extras["group"] not in groups:
            groups[extras["group"]] = parser.add_argument_group(extras["group"])
        if field.annotation in (bool, bool | None):
            options: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        else:
            options = {
                "metavar": extras["metavar"] or "|".join(choices_of(name)),
                "type": _json if name == "storage_options" else str,
            }
        groups.get(extras["group"], parser).add_argument(flag(name), help=described(name).replace("%", "%%"), **options)


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        raise argparse.ArgumentTypeError("it must be a JSON object") from None
