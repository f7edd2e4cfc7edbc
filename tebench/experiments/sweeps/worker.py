"""Runs one job in its own process, under its caps, and returns whatever it left."""

import math
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import torch

from tebench.experiments.sweeps.jobs import Job
from tebench.measuring.memory import BACKSTOP_SLACK, available_bytes
from tebench.methods.registry import describe
from tebench.records.record import Status
from tebench.records.store import Outcome
from tebench.running.preparing import prepare
from tebench.running.runner import execute
from tebench.system.interrupts import GRACE_SECONDS
from tebench.system.storage import cache_folder, write_atomically
from tebench.system.units import format_bytes, parse_bytes
from tebench.training.checkpoints import Checkpoints

POLL_SECONDS = 0.05
OUTCOME = "outcome.pickle"
PRELOADED = ["tebench.experiments.sweeps.worker", "torch._dynamo", "torch_geometric.nn"]
"""Imported once in a fork server, so that each run's process starts in milliseconds."""


def ended(job: Job, status: Status, reason: str) -> Outcome:
    return Outcome(job.heading.record(status=status, reason=reason))


def checkpoint_of(name: str, records: Path) -> Path:
    """``records`` is the sweep's folder. A worker that cannot see it checkpoints in its cache."""
    return (records if records.is_dir() else cache_folder("checkpoints")) / name


def execute_job(job: Job, records: Path, shares_machine: bool) -> Outcome:
    """Neither a trial nor a run beside others is timed."""
    run, asked = prepare(job.spec, job.dataset), job.heading
    role = {"searched", "candidate", "trial", "tuning", "time_limit"}
    heading = run.heading().but(
        shared_machine=shares_machine, **{k: v for k, v in asked if k in role}
    )
    if heading.key != job.key:
        return ended(job, "failed", "The worker's dataset or method code differs from the sweep's.")
    checkpoints = Checkpoints(checkpoint_of(job.checkpoint_name, records))
    outcome = execute(run, heading, checkpoints, timed=not (asked.trial or shares_machine))
    record = outcome.record
    if record.training_ended and not asked.trial:
        checkpoints.discard()
    is_wanted = (record.model_bytes or 0) < job.largest_model or record.awaits_timing
    return outcome if is_wanted else outcome._replace(model=None)


def run_job(job: Job, records: Path) -> Outcome:
    return Worker(job, partial(execute_job, job, records, False)).wait()


class Worker:
    """Starts ``work``. Its outcome travels by value, so that workers need no shared disk."""

    def __init__(self, job: Job, work: Callable[[], Outcome], threads: int | None = None) -> None:
        self.job, self._folder = job, tempfile.TemporaryDirectory(prefix="tebench-")
        limit = job.spec.memory_limit if job.spec.device == "cpu" else None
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
        self._deadline = time.monotonic() + (job.heading.time_limit or math.inf)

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
            if (left := Path(name, OUTCOME)).exists():
                return pickle.loads(left.read_bytes())
        code = self._process.exitcode or 0
        how = f"on signal {signal.Signals(-code).name}" if code < 0 else f"with exit status {code}"
        return stopped or ended(
            self.job, "failed", f"The run's process ended {how}, and left no record."
        )

    def _over_a_cap(self) -> Outcome | None:
        job = self.job
        if time.monotonic() > self._deadline:
            return ended(
                job, "timeout", f"Stopped at the time limit of {job.heading.time_limit:g} s."
            )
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


def _work(job: Job, work: Callable[[], Outcome], folder: Path, environment: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(environment)  # The fork server's own dates from its start.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the sweep's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        outcome = work()
    except Exception as error:
        outcome = ended(job, "failed", describe(error))
    write_atomically(folder / OUTCOME, pickle.dumps(outcome))


def _exit_with_parent() -> None:
    """A run that outlived a killed sweep would disturb the timings of the next."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
