import pandas as pd
import pytest

from tests.ingest.seen import seen


@pytest.fixture
def read(tmp_path):
    """Save columns as CSV, and return what a run would make of that file."""

    def as_csv(rows, encoding_used="utf-8", **settings):
        pd.DataFrame(rows).to_csv(tmp_path / "sales.csv", index=False, encoding=encoding_used)
        return seen(tmp_path / "sales.csv", **settings)

    return as_csv
