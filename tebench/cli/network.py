"""`tebench paths` and `tebench optimum`."""

from typing import Annotated

import typer

from tebench.cli import shared


def paths(
    context: typer.Context,
    topo: shared.Topo,
    k: Annotated[
        int | None, typer.Option(min=1, help="Paths a pair; 4 unless the dataset says.")
    ] = None,
    traffic: shared.Traffic = None,
    paths: shared.PathsFile = None,
    as_json: shared.Json = False,
    default_capacity: shared.DefaultCapacity = None,
    directed: shared.Directed = None,
    decimal: shared.Decimal = None,
    day_first: shared.DayFirst = None,
    both_ways: shared.BothWays = None,
) -> None:
    """Find the candidate paths, cache them and count them."""
    from tebench.data.reports import path_report

    with shared.working():
        report = path_report(lambda: shared.load(context))
    if as_json:
        shared.print_json(report)
    else:
        line = "{nodes:,} nodes, {links:,} links, {pairs:,} pairs, {paths:,} paths, {hops:,} hops"
        print(f"{line} ({{seconds:.2f}} s)".format(**report))


def optimum(
    context: typer.Context,
    topo: shared.Topo,
    traffic: shared.Traffic = None,
    paths: shared.PathsFile = None,
    snapshots: Annotated[str, typer.Option(help="A:B, as a Python slice; all by default.")] = ":",
    solver: Annotated[
        str, typer.Option(help="certified; or highs or gurobi for the whole LP.")
    ] = "certified",
    as_json: shared.Json = False,
    default_capacity: shared.DefaultCapacity = None,
    directed: shared.Directed = None,
    decimal: shared.Decimal = None,
    day_first: shared.DayFirst = None,
    both_ways: shared.BothWays = None,
) -> None:
    """Compute each snapshot's optimal MLU, with the lower bound that certifies it."""
    from tebench.data.reports import optimum_report
    from tebench.results.summary import optimum_summary

    with shared.working():
        report = optimum_report(shared.load(context), snapshots, solver)
    if as_json:
        shared.print_json(report)
    else:
        shared.output().print(optimum_summary(report))
