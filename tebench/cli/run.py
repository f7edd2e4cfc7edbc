"""`tebench run`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tebench.cli import shared

INTERRUPTED = 130


def run(
    context: typer.Context,
    topo: shared.Topo,
    method: Annotated[str | None, typer.Option(help="A name, or the path of a .py file.")] = None,
    traffic: shared.Traffic = None,
    paths: shared.PathsFile = None,
    path_set: shared.PathSet = None,
    k: shared.K = None,
    objective: shared.Objective = None,
    load: shared.Load = None,
    scenario: Annotated[
        list[str] | None, typer.Option(help="shuffle, failures:N, capacity or worst:F; repeatable.")
    ] = None,
    predictor: shared.Predictor = "exact",
    seed: shared.Seed = 0,
    steps: shared.Steps = None,
    time_budget: shared.TimeBudget = None,
    converge: shared.Converge = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from this run's checkpoint in --out.")
    ] = False,
    batch_size: shared.BatchSize = None,
    target: Annotated[list[float] | None, typer.Option(help="A score to time; repeatable.")] = None,
    settings: shared.Settings = None,
    from_model: shared.FromModel = None,
    device: shared.Device = "cpu",
    backend: shared.Backend = None,
    memory_limit: shared.MemoryLimit = None,
    out: Annotated[Path, typer.Option(help="The folder for the record and the model.")] = Path(
        "runs"
    ),
    as_json: shared.Json = False,
    column: shared.Columns = None,
    default_capacity: shared.DefaultCapacity = None,
    directed: shared.Directed = None,
    decimal: shared.Decimal = None,
    day_first: shared.DayFirst = None,
    both_ways: shared.BothWays = None,
) -> None:
    """Train a method and score it against the certified optimum."""
    from tebench.kernels.backends import start_compiling
    from tebench.running.request import Plan, Request
    from tebench.running.runner import Run
    from tebench.running.summary import summary

    request = Request.of(
        scenarios=scenario,
        predictor=predictor,
        objective=objective,
        seed=seed,
        steps=steps,
        time_budget=time_budget,
        converge=converge,
        resume=resume,
        batch_size=batch_size,
        targets=target or None,
        settings=shared.parse_settings(settings),
        from_model=from_model,
        device=device,
        backend=backend,
        memory_limit=memory_limit,
    )
    with shared.working():
        plan = Plan.of(method, request)
        start_compiling(plan.backend)
        job = Run(plan, shared.load(context))
        record = job.execute(out)
    if as_json:
        print(record.model_dump_json())
    elif record.status == "ok":
        shared.output().print(summary(record))
    for note in record.notes[len(job.dataset.notes) :]:
        shared.tell(f"Warning: {note}", "yellow")
    if record.status != "ok":
        shared.tell(f"{record.status}: {record.reason}", "red")
    if job.record_path:
        shared.tell(f"Record: {job.record_path}")
    model = out / record.model_file if record.model_file else None
    if model:
        shared.tell(f"Model:  {model}")
    if record.status == "interrupted":
        _tell_how_to_go_on(context.obj, job.checkpoints.exists, model)
        raise typer.Exit(INTERRUPTED)
    if record.status != "ok" or not job.record_path:
        raise typer.Exit(1)


def _tell_how_to_go_on(arguments: list[str], can_resume: bool, model: Path | None) -> None:
    """Whole commands, ready to paste. Of an option given twice, the last counts."""
    same = ["tebench", *(word for word in arguments if word != "--resume")]
    if can_resume:
        shared.tell(f"To go on training:\n  {shlex.join([*same, '--resume'])}")
    if model:
        scoring = shlex.join([*same, "--from", str(model), "--steps", "0"])
        shared.tell(f"To score the best model so far:\n  {scoring}")
