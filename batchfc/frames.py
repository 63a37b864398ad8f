"""Data frames as files in memory, so that the same readers serve both; and tables as frames."""

import io
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from batchfc.errors import InputError
from batchfc.folder import Folder

if TYPE_CHECKING:
    import pandas as pd


def is_frame(value: Any) -> bool:
    return type(value).__name__ in ("DataFrame", "LazyFrame") or hasattr(value, "__arrow_c_stream__")


@contextmanager
def as_files(frames: Mapping[str, Any]) -> Iterator[tuple[dict[str, str], Folder]]:
    """Gives the `frames` as files in memory, by their settings, and the folder of those. Errors name no such file."""
    scratch = Folder.at(f"memory://batchfc-{uuid.uuid4().hex}")
    try:
        paths = {name: _store(own, scratch, "frame" if name == "input" else name) for name, own in frames.items()}
        yield paths, scratch
    except InputError as error:
        raise type(error)(without_paths(str(error), scratch)) from error.__cause__
    finally:
        scratch.remove("")


def without_paths(message: str, scratch: Folder) -> str:
    return message.replace("memory://", "").replace(f"{scratch.path}/", "the ")


def as_frame(table: pa.Table) -> "pd.DataFrame":
    return table.sort_by("unique_id").to_pandas()


def _store(frame: Any, scratch: Folder, name: str) -> str:
    buffer = io.BytesIO()
    pq.write_table(_as_arrow(frame, name), buffer)
    scratch.write(name, buffer.getvalue())
    return f"memory://{scratch.file(name)}"


def _as_arrow(frame: Any, name: str) -> pa.Table:
    import pandas as pd

    if isinstance(frame, pd.DataFrame):
        return _from_pandas(frame)
    frame = frame.collect() if type(frame).__name__ == "LazyFrame" else frame
    if hasattr(frame, "to_arrow"):  # polars' stream has string views, which older pyarrow cannot write
        frame = frame.to_arrow()
    if not hasattr(frame, "__arrow_c_stream__") or isinstance(frame, pd.Series | pa.ChunkedArray):
        raise InputError(
            f"The {name} must be a pandas DataFrame, or a table of pyarrow or polars, not {type(frame).__name__}."
        )
    return pa.table(frame)


def _from_pandas(frame: "pd.DataFrame") -> pa.Table:
    import pandas as pd

    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.reset_index(drop=any(level in frame.columns for level in frame.index.names))
    columns = []
    for _, column in frame.items():
        column = column.dt.to_timestamp() if isinstance(column.dtype, pd.PeriodDtype) else column
        array = None
        with suppress(pa.ArrowException):
            array = pa.array(column)
        columns.append(pa.array(column.astype("string")) if array is None else array)
    return pa.Table.from_arrays(columns, list(map(str, frame.columns)))
