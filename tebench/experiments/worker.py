"""Does one piece of work in its own process, under its caps, and returns whatever it left."""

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
from pathlib import Path

import psutil
import torch

from tebench.measuring.memory import BACKSTOP_SLACK, available_bytes
from tebench.methods.registry import describe
from tebench.records.record import Status
from tebench.running.spec import RunOptions
from tebench.system.interrupts import GRACE_SECONDS
from tebench.system.storage import write_atomically
from tebench.system.units import format_bytes, parse_bytes

POLL_SECONDS = 0.05
OUTCOME = "outcome.pickle"
PRELOADED = ["tebench.running.runner", "torch._dynamo", "torch_geometric.nn"]
"""Imported once in a fork server, so that each run's process starts in milliseconds."""


class Worker[Outcome]:
    """Starts ``work``. Its outcome travels by value, so that workers need no shared disk.

    ``ended`` makes the outcome of work that did not return, from a status and a reason.
    """

    def __init__(
        self,
        work: Callable[[], Outcome],
        ended: Callable[[Status, str], Outcome],
        spec: RunOptions,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        self._ended, self._time_limit = ended, time_limit or math.inf
        self._folder = tempfile.TemporaryDirectory(prefix="tebench-")
        limit = spec.memory_limit if spec.device == "cpu" else None
        # The cap is on the run's own memory; the slack is for the interpreter and its libraries.
        self._cap = (
            parse_bytes(limit) + BACKSTOP_SLACK if limit else available_bytes(torch.device("cpu"))
        )
        # On macOS, a forked child crashes in system libraries that its parent has loaded.
        context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
        context.set_forkserver_preload(PRELOADED)
        # Dask marks its workers as daemons, which multiprocessing forbids to have children.
        multiprocessing.current_process().daemon = False
        # It also tunes malloc, which halves a peak and slows a step. glibc reads that at its start.
        for name in [name for name in os.environ if name.startswith("MALLOC_")]:
            del os.environ[name]
        environment = ({"OMP_NUM_THREADS": str(threads)} if threads else {}) | dict(os.environ)
        arguments = (work, ended, Path(self._folder.name), environment)
        self._process = context.Process(target=_work, args=arguments)  # type: ignore[attr-defined]
        self._process.start()
        self._deadline = time.monotonic() + self._time_limit

    def wait(self) -> Outcome:
        try:
            while (outcome := self.outcome()) is None:
                self._process.join(POLL_SECONDS)
        except KeyboardInterrupt:
            stop([self])
            raise
        return outcome

    def outcome(self) -> Outcome | None:
        """None while it runs within its caps. Otherwise the process is gone after this."""
        stopped = None
        if self._process.is_alive() and (stopped := self._over_a_cap()) is None:
            return None
        self._kill()
        with self._folder as name:
            if (left := Path(name, OUTCOME)).exists():
                return pickle.loads(left.read_bytes())
        code = self._process.exitcode or 0
        how = f"on signal {signal.Signals(-code).name}" if code < 0 else f"with exit status {code}"
        died = self._ended("failed", f"The run's process ended {how}, with no result.")
        return died if stopped is None else stopped

    def _over_a_cap(self) -> Outcome | None:
        if time.monotonic() > self._deadline:
            return self._ended("timeout", f"Stopped at the time limit of {self._time_limit:g} s.")
        with suppress(psutil.Error):
            if psutil.Process(self._process.pid).memory_info().rss > self._cap:
                reason = f"Stopped when its process passed {format_bytes(self._cap)}."
                return self._ended("out_of_memory", reason)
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


def _work[Outcome](
    work: Callable[[], Outcome],
    ended: Callable[[Status, str], Outcome],
    folder: Path,
    environment: dict[str, str],
) -> None:
    os.environ.clear()
    os.environ.update(environment)  # The fork server's own dates from its start.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the sweep's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        outcome = work()
    except Exception as error:
        outcome = ended("failed", describe(error))
    write_atomically(folder / OUTCOME, pickle.dumps(outcome))


def _exit_with_parent() -> None:
    """A run that outlived a killed sweep would disturb the timings of the next."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
