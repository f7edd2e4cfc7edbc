"""`tebench profile`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tebench.cli import choosing, shared
from tebench.cli.options import Only, Without
from tebench.data.spec import DatasetOptions, DatasetSpec
from tebench.errors import TebenchError
from tebench.running.spec import RunOptions
from tebench.system.units import format_bytes, format_seconds

if TYPE_CHECKING:
    from tebench.experiments.profiling import Profiler
    from tebench.records.profiles import Profile


def profile(
    folders: Annotated[list[Path], typer.Argument(help="Folders or records. 'published' is ours.")],
    out: Annotated[Path, typer.Option(help="The folder for profiles.")],
    place: Annotated[RunOptions, Only({"device", "backend", "memory_limit"})],
    files: Annotated[DatasetOptions, Without({"objective"})],
    datasets: choosing.Datasets = None,
    only: choosing.Methods = None,
    tracks: choosing.Tracks = None,
    method: Annotated[
        list[str] | None, typer.Option(help="The file of a method not installed; repeatable.")
    ] = None,
    topo: Annotated[str | None, typer.Option(help="A dataset that has no name here.")] = None,
) -> None:
    """Measure what the records' methods cost on this machine. It resumes where it stopped."""
    from tebench.experiments.profiling import Profiler
    from tebench.leaderboard.board import Selection
    from tebench.records.store import load_all, published_or

    found = load_all(list(map(published_or, folders)))
    selection = Selection(datasets or (), only or (), tracks or (), keeps_references=False)
    chosen = set(map(id, selection.of(list(found.values()))))
    records = {path: record for path, record in found.items() if id(record) in chosen}
    private = DatasetSpec.of(topo=topo, **dict(files)) if topo else None
    with shared.working():
        work = Profiler(records, out, place, method or (), {None: private})
    failures = make_profiles(work)
    places = " ".join(map(str, dict.fromkeys([*folders, out])))
    shared.tell(f"Done. `tebench leaderboard {places} --view costs` shows the results.")
    if failures:
        shared.tell(f"{failures} profile(s) failed; the same command tries them again.", "red")
        raise typer.Exit(1)


def make_profiles(work: "Profiler") -> int:
    """Returns how many failed."""
    for name, reason in work.skipped.items():
        shared.tell(f"Skipped {name}: {reason}", "yellow")
    if not work.total:
        raise TebenchError("These records hold no finished run that can be profiled here.")
    done, failures = work.total - len(work.pending), 0
    counts = f"{work.total} profiles: {done} finished, {len(work.pending)} to do"
    shared.tell(f"{counts}, on {work.environment.machine}. Leave the machine to them.")
    try:
        for number, made in enumerate(work.run(), start=done + 1):
            task = f"{made.dataset}, {made.objective}, {made.predictor}"
            shared.tell(f"[{number}/{work.total}] {made.method} on {task}: {_detail(made)}")
            failures += made.status == "failed"
    except KeyboardInterrupt:
        shared.tell("Interrupted. Finished profiles are kept; the same command resumes.")
        raise typer.Exit(shared.INTERRUPTED) from None
    return failures


def _detail(made: "Profile") -> str:
    memory = format_bytes(made.peak_memory_bytes or 0)
    if made.status == "out_of_memory":
        return f"does not fit. {made.reason}" + f" Estimate: {memory}." * bool(made.memory_kind)
    step = f", {format_seconds(made.step_seconds)} a step" if made.step_seconds else ""
    return made.reason or f"{memory}{step}, {format_seconds(made.inference_seconds or 0)} to route"
