"""`tebench sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tebench.cli import shared
from tebench.errors import TebenchError

if TYPE_CHECKING:
    from tebench.experiments.sweeps.sweep import Sweep
    from tebench.records.record import Record


def sweep(
    suite: Annotated[str, typer.Argument(help="quick, core, paper or a .toml file.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for records; runs/SUITE by default.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the work, and say how long it should take.")
    ] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run failed runs again.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(help="A Dask scheduler, tcp://host:port.")
    ] = None,
    workers: Annotated[
        int, typer.Option(min=1, help="Runs at once; `tebench profile` then gives their times.")
    ] = 1,
) -> None:
    """Run a suite of methods, datasets, scenarios and seeds. It resumes where it stopped."""
    from tebench.experiments.sweeps.jobs import searches_of
    from tebench.experiments.sweeps.suite import find_suite, read_suite
    from tebench.experiments.sweeps.sweep import Sweep

    if scheduler and workers > 1:
        raise TebenchError("--workers is for this machine. A cluster has its own: leave it out.")
    path = find_suite(suite)
    with shared.working():
        searches = searches_of(read_suite(path), path.parent)
        work = Sweep(path.stem, searches, out or Path("runs", path.stem), retry_failed)
    total, left = len(work.jobs), len(work.pending)
    shared.tell(f"{total} runs: {total - left} finished, {left} to do.")
    if dry_run:
        from tebench.experiments.estimating import in_words, run_seconds

        list_runs(work)
        with shared.working():
            seconds = run_seconds(work.pending) / workers if left else 0
        return shared.tell(f"They should take {in_words(seconds)}.") if seconds else None
    make_runs(work, scheduler, workers)
    shared.tell(f"Done. `tebench leaderboard {work.folder}` shows the results.")
    if workers > 1:
        shared.tell(f"`tebench profile {work.folder} --out {work.folder}` adds the times.")
    if work.failures:
        shared.tell(
            f"{work.failures} run(s) failed, diverged or passed a limit; --dry-run lists them.",
            "red",
        )
        raise typer.Exit(1)


def list_runs(work: "Sweep") -> None:
    for job, status in work.statuses():
        print(f"{status:<15} {job.title}")


def make_runs(work: "Sweep", scheduler: str | None = None, workers: int = 1) -> None:
    try:
        for job, record in work.run(scheduler, workers):
            total = len(work.jobs)
            done = total - len(work.pending)
            shared.tell(f"[{done}/{total}] {job.title}: {record.status}, {_detail(record)}")
    except KeyboardInterrupt:
        shared.tell(
            "Interrupted. Finished runs and a checkpoint are kept; the same command resumes."
        )
        raise typer.Exit(shared.INTERRUPTED) from None


def _detail(record: "Record") -> str:
    """A trial shows the score by which it is chosen."""
    if record.reason:
        return record.reason
    if record.trial:
        return f"validation {record.validation:.4f}"
    return f"{record.scenarios['base'].normalized.mean:.4f}"
