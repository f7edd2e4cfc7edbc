"""The content of `tebench datasets`, `tebench paths` and `tebench optimum`."""

import re
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from rich.console import Group

from tebench.data import embedded
from tebench.data.assembly import usual_length
from tebench.data.cards import built_in_cards
from tebench.data.dataset import Dataset
from tebench.data.download import is_available
from tebench.data.optima import optima
from tebench.errors import TebenchError, unknown_name
from tebench.objectives import OBJECTIVES
from tebench.optimum.solvers import solver_name
from tebench.system.terminal import new_table
from tebench.system.units import format_seconds

ROWS_SHOWN = 20
COLUMNS = ("name", "nodes", "links", "snapshots", "graph", "traffic", "available")


def dataset_rows(group: str | None = None) -> list[dict[str, Any]]:
    """A row for each card and each topohub group, or for each graph of one group."""
    groups = Counter(key.partition("/")[0] for key in embedded.topohub_keys())
    rows: list[tuple[Any, ...]] = []
    if group is None:
        for card in built_in_cards().values():
            size = (card.graph.nodes, card.graph.links, card.traffic.snapshots)
            rows.append((card.name, *size, card.graph_kind, card.traffic_kind, is_available(card)))
        for name, count in groups.items():
            kinds = (embedded.graph_kind(f"{name}/"), embedded.traffic_kind(name == "sndlib"))
            rows.append((f"{name}/* ({count} graphs)", None, None, None, *kinds, True))
    else:
        keys = [key for key in embedded.topohub_keys() if key.lower().startswith(group.lower())]
        if not keys:
            raise unknown_name("group", group, groups)
        for key in keys:
            topology, matrix = embedded.read_topohub(key)
            size = (topology.node_count, topology.link_count, usual_length(topology))
            kinds = (embedded.graph_kind(key), embedded.traffic_kind(matrix is not None))
            rows.append((key, *size, *kinds, True))
    return [dict(zip(COLUMNS, row, strict=True)) for row in rows]


def path_report(load: Callable[[], Dataset]) -> dict[str, Any]:
    """Counts for the first cluster. The time is that of loading, from the cache if it is there."""
    start = time.perf_counter()
    paths = load().paths
    seconds = time.perf_counter() - start
    return {
        "nodes": paths.topology.node_count,
        "links": paths.topology.link_count,
        "pairs": paths.pair_count,
        "paths": paths.path_count,
        "hops": paths.hop_count,
        "seconds": seconds,
    }


def optimum_report(dataset: Dataset, span: str, solver: str, all_paths: bool) -> dict[str, Any]:
    """Bounds for the snapshots in ``span`` that have demand, and a count of those that do not."""
    dataset = dataset.with_known_scale()
    times, objective = np.asarray(_snapshots_in(span, dataset)), dataset.objective
    start = time.perf_counter()
    found = optima(dataset, times, solver=solver_name(solver), all_paths=all_paths)
    if warning := found.advice(objective):
        warnings.warn(warning, stacklevel=2)
    busy = found.busy
    return {
        objective.name: objective.reported(found.attained[busy], found.offered[busy]).tolist(),
        objective.bound_name: objective.reported(found.bound[busy], found.offered[busy]).tolist(),
        "seconds": time.perf_counter() - start,
        "snapshots": times[busy].tolist(),
        "skipped_snapshots": int((~busy).sum()),
        "gap": found.gap,
        "traffic": dataset.traffic_kind,
        "objective": objective.name,
        "all_paths": all_paths,
    }


def _snapshots_in(span: str, dataset: Dataset) -> range:
    match = re.fullmatch(r"(-?\d{1,12})?:(-?\d{1,12})?", span.strip())
    if not match:
        raise TebenchError(f"--snapshots takes A:B, such as 0:10 for the first ten, not '{span}'.")
    times = range(len(dataset))[slice(*(int(end) if end else None for end in match.groups()))]
    if not times:
        raise TebenchError(
            f"--snapshots {span} selects nothing: {dataset.name} has 0:{len(dataset)}."
        )
    return times


def optimum_summary(report: dict[str, Any]) -> Group:
    objective = OBJECTIVES[report["objective"]]
    best = f"Optimal {objective.title}{' over all paths' * report['all_paths']}"
    table = new_table("Snapshot", best, objective.bound_name.replace("_", " ").capitalize())
    columns = ("snapshots", objective.name, objective.bound_name)
    rows = list(zip(*(report[column] for column in columns), strict=True))
    for snapshot, mlu, bound in rows[:ROWS_SHOWN]:
        table.add_row(str(snapshot), f"{mlu:.9g}", f"{bound:.9g}")
    if len(rows) > ROWS_SHOWN:
        table.add_row(f"{len(rows) - ROWS_SHOWN:,} more in --json")
    counts = f"{len(rows):,} solved, {report['skipped_snapshots']} skipped for having no demand"
    facts = f"largest gap {report['gap']:.0e}; {format_seconds(report['seconds'])}"
    return Group(table, f"{counts}; {facts}. Traffic: {report['traffic']}.")
