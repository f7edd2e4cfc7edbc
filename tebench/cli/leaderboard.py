"""`tebench leaderboard`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tebench.cli import choosing, shared
from tebench.cli.options import Without
from tebench.data.spec import DatasetOptions, DatasetSpec
from tebench.errors import TebenchError

if TYPE_CHECKING:
    from tebench.data.dataset import Dataset
    from tebench.records.record import Record

VERIFYING = "Verifying"


def leaderboard(
    files: Annotated[DatasetOptions, Without({"objective"})],
    folders: Annotated[
        list[Path] | None,
        typer.Argument(help="Folders or records; runs by default. 'published' adds ours."),
    ] = None,
    view: Annotated[
        str | None,
        typer.Option(help="summary, tables (a file's default), costs, scenarios, cdf or curves."),
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(help="For the summary: mean, p99, memory, time-to-performance and more."),
    ] = None,
    style: Annotated[
        str | None,
        typer.Option("--format", help="terminal, markdown, latex, csv or html; else by --out."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A file; .png, .pdf and .svg give a figure.")
    ] = None,
    datasets: choosing.Datasets = None,
    only: choosing.Methods = None,
    tracks: choosing.Tracks = None,
    scenario: Annotated[
        str, choosing.option("--scenario", "The one to summarise, rank and draw; base by default.")
    ] = "base",
    target: Annotated[
        float | None, typer.Option(help="The score that time-to-performance is measured to.")
    ] = None,
    hardware: Annotated[
        str | None, typer.Option(help="Show the costs of the machine with this in its name.")
    ] = None,
    rename: Annotated[
        list[str] | None, typer.Option(help="OLD=NEW, for a method; repeatable.")
    ] = None,
    all_settings: Annotated[
        bool, typer.Option("--all-settings", help="A row for each setting that a search tried.")
    ] = False,
    no_references: Annotated[
        bool, typer.Option("--no-references", help="Leave out their rows.")
    ] = False,
    verify: Annotated[
        bool,
        typer.Option("--verify", help="Score the saved models again.", rich_help_panel=VERIFYING),
    ] = False,
    method: Annotated[
        str | None,
        typer.Option(help="The file of a method not installed.", rich_help_panel=VERIFYING),
    ] = None,
    topo: Annotated[
        str | None, typer.Option(help="A dataset that has no name here.", rich_help_panel=VERIFYING)
    ] = None,
) -> None:
    """Build leaderboard tables and figures from records, or verify the records."""
    from tebench.leaderboard.board import Selection, build_board
    from tebench.leaderboard.views import FIGURES, PICTURE, View
    from tebench.records.profiles import load_profiles
    from tebench.records.rankings import load_ranked
    from tebench.records.store import load_all, published_or
    from tebench.system.overwriting import replaceable
    from tebench.system.storage import write_atomically

    if (name := (view or "").lower()) in FIGURES and not (out or style):
        out = Path(f"{name}.png")
    shown, folders = View.of(view, style, metric, out), folders or [Path("runs")]
    places = list(map(published_or, folders))
    found = load_all(places)
    records = Selection(datasets or (), only or (), tracks or ()).of(list(found.values()))
    if verify:
        private = shared.load(DatasetSpec.of(topo=topo, **dict(files))) if topo else None
        return _verify(places, found, records, private, method)
    # A reader's own profiles come before ours.
    profiles = load_profiles(sorted(places, key=lambda place: place not in folders))
    showing = (rename or (), all_settings, not no_references, found.values())
    board = build_board(
        records, hardware, scenario, load_ranked(places), profiles, target, *showing
    )
    if not out:
        return print(shown.text(board, shared.output()), end="")
    if shown.style == PICTURE:
        shown.draw(board, out)
    else:
        write_atomically(replaceable(out), shown.text(board, shared.output()))
    shared.tell(f"Wrote {out}, from {len(records)} records.")


def _verify(
    places: list[Path],
    found: dict[Path, "Record"],
    chosen: list["Record"],
    dataset: "Dataset | None",
    method: str | None,
) -> None:
    from tebench.experiments.verify import verify
    from tebench.records.store import record_files

    wanted = {id(record) for record in chosen if record.status == "ok" and not record.trial}
    if not wanted:
        raise TebenchError(f"{', '.join(map(str, places))} holds no finished run to verify.")
    files = {file.resolve() for place in places for file in record_files(place)}
    passed, total = 0, len(wanted) + len(files - found.keys())
    for path, record in found.items():
        if id(record) in wanted:
            with shared.working(bars=False):
                verdict = verify(path, record, dataset, method)
            print(f"{verdict.result:<11} {path.name}: {verdict.detail}", flush=True)
            passed += verdict.result == "verified"
    unsaved = sum(id(record) in wanted and not record.model_file for record in chosen)
    print(f"{passed} of {total} verified." + f" {unsaved} had no saved model." * bool(unsaved))
    if passed < total:
        raise typer.Exit(1)
