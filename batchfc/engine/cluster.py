"""The Dask side: an embedded or an existing cluster, and a bag of task numbers for each stage."""

import logging
import os
import pickle
import queue
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import dask
import dask.bag
from distributed import Client, Future, KilledWorker, LocalCluster, Security

import batchfc
from batchfc.engine.envelope import Envelope, merge, perform, run_task, warm_up
from batchfc.engine.kernels import COMPILING
from batchfc.engine.plan import Plan
from batchfc.errors import InputError, RunError, redact
from batchfc.job import Job
from batchfc.store.runs import STARTED

log = logging.getLogger("batchfc")

LOOPBACK = "127.0.0.1"
MOST_DEATHS = {"survey": 2, "read": 2, "merge": 2}
"""How often a task is sent again after Dask gives it up. Stages that watch their series get more tries."""
_LOST = "The connection to the scheduler was lost. Run again with --resume."
_SINGLE_THREADED = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), 1)
# Dask has glibc return memory at once. Each array of over 128 kB is then mapped and faulted in anew.
_KEEPING_MEMORY = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 64 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 16 << 20,
}
_EMBEDDED = {
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.scheduler.http.routes": ["distributed.http.health", "distributed.http.statics"],
    "distributed.worker.http.routes": ["distributed.http.health"],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.limit": "1h",
    # Each wake-up of a worker's event loop takes the GIL from its task.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}


class DaskRunner:
    def __init__(self, client: Client, job: Job) -> None:
        self.client, self.timeout = client, job.cluster_timeout
        self._manned = self._answered = time.monotonic()

    def prepare(self, plan: Plan) -> None:
        demand = self.client.submit(int, pure=False)  # an adaptive cluster starts no worker until it has a task
        while not self._workers():
            time.sleep(0.2)
        source = plan.inputs[0].files[0]
        paths = pickle.dumps([(plan.work.fs, plan.work.file(STARTED)), (source.fs, source.path)])

        def probe() -> tuple[str, list[bool] | str, bool]:  # nested, so that it travels by value to any worker
            import pickle

            try:
                import batchfc
                from batchfc.engine.kernels import is_first_use
            except ImportError:
                return "none", [], False
            try:
                return batchfc.__version__, [fs.exists(path) for fs, path in pickle.loads(paths)], is_first_use()
            except Exception as error:
                return batchfc.__version__, f"{type(error).__name__}: {error}", False

        answers = self._ask_workers(probe)
        for worker, (version, visible, _) in answers.items():
            if version != batchfc.__version__:
                has = "no batchfc" if version == "none" else f"batchfc {version}"
                raise RunError(
                    f"The worker {worker} has {has}, but the client has {batchfc.__version__}. Install that."
                )
            if isinstance(visible, str):
                raise RunError(redact(f"The worker {worker} cannot reach the input or the output: {visible}."))
            if not all(visible):
                raise RunError(
                    f"The worker {worker} cannot see {source.name if visible[0] else plan.folder}. Workers read and "
                    "write the files themselves: use a shared mount at the same path, or an object store."
                )
        if any(first for _, _, first in answers.values()):
            log.warning(COMPILING)
        self._ask_workers(partial(warm_up, plan.job.model, bool(plan.job.stock)))
        self._demand = demand  # or the cluster would let its workers go between the stages

    def _ask_workers(self, function: Callable[[], Any]) -> dict[str, Any]:
        """The answers by address. A worker that is leaving, or too busy to answer, is not at fault."""
        try:
            answers = self.client.run(function, on_error="return", callback_timeout=self.timeout)
        except OSError:
            return {}
        return {worker: answer for worker, answer in answers.items() if not isinstance(answer, Exception)}

    def run(self, plan: Plan, stage: str, count: int) -> Any:
        return self.fold(partial(run_task, plan, stage, on_worker=True), stage, count)

    def fold(self, task: Callable[[int], Any], stage: str, count: int) -> Any:
        envelope = dask.delayed(Envelope(batchfc.__version__, pickle.dumps(task)), traverse=False, pure=False)
        bag = dask.bag.from_sequence(range(count), partition_size=1).map(perform, envelope)
        # Fused with their numbers, the tasks have one shared input, so the scheduler queues them and hands each to
        # the next idle worker. Their results are added up on the workers; the client only counts them.
        name, tasks = stage.split(".")[0], self.client.compute(bag.to_delayed())
        folded = dask.bag.from_delayed(tasks).fold(merge, split_every=32)
        total = self.client.compute(folded)
        for done in self._finishing(tasks, name):
            log.info("%s", name, extra={"event": "progress", "stage": name, "done": done, "total": count})
        while True:
            list(self._finishing([total], name))
            with suppress(TimeoutError):  # its worker was lost just now
                return total.result(timeout=self.timeout)
            total = self.client.compute(folded)

    def _finishing(self, futures: list[Future], stage: str) -> Iterator[int]:
        """Yield 0, 1, … as `futures` finish. One that Dask gives up on, for dying with its workers, is sent again."""
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        done, deaths = 0, Counter[object]()
        yield done
        while done < len(futures):
            try:
                future = ended.get(timeout=1)
            except queue.Empty:
                self._workers()
                continue
            self._manned = self._answered = time.monotonic()
            if future.status == "finished":
                yield (done := done + 1)
                continue
            if future.status == "cancelled":
                raise RunError(_LOST)
            if future.status == "error":
                if not isinstance(error := future.exception(), KilledWorker):
                    raise error.with_traceback(future.traceback())
                deaths[future.key] += 1
                if deaths[future.key] > MOST_DEATHS.get(stage, 20):
                    raise RunError(
                        f"Workers keep dying in the {stage} stage. Give them more memory, then use --resume."
                    )
                future.retry()
            time.sleep(0.05)
            future.add_done_callback(ended.put)

    def _workers(self) -> int:
        """The number of workers that take tasks. Raises if the scheduler has been silent, or has had none, for the
        timeout. A single failed question means nothing."""
        scheduler: Any = self.client.scheduler
        try:
            running = len(self.client.sync(scheduler.ncores_running, callback_timeout=self.timeout))
            paused = 0 if running else len(self.client.sync(scheduler.ncores, callback_timeout=self.timeout))
        except Exception:
            if self.client.status == "closed" or time.monotonic() - self._answered > self.timeout:
                raise RunError(_LOST) from None
            return 0
        self._answered = time.monotonic()
        if running:
            self._manned = self._answered
        elif self._answered - self._manned > self.timeout:
            problem = (
                f"All {paused} worker(s) have been paused for {self.timeout:g} s, short of memory. Give them more"
                if paused
                else f"The scheduler has had no workers for {self.timeout:g} s. Start some"
            )
            raise RunError(f"{problem}, or raise --cluster-timeout, and run again with --resume.")
        return running


@contextmanager
def dask_runner(job: Job) -> Iterator[DaskRunner]:
    address = job.scheduler or os.environ.get("DASK_SCHEDULER_ADDRESS")
    with ExitStack() as stack:
        client = (
            _connect(address, job) if address else Client(stack.enter_context(_embedded(job)), set_as_default=False)
        )
        try:
            yield DaskRunner(client, job)
        finally:
            with suppress(Exception):
                client.close(timeout=5)


def _connect(address: str, job: Job) -> Client:
    files = (job.tls_ca, job.tls_cert, job.tls_key)
    if any(files) and not address.startswith("tls://"):
        raise InputError(f"--tls-ca, --tls-cert and --tls-key need a tls:// scheduler, not {redact(address)}.")
    if missing := [path for path in files if path and not os.path.isfile(path)]:
        raise InputError(f"The TLS file {missing[0]} does not exist.")
    given = {key: path for key, path in zip(("tls_ca_file", "tls_client_cert", "tls_client_key"), files) if path}
    try:
        security = Security(require_encryption=True, **given) if address.startswith("tls://") else None
        return Client(address, timeout=job.cluster_timeout, security=security, set_as_default=False)
    except Exception as error:
        hint = "the certificates (--tls-ca, --tls-cert, --tls-key)" if address.startswith("tls://") else "that it is up"
        raise RunError(
            f"No scheduler answered at {redact(address)} within {job.cluster_timeout:g} s. "
            f"Check the address and {hint}."
        ) from error


@contextmanager
def _embedded(job: Job) -> Iterator[LocalCluster]:
    """Single-threaded worker processes. A scheduler runs any code that it is sent, so every socket is on loopback and
    takes only a certificate that is made for this run. Workers import from their scratch, so that is private too."""
    from dask.system import CPU_COUNT

    settings = _KEEPING_MEMORY | (_EMBEDDED if job.dashboard is None else {})
    with dask.config.set(settings), _main_module_hidden(), tempfile.TemporaryDirectory(prefix="batchfc-") as scratch:
        cluster = LocalCluster(
            n_workers=job.workers or CPU_COUNT,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            protocol="tls",
            security=Security.temporary(),
            local_directory=scratch,
            dashboard_address=f"{LOOPBACK}:{job.dashboard or 0}",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": job.dashboard is not None},
            memory_limit=0,
            silence_logs=logging.DEBUG if log.isEnabledFor(logging.DEBUG) else logging.CRITICAL,
            env=_SINGLE_THREADED,
        )
        try:
            yield cluster
        finally:
            # Workers hold nothing that is not on disk, and one inside a kernel would not hear a polite request.
            cluster.sync(_stop_workers, cluster)
            cluster.close()


async def _stop_workers(cluster: LocalCluster) -> None:
    from distributed.core import Status

    for nanny in cluster.workers.values():
        nanny.status = Status.closing_gracefully  # or it would restart its worker
        if nanny.process and nanny.process.process and nanny.is_alive():
            await nanny.process.process.kill()


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep spawned workers from running the caller's script again, so that it needs no `__main__` guard."""
    main = vars(sys.modules["__main__"])
    saved: dict[str, Any] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(saved))
    try:
        yield
    finally:
        main.update(saved)
