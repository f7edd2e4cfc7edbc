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
    target, is_nearly_solved = table.target, table.is_nearly_solved
    for row in table.rows:
        arrival = row.time_to_performance.get(target or "", math.inf)
        estimated = ["memory is an estimate"] * bool(row.peak_memory_bytes and not row.scores)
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
            **_fields(row, "interval peak_memory_bytes train_seconds steps batch_size"),
            "target": target,
            "time_to_target": arrival if math.isfinite(arrival) else None,
            **_fields(row, "inference_seconds parameters"),
            "machine": table.machine,
            "notes": "; ".join(row.notes + estimated),
            "objective": table.objective.name,
            "track": table.track,
            "ours": credit_of(row.method).ours,
            "stopped_by": row.stopped_by,
            "nearly_solved": is_nearly_solved,
            **_fields(row, "satisfied_demand warm_inference_seconds tensor_memory_bytes"),
            "timed_seeds": " ".join(map(str, row.timed_seeds)),
            "heading": table.heading,
            "row": row,
        }


def _fields(row: Row, names: str) -> dict[str, object]:
    return {name: getattr(row, name) for name in names.split()}
