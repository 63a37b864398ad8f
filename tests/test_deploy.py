"""The job files run, and the deployment files pass their checkers and their commands work."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import duckdb
import kubernetes_validate
import numpy as np
import pandas as pd
import pytest
import yaml
from dask.utils import parse_bytes

import batchfc
from tests.processes import PYTHON, ends, free_port, wait_for
from tests.samples import frame, shop

ROOT = Path(__file__).parents[1]
DEPLOY, JOBS = ROOT / "deploy", ROOT / "jobs"
LOOPBACK = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture
def daily(tmp_path):
    rows = (
        frame(shop(4, 70), pd.Timestamp.now().normalize()).set_axis(["sku", "date", "units"], axis=1).assign(store="s1")
    )
    (tmp_path / "data/sales").mkdir(parents=True)
    rows.to_parquet(tmp_path / "data/sales/a.parquet")
    return rows


def documents(name):
    return list(yaml.safe_load_all((DEPLOY / name).read_text()))


def local(command, tmp_path, port=0):
    """A container's command, with its mount and its scheduler moved to this machine."""
    return [
        part.replace("/data", str(tmp_path / "data")).replace("scheduler:8786", f"127.0.0.1:{port}") for part in command
    ]


def s3_environment(options):
    return {
        "AWS_ACCESS_KEY_ID": options["key"],
        "AWS_SECRET_ACCESS_KEY": options["secret"],
        "AWS_ENDPOINT_URL": options["endpoint_url"],
        "FSSPEC_S3_ENDPOINT_URL": options["endpoint_url"],
    }


def test_the_systemd_service_runs_the_nightly_job_and_both_readers_read_it(processes, daily, tmp_path, monkeypatch):
    service = (DEPLOY / "systemd/batchfc.service").read_text()
    service = service.replace("/opt/batchfc/bin", os.path.dirname(PYTHON)).replace(
        "/etc/batchfc/nightly.toml", str(JOBS / "nightly-daily.toml")
    )
    ends(processes.start(*shlex.split(re.search("ExecStart=(.*)", service)[1])))
    assert (tmp_path / "out/daily/latest/report.html").exists()
    assert "s1/sku000" in ends(processes.start(PYTHON, JOBS / "read_output.py", "out/daily"))
    monkeypatch.chdir(tmp_path)
    assert len(duckdb.sql((JOBS / "read_output.sql").read_text()).fetchall()) == 4
    if shutil.which("systemd-analyze"):
        (tmp_path / "batchfc.service").write_text(service)
        shutil.copy(DEPLOY / "systemd/batchfc.timer", tmp_path)
        assert "batchfc." not in ends(
            processes.start("systemd-analyze", "verify", "./batchfc.service", "./batchfc.timer")
        )


def test_the_weekly_job(processes, tmp_path):
    random = np.random.default_rng(0)
    rows = frame(shop(3, 108, size=6), freq="W-MON").set_axis(["sku", "week", "units"], axis=1)
    rows = rows.assign(price=random.choice([2, 3], len(rows)), promo=random.random(len(rows)) < 0.2)
    ahead = rows.week > rows.week.max() - pd.Timedelta(weeks=8)
    (tmp_path / "data").mkdir()
    rows[~ahead].to_csv(tmp_path / "data/weekly.csv", index=False)
    rows[ahead].drop(columns="units").to_csv(tmp_path / "data/plan.csv", index=False)
    ends(processes.batchfc("run", "--job", JOBS / "weekly-promotions.toml"))
    assert {"price", "promo"} <= set(batchfc.read_table(tmp_path / "out/weekly", "effects").driver)
    assert len(batchfc.read_table(tmp_path / "out/weekly").lo_90) == 24


def test_the_job_that_orders_and_its_replay(processes, daily, tmp_path):
    daily.assign(on_hand=5, on_order=9).groupby("sku").head(1)[["sku", "on_hand", "on_order"]].to_csv(
        tmp_path / "data/stock.csv", index=False
    )
    job = ("--job", JOBS / "nightly-orders.toml", "--workers", 1, "--model", "theta")
    assert "for 4 of 4 series" in ends(processes.batchfc("run", *job))
    daily.assign(promo=daily.units > 30).to_parquet(tmp_path / "data/sales/a.parquet")
    without_a_plan = ("--regressors", "promo", "--model", "pooled")
    assert "replayed for each of 4 series" in ends(processes.batchfc("replay", *job, *without_a_plan))


