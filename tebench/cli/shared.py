"""What the commands share."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from tebench.data.spec import DatasetOptions, DatasetSpec
from tebench.system import progress
from tebench.system.terminal import PlainConsole

if TYPE_CHECKING:
    from tebench.data.dataset import Dataset

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
INTERRUPTED = 130


def output() -> Console:
    """Standard output."""
    width = None if sys.stdout.isatty() else 160
    return PlainConsole(width=width)


def tell(message: str, style: str | None = None) -> None:
    progress.console.print(message, style=style, soft_wrap=True)


@contextmanager
def working(bars: bool = True) -> Iterator[None]:
    """Show progress, and keep whatever a plugin prints off standard output."""
    with progress.showing_progress(bars), redirect_stdout(sys.stderr):
        yield


def load(spec: DatasetSpec, for_routing: bool = False) -> "Dataset":
    from tebench.data.loading import load_with

    dataset = load_with(
        spec.topo, DatasetOptions.of(**spec.stated(DatasetOptions)), None, for_routing
    )
    tell_notes(dataset.notes)
    return dataset


def tell_notes(notes: Iterable[str]) -> None:
    for note in notes:
        tell(f"Note: {note}", "dim")


def show(report: Any, as_json: bool, for_a_person: Callable[[Any], Any]) -> None:
    if as_json:
        print(json.dumps(report, allow_nan=False))
    else:
        output().print(for_a_person(report))
