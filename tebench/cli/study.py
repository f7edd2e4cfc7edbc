"""`tebench study`."""

from pathlib import Path
from typing import Annotated

import typer

from tebench.cli import shared
from tebench.errors import TebenchError

NAMES = "partitions, data-share, operators, iterations, response, scaling or transfer."
ROWS_SHOWN = 80
RUN_FIELDS = ("steps", "time_budget", "converge", "batch_size", "device", "backend", "memory_limit")


def study(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help=NAMES)],
    topo: Annotated[list[str], typer.Option(help="A dataset; repeatable.")],
    method: Annotated[
        list[str] | None, typer.Option(help="A name or a .py file; repeatable.")
    ] = None,
    traffic: shared.Traffic = None,
    paths: shared.PathsFile = None,
    predictor: shared.Predictor = "exact",
    seed: shared.Seed = 0,
    steps: shared.Steps = None,
    time_budget: shared.TimeBudget = None,
    converge: shared.Converge = False,
    batch_size: shared.BatchSize = None,
    settings: shared.Settings = None,
    from_model: shared.FromModel = None,
    device: shared.Device = "cpu",
    backend: shared.Backend = None,
    memory_limit: shared.MemoryLimit = None,
    out: Annotated[
        Path, typer.Option(help="The folder for the table, the plots and the runs.")
    ] = Path("studies"),
    as_json: shared.Json = False,
    column: shared.Columns = None,
) -> None:
    """Run one of the Geminet paper's studies, and plot it. It resumes where it stopped."""
    from tebench.experiments.studies.catalogue import find_study
    from tebench.experiments.studies.charts import write_findings
    from tebench.experiments.studies.design import Design
    from tebench.experiments.sweeps.suite import DatasetFiles
    from tebench.records.store import slug
    from tebench.system.storage import writable_folder
    from tebench.system.terminal import listing

    conduct = find_study(name)
    if not method and not from_model:
        raise TebenchError("Name at least one --method, such as --method geminet.")
    given = {key: str(file) for key, file in (("traffic", traffic), ("paths", paths)) if file}
    datasets = [DatasetFiles(topo=t, columns=shared.columns(context), **given) for t in topo]
    run = {key: context.params[key] for key in RUN_FIELDS}
    design = Design(
        method or [],
        datasets,
        writable_folder(out),
        predictor,
        seed,
        run,
        shared.parse_settings(settings),
        from_model,
    )
    with shared.working():
        findings = conduct(design)
    files = write_findings(findings, out / slug(name.lower(), Path(topo[0]).name))
    if as_json:
        shared.print_json({"rows": findings.rows, "files": list(map(str, files))})
    elif len(findings.rows) <= ROWS_SHOWN:
        shared.output().print(listing(findings.rows))
    shared.tell(f"Wrote {', '.join(map(str, files))}")
    if any(row.get("Status") in ("failed", "diverged", "timeout") for row in findings.rows):
        raise typer.Exit(1)
