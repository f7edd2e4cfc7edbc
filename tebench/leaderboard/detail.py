"""One task's table in full, as cells."""

import math

from tebench.leaderboard.grid import Cell, Grid, figure_cell, name_cell
from tebench.leaderboard.metrics import MEAN, METRICS
from tebench.leaderboard.rows import Row
from tebench.leaderboard.tables import Table
from tebench.system.units import format_bytes, format_seconds

LEGEND = (
    "Scores are normalized MLU, of which lower is better, or normalized flow, of which higher is. "
    "± is a 95% Student interval over seeds; percentiles pool the seeds' snapshots; steps and "
    "costs are medians. The best mean outside the references is bold. A win needs the 95% "
    "interval of a paired bootstrap, over seeds and blocks of time, to lie on one side; with one "
    "seed, only time is resampled. 'tie' marks a row that did not lose to the best in that way. "
    "A run that shared its machine with another shows no training time."
)


def detail(table: Table) -> Grid:
    rows = [_cells(row, table) for row in table.rows]
    headers = [
        *("Method", "Mean", "p50", table.objective.tail, "Seeds", "Steps", "Stopped by", "Batch"),
        *("Training", f"Time to {table.target or 'target'}", "Peak memory", "Inference", "Warm"),
        *("Parameters", "Notes"),
    ]
    return Grid(table.title, table.caption, headers, rows, has_notes=True)


def _cells(row: Row, table: Table) -> list[Cell]:
    def figures(*names: str) -> list[Cell]:
        return [figure_cell(METRICS[name].of(row), METRICS[name].show) for name in names]

    is_best = row.mark == "best"
    if row.scores:
        interval = "" if row.interval is None else f" ± {MEAN.show(row.interval)}"
        mean, (memory,) = Cell(MEAN.show(row.mean) + interval, row.mean, is_best), figures("memory")
    else:
        mean = Cell(row.status.replace("_", " "))
        memory = figure_cell(row.peak_memory_bytes, lambda n: f"{format_bytes(n)} (estimate)")
    return [
        name_cell(row.name, is_best),
        mean,
        *figures("p50", table.objective.tail),
        figure_cell(row.seeds or None, str),
        *figures("steps"),
        Cell(row.stopped_by),
        figure_cell(row.batch_size, str),
        *figures("training"),
        _arrival(row.time_to_performance.get(table.target or "")),
        memory,
        *figures("inference", "warm-inference", "parameters"),
        Cell("; ".join(filter(None, [row.mark, "reference" * row.is_reference, *row.notes]))),
    ]


def _arrival(seconds: float | None) -> Cell:
    if seconds == math.inf:
        return Cell("not reached")
    return Cell("at the start", 0.0) if seconds == 0 else figure_cell(seconds, format_seconds)
