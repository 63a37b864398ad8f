"""Measure batchfc on Parquet panels with the columns unique_id, ds and y. Prints Markdown tables."""

import argparse
import sys
import tempfile
from pathlib import Path

from batchfc.engine.kernels import compile_missing

SECTIONS = {
    "speed": "the whole job beside the peers, on 730-day windows of a daily panel",
    "history": "ten times the history",
    "startup": "--help, a ten-series run, and the one-off compile",
    "kernels": "the share of the time that is spent in compiled kernels",
    "tenth": "the panel against a tenth of it, with memory",
    "lake": "generated lakes of a file a day, with memory (needs no panel)",
    "searches": "the SARIMA searches on each of the panels",
    "periods": "period detection on simulations (needs no panel)",
}


def main() -> None:
    listing = "\n".join(f"  {name:<10}{text}" for name, text in SECTIONS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("panels", nargs="*", type=Path, metavar="PANEL")
    parser.add_argument(
        "--only", default="speed,history,startup", help="sections, joined by commas (default: %(default)s)"
    )
    parser.add_argument("--series", type=int, default=8000, help="the windows for speed (default: %(default)s)")
    parser.add_argument(
        "--sample", type=int, default=10, help="the series for the slowest peers (default: %(default)s)"
    )
    parser.add_argument("--peer-python", default=sys.executable, help="an interpreter that has the peers extra")
    parser.add_argument("--lakes", default="gpar:1000000,auto:300000", help="models and sizes (default: %(default)s)")
    options = parser.parse_args()
    sections = options.only.split(",")
    if set(sections) - set(SECTIONS) or (not options.panels and set(sections) - {"lake", "periods"}):
        parser.error("name a PANEL, and sections from --help")
    options.panel, options.lakes = (
        next(iter(options.panels), None),
        [pair.split(":") for pair in options.lakes.split(",")],
    )
    compile_missing()
    from benchmarks import methods, scale, speed

    for section in sections:
        with tempfile.TemporaryDirectory(prefix="batchfc-benchmark-") as scratch:
            print(f"## {SECTIONS[section]}\n", flush=True)
            next(getattr(module, section) for module in (speed, scale, methods) if hasattr(module, section))(
                options, Path(scratch)
            )


if __name__ == "__main__":
    main()
