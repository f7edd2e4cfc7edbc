"""One task's table in full, and its three metrics side by side, as cells."""

from tebench.leaderboard.grid import Cell, Grid, figure_cell, name_cell
from tebench.leaderboard.metrics import MEAN, METRICS
from tebench.leaderboard.rows import MISSING, Row
from tebench.leaderboard.tables import Table

COST_COLUMNS = (
    *("memory", "time-to-performance", "steps-to-performance"),
    *("step", "tensor-memory", "inference"),
)
COSTS_LEGEND = (
    "A table's times and peak memory are all from the machine that it names; 'tebench profile' "
    "measures them on yours. Time to a target is a method's preparation plus its steps, until its "
    "validation score first reaches the target."
)
LEGEND = (
    "Scores are normalized MLU, of which lower is better, or normalized flow, of which higher is. "
    "± is a 95% Student interval over seeds; percentiles pool the seeds' snapshots; steps and "
    "costs are medians. The best mean outside the references is bold. A win needs the 95% "
    "interval of a paired bootstrap, over seeds and blocks of time, to lie on one side; with one "
    "seed, only time is resampled. 'tie' marks a row that did not lose to the best in that way. "
    + COSTS_LEGEND
)


def detail(table: Table) -> Grid:
    headers = [
        *("Method", "Mean", "p50", table.objective.tail, "Seeds", "Steps", "Stopped by", "Batch"),
        *("Training", f"Time {table.goal}", "Peak memory", "Inference", "Warm", "Parameters"),
    ]
    rows = [_in_full(row, table.objective.tail) for row in table.rows]
    return Grid(table.title, table.caption, [*headers, "Notes"], rows, has_notes=True)


def _in_full(row: Row, tail: str) -> list[Cell]:
    def figures(*names: str) -> list[Cell]:
        return [figure_cell(METRICS[name].of(row), METRICS[name].show) for name in names]

    explained = [METRICS[name].cell(row) for name in ("time-to-performance", "memory")]
    notes = [row.mark, "reference" * row.is_reference, *row.notes, *row.costs.notes]
    return [
        *_name_and_score(row),
        *figures("p50", tail),
        figure_cell(row.seeds or None, str),
        *figures("steps"),
        Cell(row.stopped_by),
        figure_cell(row.batch_size, str),
        *figures("training"),
        *(explained if row.costs.runs or row.costs.estimate_bytes else [Cell("")] * 2),
        *figures("inference", "warm-inference", "parameters"),
        Cell("; ".join(filter(None, notes))),
    ]


def three_metrics(table: Table) -> Grid:
    headers = [
        *("Method", f"Normalized {table.objective.title}", "Peak memory", f"Time {table.goal}"),
        *(f"Steps {table.goal}", "Step", "Tensor memory", "Inference", "Notes"),
    ]
    rows = [
        [
            *_name_and_score(row),
            *(METRICS[name].cell(row) for name in COST_COLUMNS),
            Cell("; ".join(row.costs.notes)),
        ]
        for row in entered(table)
    ]
    return Grid(table.title, table.caption, headers, rows, has_notes=True)


def entered(table: Table) -> list[Row]:
    return [row for row in table.rows if row.status not in (MISSING, "not_applicable")]


def _name_and_score(row: Row) -> list[Cell]:
    is_best = row.mark == "best"
    interval = "" if row.interval is None else f" ± {MEAN.show(row.interval)}"
    score = Cell(MEAN.show(row.mean) + interval, row.mean, is_best)
    return [
        name_cell(row.name, is_best),
        score if row.scores else Cell(row.status.replace("_", " ")),
    ]
