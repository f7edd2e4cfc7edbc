"""`tebench study`."""

from pathlib import Path
from typing import Annotated

import typer

from tebench.cli import shared
from tebench.cli.options import Without
from tebench.data.spec import DatasetOptions, DatasetSpec
from tebench.errors import TebenchError
from tebench.running.spec import RunSpec

NAMES = "partitions, data-share, operators, iterations, response, scaling or transfer."
ROWS_SHOWN = 80
NOT_FOR_STUDIES = Without(
    {"method", "objective", "scenarios", "targets", "no_references", "published"}
)


def study(
    name: Annotated[str, typer.Argument(help=NAMES)],
    topo: Annotated[list[str], typer.Option(help="A dataset; repeatable.")],
    files: Annotated[DatasetOptions, NOT_FOR_STUDIES],
    spec: Annotated[RunSpec, NOT_FOR_STUDIES],
    method: Annotated[list[str] | None, typer.Option(help="A name or a file; repeatable.")] = None,
    out: Annotated[
        Path, typer.Option(help="The folder for the table, the plots and the runs.")
    ] = Path("studies"),
    as_json: shared.Json = False,
) -> None:
    """Run one of the Geminet paper's studies, and plot it. It resumes where it stopped."""
    from tebench.experiments.studies.catalogue import find_study
    from tebench.experiments.studies.charts import write_findings
    from tebench.experiments.studies.design import Design
    from tebench.records.store import slug
    from tebench.system.storage import writable_folder
    from tebench.system.terminal import listing

    conduct = find_study(name)
    if not method and not spec.from_model:
        raise TebenchError("Name at least one --method, such as --method geminet.")
    datasets = [DatasetSpec.of(topo=one, **dict(files)) for one in topo]
    with shared.working():
        findings = conduct(
            Design(method or [], datasets, spec.but(objective="mlu"), writable_folder(out))
        )
    written = list(map(str, write_findings(findings, out / slug(name.lower(), Path(topo[0]).name))))
    if as_json or len(findings.rows) <= ROWS_SHOWN:
        shared.show(
            {"rows": findings.rows, "files": written}, as_json, lambda _: listing(findings.rows)
        )
    shared.tell(f"Wrote {', '.join(written)}")
    if any(row.get("Status") in ("failed", "diverged", "timeout") for row in findings.rows):
        raise typer.Exit(1)
