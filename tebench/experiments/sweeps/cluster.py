"""The same jobs, on a Dask cluster."""

import warnings
from collections.abc import Iterator
from pathlib import Path

from tebench.errors import TebenchError
from tebench.experiments.sweeps.executing import ended, run_job
from tebench.experiments.sweeps.jobs import Job
from tebench.methods.registry import describe
from tebench.records.store import Outcome

CONNECT_SECONDS = 10


def run_on_cluster(jobs: list[Job], scheduler: str, records: Path) -> Iterator[tuple[Job, Outcome]]:
    """Yield outcomes as they arrive. Dask gives a lost worker's job to another."""
    try:
        import distributed
    except ImportError:
        raise TebenchError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise TebenchError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`."
        ) from None
    with client:
        threads = client.nthreads().values()
        if not threads:
            warnings.warn("The scheduler has no workers yet; waiting for some.", stacklevel=2)
        if max(threads, default=1) > 1:
            warnings.warn(
                "Runs that share a worker disturb each other's times. Use --nthreads 1.",
                stacklevel=2,
            )
        pending = {client.submit(run_job, job, records, pure=False): job for job in jobs}
        for future in distributed.as_completed(list(pending), loop=client.loop):
            job = pending.pop(future)
            if future.cancelled():
                raise TebenchError("The scheduler went away. Run the sweep again to resume it.")
            try:
                outcome = future.result()
            except Exception as error:
                # Dask's own message would name the worker's address.
                cause = (
                    "it killed its workers"
                    if isinstance(error, distributed.KilledWorker)
                    else describe(error)
                )
                outcome = ended(job, "failed", f"The cluster could not run it: {cause}.")
            future.release()
            yield job, outcome
