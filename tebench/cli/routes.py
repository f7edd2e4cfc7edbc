"""`tebench route` and `tebench score`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tebench.cli import shared
from tebench.errors import TebenchError

if TYPE_CHECKING:
    from tebench.data.dataset import Dataset
    from tebench.planning.routing import Routing

Snapshot = Annotated[
    int | None, typer.Option(help="Which matrix; the last with demand by default.")
]
Fail = Annotated[list[str] | None, typer.Option(help='A failed link, like "A > B"; repeatable.')]
Plot = Annotated[
    Path | None, typer.Option(help="Draw the network by utilisation: .png, .pdf or .svg.")
]


def route(
    context: typer.Context,
    topo: shared.Topo,
    traffic: shared.Traffic = None,
    paths: shared.PathsFile = None,
    path_set: shared.PathSet = None,
    k: shared.K = None,
    method: Annotated[
        str | None,
        typer.Option(help="Such as geminet-plus; by default, the shortest optimal routes."),
    ] = None,
    from_model: shared.FromModel = None,
    out: Annotated[
        Path | None, typer.Option(help="Where to write the routes: .csv, .tsv or .json.")
    ] = None,
    snapshot: Snapshot = None,
    predictor: shared.Predictor = "exact",
    settings: shared.Settings = None,
    optimum: Annotated[
        bool,
        typer.Option(
            "--optimum", help="Solve the LP for the bound, though the method proves its own."
        ),
    ] = False,
    buckets: Annotated[
        int | None, typer.Option(min=1, max=2**20, help="Give ratios in steps of 1/N.")
    ] = None,
    fail: Fail = None,
    each_failure: Annotated[
        bool, typer.Option("--each-failure", help="Table every single link failure.")
    ] = False,
    plot: Plot = None,
    as_json: shared.Json = False,
    column: shared.Columns = None,
    default_capacity: shared.DefaultCapacity = None,
    directed: shared.Directed = None,
    decimal: shared.Decimal = None,
    day_first: shared.DayFirst = None,
    both_ways: shared.BothWays = None,
) -> None:
    """Choose split ratios for one demand matrix, and say how near optimal they are."""
    from tebench.formats.routes_writer import write_routes
    from tebench.planning import routing, what_if
    from tebench.planning.request import RouteRequest, require_mlu

    _check_outputs(out, plot, inputs=(Path(topo), traffic, paths, from_model))
    chosen = shared.parse_settings(settings), predictor, optimum, bool(path_set or k), buckets
    request = RouteRequest(method, from_model, *chosen)
    with shared.working(bars=False):
        more: dict[str, object] = {"method": request.name}
        dataset = shared.load(context)
        time = routing.chosen_snapshot(dataset, snapshot)
        dataset = what_if.with_named_failures(dataset, time, fail or [])
        result = request.route(dataset, time)
    if out:
        write_routes(out, result.snapshots.paths, result.written_splits)
    if each_failure:
        require_mlu(result, "--each-failure")
        with shared.working():
            again = partial(request.route, time=time, for_mlu_alone=True)
            more["failures"] = what_if.each_failure(dataset, result, again)
    _show(dataset, result, plot, as_json, **more)
    shared.tell(f"Routes by {request.name}: {out or 'not written; --out routes.csv writes them'}")


def score(
    context: typer.Context,
    routes: Annotated[Path, typer.Argument(help="source, target, path and ratio, as CSV or JSON.")],
    topo: shared.Topo,
    traffic: shared.Traffic = None,
    paths: shared.PathsFile = None,
    path_set: shared.PathSet = None,
    k: shared.K = None,
    objective: shared.Objective = None,
    load: shared.Load = None,
    snapshot: Snapshot = None,
    fail: Fail = None,
    plot: Plot = None,
    as_json: shared.Json = False,
    column: shared.Columns = None,
    default_capacity: shared.DefaultCapacity = None,
    directed: shared.Directed = None,
    decimal: shared.Decimal = None,
    day_first: shared.DayFirst = None,
    both_ways: shared.BothWays = None,
) -> None:
    """Score split ratios that any program made."""
    from tebench.formats.fields import chosen_columns
    from tebench.formats.text import Reading
    from tebench.planning import routing, what_if

    _check_outputs(None, plot, inputs=())
    with shared.working(bars=False):
        dataset = shared.load(context)
        time = routing.chosen_snapshot(dataset, snapshot)
        dataset = what_if.with_named_failures(dataset, time, fail or [])
        reading = Reading(columns=chosen_columns(shared.columns(context)))
        result = routing.score_routes(dataset, time, routes, reading)
    for note in reading.notes:
        shared.tell(f"Note: {note}", "dim")
    _show(dataset, result, plot, as_json)


def _check_outputs(out: Path | None, plot: Path | None, inputs: tuple[Path | None, ...]) -> None:
    if plot:
        from tebench.system.figures import check_format

        check_format(plot)
    if out and out.resolve() in [path.resolve() for path in inputs if path]:
        raise TebenchError(f"--out {out} would overwrite one of the inputs. Choose another name.")


def _show(
    dataset: "Dataset", result: "Routing", plot: Path | None, as_json: bool, **more: object
) -> None:
    from tebench.planning.route_summary import routing_summary

    report = {**result.report(), "traffic": dataset.traffic_kind, **more}
    if warning := report.pop("warning"):
        shared.tell(f"Warning: {warning}", "yellow")
    if plot:
        from tebench.planning.network_plot import draw_network

        draw_network(plot, result.snapshots.paths.topology, result.utilisation)
    if as_json:
        shared.print_json(report)
    else:
        shared.output().print(routing_summary(report))
