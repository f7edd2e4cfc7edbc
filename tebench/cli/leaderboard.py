"""`tebench leaderboard`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tebench.cli import shared
from tebench.errors import TebenchError, unknown_name

if TYPE_CHECKING:
    from tebench.results.record import Record

VERIFYING = "Verifying"
BY_SUFFIX = {".md": "markdown", ".tex": "latex", ".csv": "csv", ".html": "html"}


def leaderboard(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(help="A folder of records, or one record.")] = Path(
        "runs"
    ),
    style: Annotated[
        str | None,
        typer.Option("--format", help="terminal, markdown, latex, csv or html; else by --out."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A file; standard output by default.")] = None,
    hardware: Annotated[
        str | None, typer.Option(help="Show the costs of the machine with this in its name.")
    ] = None,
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
    traffic: Annotated[
        Path | None, typer.Option(help="Its traffic.", rich_help_panel=VERIFYING)
    ] = None,
    paths: Annotated[
        Path | None, typer.Option(help="Its tunnels.", rich_help_panel=VERIFYING)
    ] = None,
    column: shared.Columns = None,
) -> None:
    """Build leaderboard tables from records, or verify the records."""
    from tebench.results.leaderboard.board import build_board
    from tebench.results.leaderboard.formats import FORMATS, for_terminal
    from tebench.results.store import load_records
    from tebench.storage import write_atomically

    style = (style or (BY_SUFFIX.get(out.suffix, "markdown") if out else "terminal")).lower()
    if style not in ("terminal", *FORMATS):
        raise unknown_name("format", style, ["terminal", *FORMATS])
    records = load_records(folder)
    if verify:
        return _verify(context, folder, records, method)
    board = build_board(list(records.values()), hardware)
    if style == "terminal":
        console = shared.output()
        with console.capture() as captured:
            console.print(for_terminal(board))
        text = captured.get()
    else:
        text = FORMATS[style](board)
    if out:
        write_atomically(out, text)
        shared.tell(f"Wrote {out}: {len(board.tables)} tables from {len(records)} records.")
    else:
        print(text, end="")


def _verify(
    context: typer.Context, folder: Path, records: dict[Path, "Record"], method: str | None
) -> None:
    from tebench.experiments.verify import verify

    finished = {path: record for path, record in records.items() if record.status == "ok"}
    if not finished:
        raise TebenchError(f"{folder} holds no finished run to verify.")
    dataset = shared.load(context) if context.params["topo"] else None
    unreadable = len(list(folder.rglob("*.json"))) - len(records) if folder.is_dir() else 0
    passed = 0
    for path, record in finished.items():
        with shared.working(bars=False):
            verdict = verify(path, record, dataset, method)
        print(f"{verdict.result:<11} {path.name}: {verdict.detail}")
        passed += verdict.result == "verified"
    print(f"{passed} of {len(finished) + unreadable} verified.")
    if passed < len(finished) + unreadable:
        raise typer.Exit(1)
