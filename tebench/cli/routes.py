"""`tebench route` and `tebench score`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tebench.cli import shared
from tebench.cli.options import Only
from tebench.data.spec import DatasetSpec
from tebench.errors import TebenchError
from tebench.running.spec import RunSpec
from tebench.system.overwriting import replaceable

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
    files: DatasetSpec,
    spec: Annotated[
        RunSpec, Only({"method", "from_model", "predictor", "window", "settings", "objective"})
    ],
    out: Annotated[
        Path | None, typer.Option(help="Where to write the routes: .csv, .tsv or .json.")
    ] = None,
    snapshot: Snapshot = None,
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
) -> None:
    """Route one demand matrix, by default with the solver, and say how near optimal that is."""
    from tebench.formats.routes_writer import write_routes
    from tebench.planning import what_if
    from tebench.planning.request import RouteRequest, require_mlu

    request = RouteRequest(spec, optimum, bool(files.path_set or files.k), buckets)
    with shared.working(bars=False):
        dataset = shared.load(files, for_routing=not (spec.method or spec.from_model))
        dataset, time = _task(dataset, snapshot, fail, out, plot)
        result = request.route(dataset, time)
    more: dict[str, object] = {"method": result.by}
    if out:
        write_routes(out, result.snapshots.paths, result.written_splits)
    if each_failure:
        require_mlu(result, "--each-failure")
        with shared.working():
            again = partial(request.route, time=time, for_mlu_alone=True)
            more["failures"] = what_if.each_failure(dataset, result, again)
    _show(dataset, result, plot, as_json, **more)
    shared.tell(f"Routes by {result.by}: {out or 'not written; --out routes.csv writes them'}")


def score(
    routes: Annotated[
        Path, typer.Argument(help="Routes as CSV or JSON; or the test set's split ratios, as .npy.")
    ],
    files: DatasetSpec,
    spec: Annotated[RunSpec, Only({"predictor", "window", "seed", "no_references"})],
    name: Annotated[str | None, typer.Option(help="For a .npy file: the method's name.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="For a .npy file: the record's folder; runs.")
    ] = None,
    snapshot: Snapshot = None,
    fail: Fail = None,
    plot: Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Score split ratios that any program made."""
    from tebench.formats.fields import chosen_columns
    from tebench.formats.text import Reading
    from tebench.planning.by_file import score_routes

    if routes.suffix.lower() == ".npy":
        if snapshot is not None or fail or plot:
            raise TebenchError("--snapshot, --fail and --plot are for routes. Leave them out.")
        return _score_test_set(routes, files, spec, name, out or Path("runs"), as_json)
    if spec.stated() or name or out:
        raise TebenchError(
            "Only a .npy file of the test set's split ratios makes a record. "
            "Leave out --out, --name and the options of a run."
        )
    with shared.working(bars=False):
        dataset, time = _task(shared.load(files, for_routing=True), snapshot, fail, None, plot)
        reading = Reading(columns=chosen_columns(files.columns))
        result = score_routes(dataset, time, routes, reading)
    shared.tell_notes(reading.notes)
    _show(dataset, result, plot, as_json)


def _score_test_set(
    path: Path, files: DatasetSpec, spec: RunSpec, name: str | None, out: Path, as_json: bool
) -> None:
    from tebench.records.store import reserved_name, store
    from tebench.running.given_splits import record_of_splits
    from tebench.running.summary import summary

    with shared.working():
        outcome = record_of_splits(path, shared.load(files), spec, name)
    if outcome.record.status != "ok":
        raise TebenchError(f"{outcome.record.status}: {outcome.record.reason}")
    with reserved_name(out, outcome.record) as place:
        record, is_stored = store(outcome, place)
    shared.show(record.model_dump(mode="json"), as_json, lambda _: summary(record))
    if not is_stored:
        raise TebenchError(record.notes[-1])
    shared.tell(f"Record: {place}")


def _task(
    dataset: "Dataset",
    snapshot: int | None,
    fail: list[str] | None,
    out: Path | None,
    plot: Path | None,
) -> tuple["Dataset", int]:
    """The dataset with its failures, and the snapshot to route. A bad output is refused first."""
    from tebench.planning import routing, what_if

    if plot:
        from tebench.system.figures import check_format

        check_format(replaceable(plot))
    if out:
        replaceable(out)
    time = routing.chosen_snapshot(dataset.with_known_scale(), snapshot)
    return what_if.with_named_failures(dataset, time, fail or []), time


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
    shared.show(report, as_json, routing_summary)
