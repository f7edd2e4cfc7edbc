"""`tebench paths` and `tebench optimum`."""

from typing import Annotated

import typer

from tebench.cli import shared


def paths(
    context: typer.Context,
    topo: shared.Topo,
    k: shared.K = None,
    path_set: shared.PathSet = None,
    traffic: shared.Traffic = None,
    paths: shared.PathsFile = None,
    as_json: shared.Json = False,
    column: shared.Columns = None,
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
    path_set: shared.PathSet = None,
    k: shared.K = None,
    all_paths: Annotated[
        bool, typer.Option("--all-paths", help="Over all paths, and not only the candidates.")
    ] = False,
    objective: shared.Objective = None,
    load: shared.Load = None,
    snapshots: Annotated[str, typer.Option(help="A:B, as a Python slice; all by default.")] = ":",
    solver: Annotated[
        str, typer.Option(help="certified; or highs or gurobi for the whole LP.")
    ] = "certified",
    as_json: shared.Json = False,
    column: shared.Columns = None,
    default_capacity: shared.DefaultCapacity = None,
    directed: shared.Directed = None,
    decimal: shared.Decimal = None,
    day_first: shared.DayFirst = None,
    both_ways: shared.BothWays = None,
) -> None:
    """Compute each snapshot's optimum, with the bound that certifies it."""
    from tebench.data.reports import optimum_report, optimum_summary

    with shared.working():
        report = optimum_report(shared.load(context), snapshots, solver, all_paths)
    if as_json:
        shared.print_json(report)
    else:
        shared.output().print(optimum_summary(report))
