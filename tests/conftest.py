import os
from pathlib import Path

import fsspec
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from batchfc.cli.main import main
from batchfc.engine.kernels import compile_missing, is_first_use
from tests.processes import PYTHON, Processes, free_port, listening, wait_for

CLASSIC = Path(os.environ.get("BATCHFC_CLASSIC", Path(__file__).parents[2] / "shared/data/classic"))

settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
os.environ.pop("DASK_SCHEDULER_ADDRESS", None)
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
is_first_use()
compile_missing()


def pytest_collection_modifyitems(items):
    for item in items:
        if {"processes", "browser", "cli"} & set(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture
def cli(capsys):
    """Run a command in this process: its exit code, stdout and stderr."""

    def call(*arguments):
        code = main(list(map(str, arguments)))
        return code, *capsys.readouterr()

    return call


@pytest.fixture
def classic():
    """A published series that may not be redistributed, from a folder of CSV files."""

    def load(name):
        path = CLASSIC / f"{name}.csv"
        if not path.exists():
            pytest.skip("a paper's series is missing: set BATCHFC_CLASSIC to its folder (see docs/architecture.md)")
        return pd.read_csv(path).y.to_numpy(float).copy()

    return load


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.close()


@pytest.fixture
def s3(processes):
    """A moto server with the bucket 'retail': the options that reach it, and its file system."""
    port = free_port()
    processes.start(PYTHON, "-m", "moto.server", "-H", "127.0.0.1", "-p", port)
    wait_for(lambda: listening(port))
    options = {"key": "dummy-key", "secret": "dummy-secret", "endpoint_url": f"http://127.0.0.1:{port}"}
    store = fsspec.filesystem("s3", use_listings_cache=False, **options)
    store.mkdir("retail")
    return options, store