def test_the_compose_services(processes, daily, tmp_path):
    services, port = documents("compose.yaml")[0]["services"], free_port()
    assert not any("ports" in service for service in services.values())
    processes.start(*services["scheduler"]["command"], "--port", port, *LOOPBACK)
    processes.start(*local(services["worker"]["command"], tmp_path, port), *LOOPBACK)
    ends(processes.start(*local(services["job"]["command"], tmp_path, port)))
    assert len(batchfc.read_table(tmp_path / "data/out")) == 28


def test_a_worker_has_a_memory_limit_within_its_containers():
    service = documents("compose.yaml")[0]["services"]["worker"]
    (pod,) = documents("kubernetes/daskjob.yaml")[0]["spec"]["cluster"]["spec"]["worker"]["spec"]["containers"]
    for command, limit in (
        (service["command"], service["mem_limit"]),
        (pod["command"], pod["resources"]["limits"]["memory"]),
    ):
        assert 0.7 < parse_bytes(command[command.index("--memory-limit") + 1]) / parse_bytes(limit) < 0.9


def test_the_image_is_given_the_files_that_it_installs_from():
    admitted = (ROOT / ".dockerignore").read_text().split()
    assert f"!{re.search(r'--constraint /src/([.a-z]+)', (DEPLOY / 'Dockerfile').read_text())[1]}" in admitted


def test_the_compose_file_is_valid():
    for checker in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(checker[0]) and subprocess.run([*checker, "version"], capture_output=True).returncode == 0:
            done = subprocess.run([*checker, "-f", DEPLOY / "compose.yaml", "config"], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            return
    pytest.skip("Compose is not installed")


def test_the_cronjob_is_valid_and_a_retry_resumes(processes, daily, tmp_path):
    (cronjob,) = documents("kubernetes/cronjob.yaml")
    kubernetes_validate.validate(cronjob, "1.32", strict=True)
    command = cronjob["spec"]["jobTemplate"]["spec"]["template"]["spec"]["containers"][0]["command"]
    command = [part.replace("$(JOB_NAME)", "batchfc-1") for part in local(command, tmp_path)]
    assert "Run batchfc-1 published" in ends(processes.start(*command, "--workers", 1))
    assert "Resuming the run batchfc-1" in ends(processes.start(*command))


def test_the_daskjob_and_the_s3_job_file(processes, daily, s3):
    daskjob, policy = documents("kubernetes/daskjob.yaml")
    cluster = daskjob["spec"]["cluster"]["spec"]
    pods = [part["spec"] for part in (cluster["scheduler"], cluster["worker"], daskjob["spec"]["job"])]
    wrapped = [{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "a"}, "spec": pod} for pod in pods]
    service = {
        "apiVersion": "v1",
        "kind": "Service",
        "metadata": {"name": "a"},
        "spec": cluster["scheduler"]["service"],
    }
    for resource in (*wrapped, service, policy):
        kubernetes_validate.validate(resource, "1.32", strict=True)
    (options, store), port = s3, free_port()
    store.pipe_file("retail/sales/a.parquet", daily.to_parquet())
    env = s3_environment(options) | {"DASK_SCHEDULER_ADDRESS": (address := f"tcp://127.0.0.1:{port}")}
    scheduler, worker, job = (pod["containers"][0]["command"] for pod in pods)
    processes.start(*scheduler, "--port", port, *LOOPBACK)
    processes.start(*worker, *LOOPBACK, env=env)
    ends(processes.start(*job, env=env))
    ends(
        processes.batchfc(
            "run", "--job", JOBS / "cluster-s3.toml", "--scheduler", address, "--run-id", "second", env=env
        )
    )
    assert set(batchfc.read_table("s3://retail/forecasts", storage_options=options).run_id) == {"second"}


def test_slurm_with_its_job_script_run_on_this_machine(processes, daily, tmp_path):
    (fakes := tmp_path / "bin").mkdir()
    for name, script in (
        ("sbatch", 'cp "$1" submitting; mv submitting submitted.sh; echo "Submitted batch job 1"'),
        ("scancel", "true"),
    ):
        (fakes / name).write_text(f"#!/bin/sh\n{script}\n")
        (fakes / name).chmod(0o755)
    flags = "--jobs", 1, "--cores", 1, "--interface", "lo"
    client = processes.start(
        PYTHON,
        DEPLOY / "slurm/run.py",
        JOBS / "nightly-daily.toml",
        *flags,
        env={"PATH": f"{fakes}:{os.environ['PATH']}"},
    )
    wait_for(lambda: (tmp_path / "submitted.sh").exists() or client.poll())
    assert "tls://127.0.0.1" in (tmp_path / "submitted.sh").read_text(), client.output()
    processes.start("bash", "submitted.sh")
    ends(client)
    assert len(batchfc.read_table(tmp_path / "out/daily")) == 28
