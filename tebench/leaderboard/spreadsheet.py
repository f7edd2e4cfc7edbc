"""The leaderboard as CSV, in bytes and seconds."""

import csv
import io
import math

from tebench.formats.table import protected
from tebench.leaderboard.board import Board, Track
from tebench.leaderboard.credits import credit_of
from tebench.leaderboard.grid import one_line
from tebench.leaderboard.metrics import Metric
from tebench.leaderboard.rows import Row
from tebench.leaderboard.tables import Table

Line = dict[str, object]


def tables_as_csv(board: Board) -> str:
    """A line for each row of each table, with the entrant's standing in the table's track."""
    standings = {track.name: _standings(track) for track in board.tracks}
    return _written(
        [
            _line(table, row) | standings.get(table.track, {}).get(row.label, {})
            for table in board.tables
            for row in table.rows
        ]
    )


def summary_as_csv(board: Board, metric: Metric) -> str:
    """A line for each entrant of each track, and a column for each task."""
    headings = dict.fromkeys(task.heading for track in board.tracks for task in track.tasks)
    return _written(
        [
            {"method": str(name)}
            | headings
            | {task.heading: metric.of(task.row(name)) for task in track.tasks}
            | {"track": track.name}
            for track in board.tracks
            for name in track.entrants
        ]
    )


def _standings(track: Track) -> dict[str, Line]:
    standings: dict[str, Line] = {}
    for standing in track.ranking.standings:
        tally = track.ranking.tally(standing.name)
        win_rate = (tally.won + tally.tied / 2) / sum(tally) if any(tally) else None
        standings[str(standing.name)] = {"overall_rank": standing.place, "win_rate": win_rate}
    return standings


def _line(table: Table, row: Row) -> Line:
    costs = row.costs
    arrival = costs.time_to_performance.get(table.target or "", math.inf)
    estimated = ["memory is an estimate"] * bool(costs.peak_memory_bytes and not row.scores)
    return {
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
        "peak_memory_bytes": costs.peak_memory_bytes,
        "train_seconds": costs.train_seconds,
        "steps": row.steps,
        "batch_size": row.batch_size,
        "target": table.target,
        "time_to_target": arrival if math.isfinite(arrival) else None,
        "inference_seconds": costs.inference_seconds,
        "parameters": row.parameters,
        "overall_rank": None,
        "win_rate": None,
        "machine": table.machine,
        "notes": "; ".join(row.notes + estimated),
        "objective": table.objective.name,
        "track": table.track,
        "ours": credit_of(row.method).ours,
        "stopped_by": row.stopped_by,
        "nearly_solved": table.is_nearly_solved,
        "satisfied_demand": row.satisfied_demand,
        "warm_inference_seconds": costs.warm_inference_seconds,
        "tensor_memory_bytes": costs.tensor_memory_bytes,
        "timed_seeds": " ".join(map(str, costs.timed_seeds)),
    }


def _written(lines: list[Line]) -> str:
    stream = io.StringIO()
    rows = [list[object](lines[0]), *(list(line.values()) for line in lines)]
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.8g}"
    return protected(one_line(value)) if isinstance(value, str) else value
