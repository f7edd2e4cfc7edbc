"""`tebench route` and `tebench score`."""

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
        str | None, typer.Option(help="Such as lp; by default, the pretrained model.")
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
    plot: Plot = None,
    as_json: shared.Json = False,
    default_capacity: shared.DefaultCapacity = None,
    directed: shared.Directed = None,
    decimal: shared.Decimal = None,
    day_first: shared.DayFirst = None,
    both_ways: shared.BothWays = None,
) -> None:
    """Choose split ratios for one demand matrix, and say how near optimal they are."""
    from tebench.planning import routing
    from tebench.results.routes import write_routes
    from tebench.running.request import Request

    _check_outputs(out, plot, inputs=(Path(topo), traffic, paths, from_model))
    request = Request.of(
        predictor=predictor, settings=shared.parse_settings(settings), from_model=from_model
    )
    with shared.working(bars=False):
        plan, dataset = routing.routing_plan(method, request), shared.load(context)
        result = routing.route(plan, dataset, routing.chosen_snapshot(dataset, snapshot), optimum)
    if out:
        write_routes(out, result.snapshots.paths, result.splits)
    _show(dataset, result, plot, as_json, method=plan.method.name)
    shared.tell(
        f"Routes by {plan.method.name}: {out or 'not written; --out routes.csv writes them'}"
    )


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
    plot: Plot = None,
    as_json: shared.Json = False,
    default_capacity: shared.DefaultCapacity = None,
    directed: shared.Directed = None,
    decimal: shared.Decimal = None,
    day_first: shared.DayFirst = None,
    both_ways: shared.BothWays = None,
) -> None:
    """Score split ratios that any program made."""
    from tebench.planning import routing

    _check_outputs(None, plot, inputs=())
    with shared.working(bars=False):
        dataset = shared.load(context)
        result = routing.score_routes(dataset, routing.chosen_snapshot(dataset, snapshot), routes)
    _show(dataset, result, plot, as_json)


def _check_outputs(out: Path | None, plot: Path | None, inputs: tuple[Path | None, ...]) -> None:
    if plot:
        from tebench.results.figures import check_format

        check_format(plot)
    if out and out.resolve() in [path.resolve() for path in inputs if path]:
        raise TebenchError(f"--out {out} would overwrite one of the inputs. Choose another name.")


def _show(
    dataset: "Dataset", result: "Routing", plot: Path | None, as_json: bool, **more: str
) -> None:
    from tebench.results.summary import routing_summary

    report = {**result.report(), "traffic": dataset.traffic_kind, **more}
    if warning := report.pop("warning"):
        shared.tell(f"Warning: {warning}", "yellow")
    if plot:
        from tebench.results.network_plot import draw_network

        draw_network(plot, result.snapshots.paths.topology, result.utilisation)
    if as_json:
        shared.print_json(report)
    else:
        shared.output().print(routing_summary(report))
