"""Real clusters, and real faults."""

import datetime as dt
import json
import os
import resource
import signal
import socket
import ssl
import subprocess
from contextlib import suppress
from unittest.mock import patch

import pandas as pd
import psutil
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import LocalCluster, Security
from distributed.core import Status
from fsspec.implementations.local import LocalFileSystem

import batchfc
from batchfc import RunError
from batchfc.engine.cluster import dask_runner
from batchfc.store.schemas import TABLES
from tests.processes import PYTHON, alive, ends, family, free_port, wait_for
from tests.samples import assert_same_numbers, frame, run_here, shop

SALES = frame(shop(150, 70))
MEDDLING = """
import ctypes, os, time
from batchfc.data.history import history_of
from batchfc.forecasting import forecaster
from batchfc.forecasting.member import Members
from batchfc.data.history import seed_of

def choke(seeds):
    if seed_of("crashes") in seeds:
        ctypes.string_at(0)
    time.sleep(1000 * (seed_of("hangs") in seeds))

def meddled(batch, i):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if os.environ.get("CHOKE") == "alone":
        choke([seed_of(batch.ids[i])])
    return history_of(batch, i)

def meddled_together(self, choices, batch, fit=Members._fit_together):
    choke([fitted.series.history.seed for fitted in batch])
    return fit(self, choices, batch)

forecaster.history_of, Members._fit_together = meddled, meddled_together
"""


@pytest.fixture(scope="module")
def expected():
    return batchfc.forecast(SALES, model="gsarma")


@pytest.fixture
def job(tmp_path):
    """The arguments of a run. Workers that preload meddling.py are slow, and choke on two ids."""
    SALES.to_parquet(tmp_path / "sales.parquet")
    (tmp_path / "meddling.py").write_text(MEDDLING)
    return "run", tmp_path / "sales.parquet", "--out", tmp_path / "out", "--model", "gsarma"


def slow(tmp_path, pause=0.01):
    return {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(tmp_path / "meddling.py")]), "PAUSE": str(pause)}


def published(out, **options):
    return {name: batchfc.read_table(out, name, **options) for name in TABLES}


def shards_done(tmp_path):
    return sorted((tmp_path / "out/runs").glob("*/_work/fit-*.json"))


def test_a_script_without_a_main_guard_runs_auto_on_any_number_of_workers(processes, job, tmp_path):
    kinds = pd.DataFrame({"unique_id": SALES.unique_id.unique(), "kind": ["tea", "jam", "oil"] * 50})
    kinds.to_parquet(tmp_path / "kinds.parquet")
    settings = "input='sales.parquet', out='out', workers=3, prometheus='m/a.prom'"
    settings += ", attributes='kinds.parquet', hierarchy='kind'"
    script = f"import batchfc\nprint(batchfc.run({settings}).published)"
    (tmp_path / "script.py").write_text(script)
    assert ends(processes.start(PYTHON, "script.py")).splitlines()[-1] == "True"
    here = batchfc.forecast(SALES, attributes=kinds, hierarchy="kind")
    assert_same_numbers({name: batchfc.read_table(tmp_path / "out", name) for name in here}, here, here)
    assert 'batchfc_series{batchfc_job="a",status="ok"} 150\n' in (tmp_path / "m/a.prom").read_text()


@pytest.mark.parametrize("dashboard", [(), ("--dashboard", 0)])
def test_the_embedded_cluster_listens_on_loopback_only_and_sigterm_leaves_no_orphan(
    processes, job, tmp_path, dashboard
):
    client = processes.batchfc(*job, "--workers", 2, *dashboard, env=slow(tmp_path, 5))
    wait_for(lambda: "Forecasting" in client.output())
    members = family(client)
    bound = [c.laddr.ip for member in members for c in member.net_connections() if c.status == psutil.CONN_LISTEN]
    assert len(bound) >= 6
    assert set(bound) == {"127.0.0.1"}
    client.send_signal(signal.SIGTERM)
    assert "--resume" in ends(client, 1, seconds=20)
    wait_for(lambda: not alive(members), 20)
    assert not (tmp_path / "out/latest.json").exists()


@pytest.mark.slow
def test_only_the_run_can_talk_to_its_embedded_cluster():
    with dask_runner(batchfc.Job(workers=1)) as runner:
        cluster = runner.client.cluster
        (nanny,) = cluster.workers.values()
        addresses = [cluster.scheduler_address, nanny.address, nanny.worker_address]
        anonymous = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        anonymous.check_hostname, anonymous.verify_mode = False, ssl.CERT_NONE
        stranger = Security.temporary().get_connection_args("client")["ssl_context"]
        stranger.verify_mode = ssl.CERT_NONE

        def greeting(address, context):
            """A Dask server begins the handshake of every connection that it accepts."""
            plain = socket.create_connection(("127.0.0.1", int(address.rsplit(":", 1)[1])), timeout=10)
            with plain, suppress(OSError), context.wrap_socket(plain) as wrapped:
                return wrapped.recv(1)
            return b""

        for address in addresses:
            assert address.startswith("tls://127.0.0.1:")
            assert greeting(address, cluster.security.get_connection_args("client")["ssl_context"])
            assert greeting(address, anonymous) == greeting(address, stranger) == b""
        assert os.stat(nanny.local_directory).st_uid == os.getuid()
        assert os.stat(os.path.dirname(nanny.local_directory)).st_mode & 0o077 == 0


