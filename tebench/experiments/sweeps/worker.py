"""Runs one job in its own process, under its caps, and returns whatever it left."""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NamedTuple

import psutil
import torch

from tebench.experiments.sweeps.jobs import Job, run_key
from tebench.interrupts import GRACE_SECONDS
from tebench.kernels.backends import choose_backend
from tebench.measuring.environment import describe_environment
from tebench.measuring.memory import BACKSTOP_SLACK, available_bytes
from tebench.methods.registry import describe
from tebench.results.record import Record, Status
from tebench.results.store import save_record, without_local_paths
from tebench.running.request import Plan
from tebench.running.runner import Run
from tebench.storage import cache_folder
from tebench.units import format_bytes, parse_bytes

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


def run_job(job: Job, records: Path) -> Outcome:
    """``records`` is the sweep's folder. A worker that cannot see it checkpoints in its cache."""
    shelf = records if records.is_dir() else cache_folder("checkpoints")
    checkpoint = (shelf / job.file_name).with_suffix(".checkpoint")
    # On macOS, a forked child crashes in system libraries that its parent has loaded.
    context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    context.set_forkserver_preload(PRELOADED)
    # Dask marks its workers as daemons, which multiprocessing forbids to have children.
    multiprocessing.current_process().daemon = False
    with tempfile.TemporaryDirectory(prefix="tebench-") as name:
        folder = Path(name)
        process = context.Process(target=_work, args=(job, folder, checkpoint, dict(os.environ)))  # type: ignore[attr-defined]
        process.start()
        try:
            stopped = _supervise(job, process)
        except KeyboardInterrupt:
            _let_it_checkpoint(process)
            raise
        finally:
            process.kill()
            process.join()
        if left := list(folder.glob("*.json")):
            return _collect(job, Record.load(left[0]), folder)
    outcome = stopped or _crashed(job, process.exitcode)
    outcome.record.environment = describe_environment(
        *choose_backend(job.request.device, job.request.backend, runs_here=False)
    )
    return outcome


def _supervise(job: Job, process: BaseProcess) -> Outcome | None:
    """Wait for the process to end, or return why it must be stopped."""
    limit = job.request.memory_limit if job.request.device == "cpu" else None
    # The cap is on the run's own memory; the slack is for the interpreter and its libraries.
    cap = parse_bytes(limit) + BACKSTOP_SLACK if limit else available_bytes(torch.device("cpu"))
    deadline = time.monotonic() + job.time_limit
    while process.is_alive():
        if time.monotonic() > deadline:
            return ended(job, "timeout", f"Stopped at the time limit of {job.time_limit:g} s.")
        with suppress(psutil.Error):
            if psutil.Process(process.pid).memory_info().rss > cap:
                return ended(
                    job, "out_of_memory", f"Stopped when its process passed {format_bytes(cap)}."
                )
        process.join(POLL_SECONDS)
    return None


def _let_it_checkpoint(process: BaseProcess) -> None:
    # multiprocessing would ask the fork server, which a signal to the whole job has ended too.
    deadline = time.monotonic() + 2 * GRACE_SECONDS
    with suppress(psutil.Error):
        run = psutil.Process(process.pid)
        run.terminate()
        while run.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)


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
    record.searched = job.blank.searched
    matrices = tuple(
        (name, (folder / result.worst_case.matrix_file).read_bytes())
        for name, result in record.scenarios.items()
        if result.worst_case and result.worst_case.matrix_file
    )
    model = folder / record.model_file if record.model_file else None
    if model and model.stat().st_size <= job.largest_model:
        return Outcome(record, model.read_bytes(), matrices)
    record.model_file = None
    return Outcome(record, None, matrices)


def _work(job: Job, folder: Path, checkpoint: Path, environment: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(environment)  # The fork server's own dates from its start.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the sweep's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        Run(Plan.of(job.method, job.request), job.dataset.load()).execute(folder, checkpoint)
    except Exception as error:
        save_record(ended(job, "failed", describe(error)).record, folder / "failed.json")


def _exit_with_parent() -> None:
    """A run that outlived a killed sweep would disturb the timings of the next."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
