"""The leaderboard as plain cells, which every format then sets in its own way."""

import math
from collections.abc import Callable
from typing import NamedTuple

from tebench.results.leaderboard.board import RANKING_RULE, Board, Table
from tebench.results.leaderboard.rows import Row
from tebench.units import format_bytes, format_seconds


class Cell(NamedTuple):
    """``value`` is what a column of figures sorts by."""

    text: str
    value: float | None = None
    strong: bool = False


class Grid(NamedTuple):
    """The first and last columns are text; those between are figures."""

    title: str
    caption: str
    headers: list[str]
    rows: list[list[Cell]]


def grids(board: Board) -> list[Grid]:
    """The ranking, and then each table."""
    ranking = [
        [
            Cell(standing.label),
            Cell(str(place), place),
            Cell(f"{standing.win_rate:.1%}", standing.win_rate),
            Cell(str(standing.finished), standing.finished),
            Cell(str(standing.failed), standing.failed),
            Cell("reference" if standing.is_reference else ""),
        ]
        for place, standing in enumerate(board.ranking, start=1)
    ]
    headers = ["Method", "Rank", "Win rate", "Tables finished", "Tables failed", "Notes"]
    return [Grid("Overall ranking", RANKING_RULE, headers, ranking), *map(_grid, board.tables)]


def _grid(table: Table) -> Grid:
    timed = f"Time to {table.target or 'target'}"
    headers = [
        "Method",
        "Mean",
        "p50",
        table.objective.tail,
        "Seeds",
        "Peak memory",
        "Training",
        "Steps",
        "Batch",
        timed,
        "Inference",
        "Parameters",
        "Notes",
    ]
    return Grid(
        table.title, table.caption, headers, [_cells(row, table.target) for row in table.rows]
    )


def _figure(value: float | None, show: Callable[[float], str]) -> Cell:
    return Cell("") if value is None else Cell(show(value), value)


def _arrival(seconds: float | None) -> Cell:
    if seconds == math.inf:
        return Cell("not reached")
    return Cell("at the start", 0.0) if seconds == 0 else _figure(seconds, format_seconds)


def _cells(row: Row, target: str | None) -> list[Cell]:
    notes = Cell("; ".join(filter(None, [row.mark, "reference" * row.is_reference, *row.notes])))
    if row.scores is None:
        estimate = _figure(row.peak_memory_bytes, lambda size: f"{format_bytes(size)} (estimate)")
        status, blank = Cell(row.status.replace("_", " ")), Cell("")
        return [Cell(row.label), status, *[blank] * 3, estimate, *[blank] * 6, notes]
    interval = "" if row.interval is None else f" ± {row.interval:.4f}"
    return [
        Cell(row.label, strong=bool(row.mark)),
        Cell(f"{row.mean:.4f}{interval}", row.mean, bool(row.mark)),
        _figure(row.scores.p50, "{:.4f}".format),
        _figure(getattr(row.scores, row.objective.tail), "{:.4f}".format),
        _figure(row.seeds or None, str),
        _figure(row.peak_memory_bytes, format_bytes),
        _figure(row.train_seconds, format_seconds),
        _figure(row.steps, "{:,.0f}".format),
        _figure(row.batch_size, str),
        _arrival(row.time_to_performance.get(target or "")),
        _figure(row.inference_seconds, format_seconds),
        _figure(row.parameters, "{:,}".format),
        notes,
    ]
