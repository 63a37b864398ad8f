import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import nullcontext
from glob import glob
from pathlib import Path

import pytest

from batchfc.engine.stages import InProcess
from tests.database.rows import PASSWORD, sql
from tests.processes import free_port, program, wait_for


@pytest.fixture(scope="session")
def server():
    """The URL of a PostgreSQL server of the tests' own, without a database. It refuses to run as root."""
    programs = Path(program("initdb", *glob("/usr/lib/postgresql/*/bin/initdb"), package="postgresql")).resolve().parent
    port, user = free_port(), "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        options = {"user": user, "cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        making = ["-D", "data", "-U", "forecaster", "--pwfile", "password", "-A", "scram-sha-256", "-N", "-E", "UTF8"]
        subprocess.run([programs / "initdb", *making, "--locale", "C"], check=True, **options)
        serving = ["-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
        with subprocess.Popen([programs / "postgres", *serving], **options) as process:
            wait_for(
                lambda: not subprocess.run([programs / "pg_isready", "-qh", "127.0.0.1", "-p", str(port)]).returncode
            )
            yield f"postgresql://forecaster:{PASSWORD}@127.0.0.1:{port}"
            process.send_signal(signal.SIGINT)


@pytest.fixture
def postgresql(server):
    """The URL of an empty database."""
    name = f"shop_{uuid.uuid4().hex}"
    sql(f"{server}/postgres", f"CREATE DATABASE {name}")
    return f"{server}/{name}"


@pytest.fixture(params=[pytest.param("postgresql", marks=pytest.mark.slow), "sqlite", "duckdb"])
def database(request, tmp_path):
    return (
        request.getfixturevalue("postgresql")
        if request.param == "postgresql"
        else str(tmp_path / f"shop.{request.param}")
    )


@pytest.fixture(autouse=True)
def without_a_cluster(monkeypatch):
    monkeypatch.setattr("batchfc.engine.cluster.dask_runner", lambda job: nullcontext(InProcess()))
