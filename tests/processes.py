"""Real schedulers, workers and clients, all on loopback. Each is ended by its own id."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

PYTHON = sys.executable


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.03)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def family(process):
    with suppress(psutil.Error):
        return [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
    return []


def alive(members):
    living = []
    for member in members:
        with suppress(psutil.Error):
            living += [member] * (member.is_running() and member.status() != psutil.STATUS_ZOMBIE)
    return living


class Processes:
    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, *command, env=None, cwd=None, **options):
        log = self.folder / f"process-{len(self.started)}.log"
        path = f"{os.path.dirname(PYTHON)}{os.pathsep}{os.environ['PATH']}"
        with open(log, "w") as output:
            process = subprocess.Popen(
                list(map(str, command)),
                stdout=output,
                stderr=output,
                cwd=cwd or self.folder,
                env=os.environ | {"PATH": path} | (env or {}),
                **options,
            )
        process.output = log.read_text
        self.started.append(process)
        return process

    def batchfc(self, *arguments, **options):
        return self.start(PYTHON, "-m", "batchfc", *arguments, **options)

    def scheduler(self, *flags, protocol="tcp"):
        port = free_port()
        process = self.start(
            "dask",
            "scheduler",
            "--host",
            "127.0.0.1",
            "--port",
            port,
            "--protocol",
            protocol,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            *flags,
        )
        wait_for(lambda: "Scheduler at" in process.output())
        return process, f"{protocol}://127.0.0.1:{port}"

    def worker(self, address, *flags, **options):
        process = self.start(
            "dask",
            "worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            1,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            *flags,
            **options,
        )
        wait_for(lambda: "Registered to" in process.output())
        return process

    def kill(self, process):
        for member in family(process) if process.poll() is None else []:
            with suppress(psutil.Error):
                member.kill()
        process.wait()

    def close(self):
        for process in self.started:
            self.kill(process)


def ends(process, code=0, seconds=180):
    """Its output, once it has exited with `code`."""
    assert process.wait(seconds) == code, process.output()
    return process.output()


def program(*names, package=None):
    """The path of the first that is installed. Without one a test is skipped, or in CI fails."""
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        assert not os.environ.get("CI"), f"{names[0]} is not installed"
        pytest.skip(f"{names[0]} is not installed; on Debian, apt-get install {package or names[0]}")
    return path