def test_after_sigkill_the_published_run_stands_and_resume_finishes_the_rest(processes, job, tmp_path, expected):
    run_here(job[1], tmp_path / "out", model="theta", run_id="before")
    client = processes.batchfc(*job, "--workers", 1, env=slow(tmp_path))
    done = wait_for(lambda: shards_done(tmp_path))
    with pytest.raises(batchfc.InputError, match="another process"):
        run_here(job[1], tmp_path / "out", model="gsarma", resume=True)
    members = family(client)
    client.kill()
    wait_for(lambda: not alive(members), 20)
    assert set(pd.read_parquet(tmp_path / "out/latest/forecasts").run_id) == {"before"}
    part = done[0].parents[1] / f"forecasts/part-{int(done[0].stem[4:]):05d}.parquet"
    written = part.stat().st_mtime_ns
    output = ends(processes.batchfc(*job, "--resume", "--workers", 2, "--log-format", "json"))
    assert json.loads(output.splitlines()[0])["message"].startswith("Resuming")
    assert part.stat().st_mtime_ns == written
    assert_same_numbers(published(tmp_path / "out"), expected)


def test_writes_that_the_disk_refuses_leave_the_published_run(processes, job, tmp_path):
    run_here(job[1], tmp_path / "out", model="theta", run_id="before")
    client = processes.batchfc(
        *job,
        "--workers",
        1,
        "--prometheus",
        "a.prom",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert "Free some space" in ends(client, 1)
    assert "Traceback" not in client.output()
    assert set(batchfc.read_table(tmp_path / "out").run_id) == {"before"}
    assert 'batchfc_exit_code{batchfc_job="a"} 1\n' in (tmp_path / "a.prom").read_text()


def test_a_worker_killed_and_another_added_change_nothing(processes, job, tmp_path, expected):
    _, address = processes.scheduler()
    first = processes.worker(address, env=slow(tmp_path))
    client = processes.batchfc(*job, env={"DASK_SCHEDULER_ADDRESS": address})
    wait_for(lambda: shards_done(tmp_path))
    processes.kill(first)
    assert client.poll() is None
    processes.worker(address)
    ends(client)
    assert_same_numbers(published(tmp_path / "out"), expected)


@pytest.mark.parametrize(
    ("model", "poison", "where"),
    [("gsarma", ["crashes", "hangs"], "in a batch"), ("auto", ["crashes"], "alone")],
)
def test_a_series_that_crashes_or_hangs_is_failed_and_the_rest_finish(
    processes, job, tmp_path, expected, model, poison, where
):
    pd.concat([SALES, frame(dict.fromkeys(poison, range(1, 50)))]).to_parquet(job[1])
    flags = "--model", model, "--workers", 2, "--series-timeout", 4, "--max-failed", 5
    output = ends(
        processes.batchfc(
            *job, *flags, env=slow(tmp_path, 0) | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1", "CHOKE": where}
        )
    )
    assert "Traceback" not in output
    tables = published(tmp_path / "out")
    failed = tables["series"].query("status != 'ok'")
    assert failed.unique_id.tolist() == poison
    notes = {"crashes": "it killed its worker, twice", "hangs": "it took longer than --series-timeout 4 s"}
    assert failed.notes.tolist() == [notes[name] for name in poison]
    if model == "gsarma":
        assert_same_numbers(tables, expected, ["forecasts"])


def test_no_scheduler(processes, job):
    client = processes.batchfc(*job, "--scheduler", f"tcp://127.0.0.1:{free_port()}", "--cluster-timeout", 1)
    assert "No scheduler answered" in ends(client, 1, seconds=60)


def test_no_workers_the_wrong_version_and_unseen_paths(processes, job, tmp_path):
    _, address = processes.scheduler()
    flags = "--scheduler", address, "--cluster-timeout", 2
    assert "no workers for 2 s" in ends(processes.batchfc(*job, *flags), 1, seconds=60)
    (tmp_path / "old.py").write_text("import batchfc\nbatchfc.__version__ = '0.0.1'")
    old = processes.worker(address, "--preload", "old.py")
    assert "has batchfc 0.0.1, but the client has" in ends(processes.batchfc(*job, *flags), 1, seconds=60)
    processes.kill(old)
    (tmp_path / "elsewhere").mkdir()
    processes.worker(address, cwd=tmp_path / "elsewhere")
    # Under /proc/self, the client and the worker see different folders.
    unseen = processes.batchfc("run", job[1], "--out", "/proc/self/cwd/out", *flags)
    assert "cannot see /proc/self/cwd/out" in ends(unseen, 1, seconds=60)


def test_an_adaptive_cluster_is_woken_despite_failed_questions_and_its_paused_or_blind_workers_are_named(tmp_path):
    frame(shop(2)).to_parquet(sales := tmp_path / "sales.parquet")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", memory_limit=0, **loopback
    ) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=1000)
        job = {"input": sales, "out": tmp_path / "out", "model": "theta", "scheduler": cluster.scheduler_address}
        handlers, failures = cluster.scheduler.handlers, [OSError("Timed out")] * 2
        handlers["ncores_running"] = failing_at_first(failures, handlers["ncores_running"])
        assert batchfc.run(job, cluster_timeout=30).published
        assert not failures
        with patch.object(LocalFileSystem, "exists", blind_on_workers), pytest.raises(RunError, match="no credentials"):
            batchfc.run(job)
        (worker,) = cluster.workers.values()
        worker.loop.add_callback(setattr, worker, "status", Status.paused)
        wait_for(lambda: not cluster.scheduler.running)
        with pytest.raises(RunError, match=r"1 worker\(s\) have been paused"):
            batchfc.run(job, cluster_timeout=0.5)


