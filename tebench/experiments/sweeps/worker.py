"""Runs one job in its own process, under its caps, and returns whatever it left."""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil
import torch

from tebench.experiments.sweeps.jobs import Job, run_key
from tebench.kernels.backends import choose_backend
from tebench.measuring.environment import describe_environment
from tebench.measuring.memory import BACKSTOP_SLACK, available_bytes
from tebench.methods.registry import describe
from tebench.records.record import Record, Status
from tebench.records.store import save_record, without_local_paths
from tebench.running.request import Plan
from tebench.running.runner import Run
from tebench.system.interrupts import GRACE_SECONDS
from tebench.system.storage import cache_folder
from tebench.system.units import format_bytes, parse_bytes

POLL_SECONDS = 0.2
PRELOADED = ["tebench.experiments.sweeps.worker", "torch._dynamo", "torch_geometric.nn"]
"""Imported once in a fork server, so that each run's process starts in milliseconds."""


class Outcome(NamedTuple):
    """A record and its files' bytes. They travel by value, so workers need no shared disk."""

    record: Record
    model: bytes | None = None
    worst_matrices: tuple[tuple[str, bytes], ...] = ()


def ended(job: Job, status: Status, reason: str) -> Outcome:
    return Outcome(
        job.blank.model_copy(update={"status": status, "reason": without_local_paths(reason)})
    )


def checkpoint_of(job: Job, records: Path) -> Path:
    """``records`` is the sweep's folder. A worker that cannot see it checkpoints in its cache."""
    return (records if records.is_dir() else cache_folder("checkpoints")) / job.checkpoint_name


def execute(job: Job, records: Path, shares_machine: bool, folder: Path) -> None:
    """A trial needs no references, and neither it nor a run beside others is timed."""
    trial = job.blank.trial
    plan, dataset = Plan.of(job.method, job.request), job.dataset.load()
    run = Run(plan, dataset, [] if trial else None, timed=not (trial or shares_machine))
    run.record.searched, run.record.shared_machine = job.blank.searched, shares_machine
    run.record.trial, run.record.tuning = trial, job.blank.tuning
    run.execute(folder, checkpoint_of(job, records))


def run_job(job: Job, records: Path) -> Outcome:
    return Worker(job, partial(execute, job, records, False)).wait()


class Worker:
    """Starts ``work``, which leaves a record and its files in the folder that it is given."""

    def __init__(self, job: Job, work: Callable[[Path], None], threads: int | None = None) -> None:
        self.job, self._folder = job, tempfile.TemporaryDirectory(prefix="tebench-")
        limit = job.request.memory_limit if job.request.device == "cpu" else None
        # The cap is on the run's own memory; the slack is for the interpreter and its libraries.
        self._cap = (
            parse_bytes(limit) + BACKSTOP_SLACK if limit else available_bytes(torch.device("cpu"))
        )
        # On macOS, a forked child crashes in system libraries that its parent has loaded.
        context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
        context.set_forkserver_preload(PRELOADED)
        # Dask marks its workers as daemons, which multiprocessing forbids to have children.
        multiprocessing.current_process().daemon = False
        environment = ({"OMP_NUM_THREADS": str(threads)} if threads else {}) | dict(os.environ)
        arguments = (job, work, Path(self._folder.name), environment)
        self._process = context.Process(target=_work, args=arguments)  # type: ignore[attr-defined]
        self._process.start()
        self._deadline = time.monotonic() + job.time_limit

    def wait(self) -> Outcome:
        try:
            while not (outcome := self.outcome()):
                self._process.join(POLL_SECONDS)
        except KeyboardInterrupt:
            stop([self])
            raise
        return outcome

    def outcome(self) -> Outcome | None:
        """None while it runs within its caps. Otherwise the process is gone after this."""
        stopped = None
        if self._process.is_alive() and not (stopped := self._over_a_cap()):
            return None
        self._kill()
        with self._folder as name:
            if left := list(Path(name).glob("*.json")):
                return _collect(self.job, Record.load(left[0]), Path(name))
        outcome, request = stopped or _crashed(self.job, self._process.exitcode), self.job.request
        outcome.record.environment = describe_environment(
            *choose_backend(request.device, request.backend, runs_here=False)
        )
        return outcome

    def _over_a_cap(self) -> Outcome | None:
        job = self.job
        if time.monotonic() > self._deadline:
            return ended(job, "timeout", f"Stopped at the time limit of {job.time_limit:g} s.")
        with suppress(psutil.Error):
            if psutil.Process(self._process.pid).memory_info().rss > self._cap:
                reason = f"Stopped when its process passed {format_bytes(self._cap)}."
                return ended(job, "out_of_memory", reason)
        return None

    def ask_to_checkpoint(self) -> None:
        # multiprocessing would ask the fork server, which a signal to the whole job has ended too.
        with suppress(psutil.Error):
            psutil.Process(self._process.pid).terminate()

    def end_by(self, deadline: float) -> None:
        try:
            with suppress(psutil.Error):
                run = psutil.Process(self._process.pid)
                while run.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                    time.sleep(POLL_SECONDS)
        finally:
            self._kill()
            self._folder.cleanup()

    def _kill(self) -> None:
        self._process.kill()
        self._process.join()


def stop(workers: Iterable[Worker]) -> None:
    """End them all, after a short while in which to write their checkpoints."""
    workers, deadline = list(workers), time.monotonic() + 2 * GRACE_SECONDS
    for worker in workers:
        worker.ask_to_checkpoint()
    for worker in workers:
        worker.end_by(deadline)


def _crashed(job: Job, code: int | None) -> Outcome:
    how = (
        f"on signal {signal.Signals(-code).name}"
        if code and code < 0
        else f"with exit status {code}"
    )
    return ended(job, "failed", f"The run's process ended {how}, and left no record.")


def _collect(job: Job, record: Record, folder: Path) -> Outcome:
    if run_key(record) != job.key:
        return ended(job, "failed", "The worker's dataset or method code differs from the sweep's.")
    matrices = tuple(
        (name, (folder / result.worst_case.matrix_file).read_bytes())
        for name, result in record.scenarios.items()
        if result.worst_case and result.worst_case.matrix_file
    )
    model = folder / record.model_file if record.model_file else None
    record.model_file = None
    if model and (model.stat().st_size <= job.largest_model or awaits_timing(record)):
        return Outcome(record, model.read_bytes(), matrices)
    return Outcome(record, None, matrices)


def awaits_timing(record: Record) -> bool:
    return record.status == "ok" and not record.trial and record.inference_seconds is None


def _work(
    job: Job, work: Callable[[Path], None], folder: Path, environment: dict[str, str]
) -> None:
    os.environ.clear()
    os.environ.update(environment)  # The fork server's own dates from its start.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the sweep's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        work(folder)
    except Exception as error:
        save_record(ended(job, "failed", describe(error)).record, folder / "failed.json")


def _exit_with_parent() -> None:
    """A run that outlived a killed sweep would disturb the timings of the next."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
