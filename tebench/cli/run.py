"""`tebench run`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tebench.cli import shared
from tebench.data.spec import DatasetSpec
from tebench.running.spec import RunSpec


def run(
    context: typer.Context,
    dataset: DatasetSpec,
    spec: RunSpec,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from this run's checkpoint in --out.")
    ] = False,
    out: Annotated[Path, typer.Option(help="The folder for the record and model.")] = Path("runs"),
    as_json: shared.Json = False,
) -> None:
    """Train a method and score it against the certified optimum."""
    from tebench.running.preparing import prepare
    from tebench.running.runner import execute_into
    from tebench.running.summary import summary

    with shared.working():
        prepared = prepare(spec, dataset)
        shared.tell_notes(prepared.dataset.notes)
        record, path, can_resume = execute_into(out, prepared, resume)
    if as_json:
        print(record.model_dump_json())
    elif record.status == "ok":
        shared.output().print(summary(record))
    for note in record.notes[len(prepared.dataset.notes) :]:
        shared.tell(f"Warning: {note}", "yellow")
    if record.status != "ok":
        shared.tell(f"{record.status}: {record.reason}", "red")
    if path:
        shared.tell(f"Record: {path}")
    model = out / record.model_file if record.model_file else None
    if model:
        shared.tell(f"Model:  {model}")
    if record.status == "interrupted":
        _tell_how_to_go_on(context.obj, can_resume, model)
        raise typer.Exit(shared.INTERRUPTED)
    if record.status != "ok" or not path:
        raise typer.Exit(1)


def _tell_how_to_go_on(arguments: list[str], can_resume: bool, model: Path | None) -> None:
    """Whole commands, ready to paste. Of an option given twice, the last counts."""
    same = ["tebench", *(word for word in arguments if word != "--resume")]
    if can_resume:
        shared.tell(f"To go on training:\n  {shlex.join([*same, '--resume'])}")
    if model:
        scoring = shlex.join([*same, "--from", str(model), "--steps", "0"])
        shared.tell(f"To score the best model so far:\n  {scoring}")
