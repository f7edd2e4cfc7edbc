"""`tebench sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from tebench.cli import shared
from tebench.cli.run import INTERRUPTED


def sweep(
    suite: Annotated[str, typer.Argument(help="quick, core, paper or a .toml file.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for records; runs/SUITE by default.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the work and do none.")] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run failed runs again.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(help="A Dask scheduler, tcp://host:port.")
    ] = None,
) -> None:
    """Run a suite of methods, datasets, scenarios and seeds. It resumes where it stopped."""
    from tebench.experiments.sweeps.jobs import jobs_of
    from tebench.experiments.sweeps.suite import find_suite, read_suite
    from tebench.experiments.sweeps.sweep import Sweep

    path = find_suite(suite)
    with shared.working():
        work = Sweep(
            jobs_of(read_suite(path), path.parent), out or Path("runs", path.stem), retry_failed
        )
    shared.tell(f"{len(work.jobs)} runs: {len(work.finished)} finished, {len(work.pending)} to do.")
    if dry_run:
        for job in work.jobs:
            known = work.finished.get(job.key, job.blank if job.blank.reason else None)
            print(f"{known.status if known else 'to do':<15} {job.title}")
        return
    try:
        for job, record in work.run(scheduler):
            detail = record.reason or f"{record.scenarios['base'].normalized.mean:.4f}"
            shared.tell(
                f"[{len(work.finished)}/{len(work.jobs)}] {job.title}: {record.status}, {detail}"
            )
    except KeyboardInterrupt:
        shared.tell(
            "Interrupted. Finished runs and a checkpoint are kept; the same command resumes."
        )
        raise typer.Exit(INTERRUPTED) from None
    shared.tell(f"Done. `tebench leaderboard {work.folder}` shows the results.")
    if work.failures:
        shared.tell(
            f"{work.failures} run(s) failed, diverged or passed a limit; --dry-run lists them.",
            "red",
        )
        raise typer.Exit(1)
