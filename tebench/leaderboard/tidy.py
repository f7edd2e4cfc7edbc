"""The one table that the views are cut from: a line for each entrant, task and scenario."""

import math
from collections.abc import Iterable

import pandas as pd

from tebench.leaderboard.credits import credit_of
from tebench.leaderboard.rows import Row
from tebench.leaderboard.tables import Table


def tidy(tables: Iterable[Table]) -> pd.DataFrame:
    """In bytes and seconds. Each line also holds the ``row`` and the ``heading`` of its task."""
    lines = [line for table in tables for line in _lines(table)]
    return pd.DataFrame(lines, dtype=object)


def pivot(lines: pd.DataFrame) -> pd.DataFrame:
    """`Row`s by entrant and task, from the lines of one track and scenario."""
    rows = lines.pivot(index="method", columns="heading", values="row")
    absent = lines.groupby("method")["row"].first().map(lambda row: Row(row.name))
    return rows.apply(lambda task: task.fillna(absent))[lines["heading"].unique()]


def _lines(table: Table) -> Iterable[dict[str, object]]:
    is_nearly_solved = table.is_nearly_solved
    for row in table.rows:
        costs, arrival = row.costs, row.costs.seconds_to_target
        estimated = ["memory is an estimate"] * bool(costs.estimate_bytes)
        yield {
            "dataset": table.dataset,
            "fingerprint": table.fingerprint,
            "predictor": table.predictor,
            "scenario": table.scenario,
            "method": row.label,
            "status": row.status,
            "reference": row.is_reference,
            "mark": row.mark,
            "seeds": row.seeds or None,
            **{name: getattr(row.scores, name, None) for name in ("mean", "p50", "p99")},
            "interval": row.interval,
            "peak_memory_bytes": costs.peak_memory_bytes or costs.estimate_bytes,
            "train_seconds": costs.train_seconds,
            **_fields(row, "steps batch_size"),
            "target": table.target,
            "time_to_target": None if arrival == math.inf else arrival,
            "inference_seconds": costs.inference_seconds,
            "parameters": row.parameters,
            "machine": table.machine,
            "notes": "; ".join(row.notes + costs.notes + estimated),
            "objective": table.objective.name,
            "track": table.track,
            "ours": credit_of(row.method).ours,
            "stopped_by": row.stopped_by,
            "nearly_solved": is_nearly_solved,
            "satisfied_demand": row.satisfied_demand,
            **_fields(costs, "warm_inference_seconds tensor_memory_bytes"),
            "timed_seeds": " ".join(map(str, costs.timed_seeds)),
            "heading": table.heading,
            "row": row,
        }


def _fields(holder: object, names: str) -> dict[str, object]:
    return {name: getattr(holder, name) for name in names.split()}
