"""The leaderboard as CSV, in bytes and seconds."""

import math

import pandas as pd

from tebench.formats.table import protected
from tebench.leaderboard.board import Board
from tebench.leaderboard.detail import entered
from tebench.leaderboard.grid import one_line
from tebench.leaderboard.metrics import MEAN, METRICS, NOT_REACHED, Metric
from tebench.leaderboard.rows import Row
from tebench.leaderboard.tables import Table

COSTS_METRICS = {
    "steps_to_performance": "steps-to-performance",
    "time_to_performance": "time-to-performance",
    "step_seconds": "step",
    "peak_memory_bytes": "memory",
    "tensor_memory_bytes": "tensor-memory",
    "inference_seconds": "inference",
}
COSTS_COLUMNS = [
    *("method", "dataset", "objective", "predictor", "score", "target"),
    *(*COSTS_METRICS, "hardware", "notes"),
]


def tables_as_csv(board: Board) -> str:
    """A line for each row of each table, with the entrant's place in the table's track."""
    places = {(t.name, str(s.name)): s.place for t in board.tracks for s in t.ranking.standings}
    lines = board.lines.drop(columns=["heading", "row"])
    ranks = [places.get(entrant) for entrant in zip(lines["track"], lines["method"], strict=True)]
    lines.insert(list(lines).index("machine"), "overall_rank", ranks)
    return _written(lines)


def summary_as_csv(board: Board, metric: Metric) -> str:
    """A line for each entrant of each track, and a column for each task."""
    tracks = pd.concat({track.name: track.summary.map(metric.of) for track in board.tracks})
    lines = tracks.reset_index(level=1, allow_duplicates=True)
    lines.insert(len(lines.columns), "track", lines.index, allow_duplicates=True)
    return _written(lines)


def costs_as_csv(board: Board) -> str:
    """A line for each row of each task. Its notes say why a cell is empty."""
    tasks = (task for track in board.tracks for task in track.tasks)
    lines = [_costs(task, row) for task in tasks for row in entered(task)]
    return _written(pd.DataFrame(lines, columns=COSTS_COLUMNS, dtype=object))


def _costs(task: Table, row: Row) -> list[object]:
    figures = [METRICS[name] for name in COSTS_METRICS.values()]
    gaps = [metric.cell(row).text for metric in figures if metric.of(row) is None]
    return [
        *(row.label, task.dataset, task.objective.name, task.predictor, MEAN.of(row), task.target),
        *(metric.of(row) for metric in figures),
        row.costs.hardware,
        "; ".join(dict.fromkeys([*gaps, *row.costs.notes])),
    ]


def _written(lines: pd.DataFrame) -> str:
    return lines.map(_cell).to_csv(header=list(map(_cell, lines)), index=False, lineterminator="\n")


def _cell(value: object) -> str:
    if value == math.inf:
        return NOT_REACHED
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:.8g}" if value % 1 else f"{value:.0f}"
    return "" if value is None else protected(one_line(str(value)))
