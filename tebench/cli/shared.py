"""Options and output handling that the commands share."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from tebench.errors import TebenchError
from tebench.system import progress

if TYPE_CHECKING:
    from tebench.data.dataset import Dataset

FILES = "Reading your own files"

Topo = Annotated[str, typer.Option(help="A dataset name, a topology file, a card or a folder.")]
Traffic = Annotated[Path | None, typer.Option(help="Demand matrices: a file or a folder.")]
PathsFile = Annotated[Path | None, typer.Option(help="A tunnels file, in place of shortest paths.")]
PathSet = Annotated[str | None, typer.Option(help="shortest, disjoint or balanced.")]
K = Annotated[int | None, typer.Option(min=1, help="Paths a pair; 4 unless the dataset says.")]
Objective = Annotated[str | None, typer.Option(help="mlu, or flow for total flow.")]
Load = Annotated[
    float | None, typer.Option(help="Scale the demand until its mean's optimal MLU is this.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Settings = Annotated[list[str] | None, typer.Option("--set", help="key=value; repeatable.")]
FromModel = Annotated[Path | None, typer.Option("--from", help="A saved model, or its record.")]
Seed = Annotated[int, typer.Option(help="Seeds the model and the batches, never the dataset.")]
Steps = Annotated[int | None, typer.Option(help="Training steps. The default suits the network.")]
TimeBudget = Annotated[float | None, typer.Option(help="Seconds of training.")]
Converge = Annotated[
    bool, typer.Option("--converge", help="Train until validation stops improving.")
]
BatchSize = Annotated[int | None, typer.Option(help="Snapshots a step.")]
MemoryLimit = Annotated[str | None, typer.Option(help="Like 8GiB; 90% of what is free by default.")]
Predictor = Annotated[str, typer.Option(help="exact, movavg or linreg.")]
Device = Annotated[str, typer.Option(help="cpu or cuda.")]
Backend = Annotated[str | None, typer.Option(help="numba (CPU default) or torch (any device).")]
DefaultCapacity = Annotated[
    str | None,
    typer.Option(help="For links whose file gives none, like 10G.", rich_help_panel=FILES),
]
Directed = Annotated[
    bool | None,
    typer.Option(
        "--directed/--undirected",
        show_default=False,
        help="Whether a listed link is one direction.",
        rich_help_panel=FILES,
    ),
]
Decimal = Annotated[
    str | None, typer.Option(help="A table's decimal mark: . or ,", rich_help_panel=FILES)
]
DayFirst = Annotated[
    bool | None,
    typer.Option(
        "--day-first/--month-first",
        show_default=False,
        help="How to read 01/02/2024.",
        rich_help_panel=FILES,
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", help="ROLE=NAME, like capacity=max_bw; repeatable.", rich_help_panel=FILES
    ),
]
BothWays = Annotated[
    bool | None,
    typer.Option(
        "--both-ways/--one-way",
        show_default=False,
        help="Whether a demand listed once is sent back too.",
        rich_help_panel=FILES,
    ),
]


def output() -> Console:
    """Standard output. Names from users' files are never read as markup."""
    width = None if sys.stdout.isatty() else 160
    return Console(markup=False, highlight=False, emoji=False, width=width)


def tell(message: str, style: str | None = None) -> None:
    progress.console.print(message, style=style, soft_wrap=True, emoji=False)


def print_json(content: Any) -> None:
    print(json.dumps(content, allow_nan=False))


@contextmanager
def working(bars: bool = True) -> Iterator[None]:
    """Show progress, and keep whatever a plugin prints off standard output."""
    with progress.showing_progress(bars), redirect_stdout(sys.stderr):
        yield


def load(context: typer.Context, topo: str | None = None) -> "Dataset":
    """The dataset that the command's options describe. Its notes go to standard error."""
    from tebench.data.loading import load_dataset

    keys = (
        "traffic",
        "paths",
        "k",
        "path_set",
        "load",
        "objective",
        "default_capacity",
        "directed",
        "decimal",
        "day_first",
        "both_ways",
    )
    options = {key: context.params.get(key) for key in keys}
    dataset = load_dataset(topo or context.params["topo"], columns=columns(context), **options)
    for note in dataset.notes:
        tell(f"Note: {note}", "dim")
    return dataset


def columns(context: typer.Context) -> dict[str, list[str]]:
    chosen: dict[str, list[str]] = {}
    for pair in context.params.get("column") or ():
        role, equals, name = pair.partition("=")
        if not equals:
            raise TebenchError(f"--column takes ROLE=NAME, such as capacity=max_bw, not '{pair}'.")
        chosen.setdefault(role, []).append(name)
    return chosen


def parse_settings(pairs: list[str] | None) -> dict[str, str]:
    settings = {}
    for pair in pairs or []:
        key, equals, value = pair.partition("=")
        if not equals:
            raise TebenchError(f"--set takes key=value, such as learning_rate=0.001, not '{pair}'.")
        settings[key.strip().replace("-", "_")] = value.strip()
    return settings
