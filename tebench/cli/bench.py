"""`tebench bench`."""

from pathlib import Path
from typing import Annotated

import typer

from tebench.cli import choosing, shared
from tebench.cli.options import Only
from tebench.cli.profile import make_profiles
from tebench.cli.sweep import list_runs, make_runs
from tebench.running.spec import RunOptions


def bench(
    method: Annotated[str, typer.Argument(help="A name, or the path of a .py file.")],
    place: Annotated[RunOptions, Only({"device", "backend", "memory_limit"})],
    effort: Annotated[
        str, typer.Option(help="quick: one seed, untuned. full: as the leaderboard's own rows.")
    ] = "quick",
    datasets: choosing.Datasets = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the work and do none.")] = False,
    out: Annotated[Path | None, typer.Option(help="The folder; bench/METHOD by default.")] = None,
) -> None:
    """Evaluate a method beside the baselines, with tables and figures for a paper. It resumes."""
    from tebench.experiments.bench import Bench
    from tebench.experiments.estimating import in_words
    from tebench.records.store import slug

    folder = out or Path("bench", slug(Path(method).name.replace(".py", "")))
    with shared.working():
        work = Bench(method, effort.lower(), datasets or (), place, folder)
        seconds = work.seconds_left()
    shared.tell_notes(work.notes)
    runs, left = len(work.sweep.jobs), len(work.sweep.pending)
    shared.tell(f"{runs} runs: {runs - left} finished, {left} to do; then profiles and the report.")
    shared.tell(f"This should take {in_words(seconds)}. Leave the machine to it.")
    if dry_run:
        return list_runs(work.sweep)
    make_runs(work.sweep)
    failures = work.sweep.failures + make_profiles(work.profiler())
    with shared.working():
        page = work.report()
    shared.tell(f"Open {page}. Each table and figure lies beside it, as LaTeX and PDF.")
    if failures:
        shared.tell(f"{failures} run(s) or profile(s) failed; the same command retries.", "red")
        raise typer.Exit(1)
