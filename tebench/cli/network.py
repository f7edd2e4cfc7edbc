"""`tebench paths`, `tebench optimum` and `tebench export`."""

from pathlib import Path
from typing import Annotated

import typer

from tebench.cli import shared
from tebench.cli.options import Without
from tebench.data.spec import DatasetSpec


def paths(
    dataset: Annotated[DatasetSpec, Without({"objective", "load"})], as_json: shared.Json = False
) -> None:
    """Find the candidate paths, cache them and count them."""
    from tebench.data.reports import path_report

    if dataset.both_ways is None and dataset.path_set != "balanced":
        dataset = dataset.but(both_ways=False)  # No other paths depend on the demand.
    with shared.working():
        report = path_report(lambda: shared.load(dataset))
    line = "{nodes:,} nodes, {links:,} links, {pairs:,} pairs, {paths:,} paths, {hops:,} hops"
    shared.show(report, as_json, f"{line} ({{seconds:.2f}} s)".format_map)


def optimum(
    dataset: DatasetSpec,
    all_paths: Annotated[
        bool, typer.Option("--all-paths", help="Over all paths, and not only the candidates.")
    ] = False,
    snapshots: Annotated[str, typer.Option(help="A:B, as a Python slice; all by default.")] = ":",
    solver: Annotated[
        str, typer.Option(help="certified; or highs or gurobi for the whole LP.")
    ] = "certified",
    as_json: shared.Json = False,
) -> None:
    """Compute each snapshot's optimum, with the bound that certifies it."""
    from tebench.data.reports import optimum_report, optimum_summary

    with shared.working():
        report = optimum_report(shared.load(dataset), snapshots, solver, all_paths)
    shared.show(report, as_json, optimum_summary)


def export(
    dataset: Annotated[DatasetSpec, Without({"objective"})],
    out: Annotated[Path, typer.Option(help="A .npz file, or a new folder for the other formats.")],
    layout: Annotated[str, typer.Option("--format", help="npz, harp or dote.")] = "npz",
) -> None:
    """Write a dataset with its paths and split, for other people's code."""
    from tebench.data import exporting

    with shared.working():
        exporting.export(loaded := shared.load(dataset), out, format=layout)
    shared.tell(f"Wrote {out}. Graph: {loaded.graph_kind}. Traffic: {loaded.traffic_kind}.")
