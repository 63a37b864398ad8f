"""A run on M5 from PostgreSQL beside one from Parquet, and the client's memory at a tenth of the rows.

python -m benchmarks.database FOLDER URL

FOLDER has `m5.parquet` and `m5_attributes.parquet`. At the URL, `m5_sales` and `m5_plan` are made and dropped.
"""

import argparse
import tempfile
from pathlib import Path

import adbc_driver_postgresql.dbapi
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.hierarchy import CASES
from benchmarks.m5 import HORIZON, write_cut
from benchmarks.measure import job, show

TABLES = ("sales", "plan")


def timed(folder: Path, url: str, every: int) -> list[tuple[object, ...]]:
    with (
        tempfile.TemporaryDirectory() as name,
        adbc_driver_postgresql.dbapi.connect(url, autocommit=True) as connection,
        connection.cursor() as cursor,
    ):
        write_cut(folder, work := Path(name), HORIZON, every)
        for table in TABLES:
            rows = pq.read_table(work / f"{table}.parquet")
            dated = rows.set_column(rows.column_names.index("ds"), "ds", rows["ds"].cast(pa.date32()))
            cursor.adbc_ingest(f"m5_{table}", dated)
            cursor.execute(f"VACUUM ANALYZE m5_{table}")
        flags = [*CASES["m5"].flags.split(), "--attributes", work / "attributes.parquet"]
        files, manifest = job(work / "sales.parquet", work / "a", *flags, "--future", work / "plan.parquet", workers=2)
        queried = job(url, work / "b", *flags, "--query", "m5_sales", "--future-query", "m5_plan", workers=2)[0]
        for table in TABLES:
            cursor.execute(f"DROP TABLE m5_{table}")
    return [
        (manifest["counts"]["rows"], source, own.seconds, own.seconds / files.seconds, own.client_mib)
        for source, own in (("Parquet", files), ("PostgreSQL", queried))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("url")
    options = parser.parse_args()
    lines = [line for every in (10, 1) for line in timed(options.folder, options.url, every)]
    show(("rows", "from", "seconds", "ratio", "client MiB"), lines)


if __name__ == "__main__":
    main()