def failing_at_first(failures, answer):
    def handler():
        if failures:
            raise failures.pop()
        return answer()

    return handler


def blind_on_workers(self, path):
    if path.endswith("started.json"):
        raise PermissionError("no credentials")
    return os.path.exists(path)


def test_the_client_does_not_load_numba():
    code = "import sys, batchfc.api, batchfc.engine.cluster, batchfc.report.notebook; sys.exit('numba' in sys.modules)"
    assert subprocess.run([PYTHON, "-c", code]).returncode == 0


def test_a_scheduler_that_dies_ends_the_run(processes, job, tmp_path):
    scheduler, address = processes.scheduler()
    processes.worker(address, env=slow(tmp_path, 5))
    client = processes.batchfc(*job, "--scheduler", address, "--cluster-timeout", 2)
    wait_for(lambda: "Forecasting" in client.output())
    processes.kill(scheduler)
    assert "connection to the scheduler was lost" in ends(client, 1, seconds=60)
    assert "Traceback" not in client.output()


def certificate(folder, name, issuer=None):
    key, subject = (
        ec.generate_private_key(ec.SECP256R1()),
        x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)]),
    )
    signer, authority = issuer or (key, subject)
    now = dt.datetime.now(dt.UTC)
    signed = (
        x509.CertificateBuilder(
            authority,
            subject,
            key.public_key(),
            x509.random_serial_number(),
            now - dt.timedelta(1),
            now + dt.timedelta(1),
        )
        .add_extension(x509.BasicConstraints(ca=issuer is None, path_length=None), critical=True)
        .add_extension(
            x509.KeyUsage(True, False, False, False, False, issuer is None, False, False, False), critical=True
        )
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False)
        .sign(signer, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / f"{name}.crt").write_bytes(signed.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return key, subject


def test_tls_admits_only_a_client_with_a_certificate_from_the_ca(processes, job, tmp_path, expected):
    authority = certificate(tmp_path, "ca")
    for name, issuer in (("cluster", authority), ("client", authority), ("stranger", None)):
        certificate(tmp_path, name, issuer)
    own = "--tls-ca-file", "ca.crt", "--tls-cert", "cluster.crt", "--tls-key", "cluster.key"
    _, address = processes.scheduler(*own, protocol="tls")
    processes.worker(address, "--protocol", "tls", *own)

    def client(name):
        flags = "--tls-ca", "ca.crt", "--tls-cert", f"{name}.crt", "--tls-key", f"{name}.key", "--cluster-timeout", 3
        return processes.batchfc(*job, "--scheduler", address, *flags)

    assert "certificates" in ends(client("stranger"), 1)
    ends(client("client"))
    assert_same_numbers(published(tmp_path / "out"), expected)


def test_s3_in_and_out_without_leaking_credentials(processes, s3, expected):
    options, store = s3
    for month, rows in SALES.groupby(SALES.ds.dt.month):
        store.pipe_file(f"retail/sales/month={month}/a.parquet", rows.to_parquet(index=False))
    flags = (
        "--model",
        "gsarma",
        "--storage-options",
        json.dumps(options),
        "--workers",
        1,
        "--verbose",
        "--report",
        "--keep",
        1,
    )
    run_here(
        "s3://retail/sales", "s3://retail/out", storage_options=options, model="theta", run_id="old", as_of="2024-06-20"
    )
    output = ends(processes.batchfc("run", "s3://retail/sales", "--out", "s3://retail/out", "--run-id", "new", *flags))
    tables = published("s3://retail/out", storage_options=options)
    assert_same_numbers(tables, expected)
    assert len(tables["tracking"]) == 150
    files = store.find("retail/out")
    assert {path.split("/")[3] for path in files if "/runs/" in path} == {"new"}
    assert {os.path.splitext(path)[1] for path in files} == {".parquet", ".json", ".html", ".js"}
    for text in (output.encode(), *(store.cat_file(path) for path in files)):
        assert b"dummy-" not in text
