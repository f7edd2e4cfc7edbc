"""Training curves: the validation score against time, and against steps."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from tebench.errors import TebenchError
from tebench.leaderboard.board import Board
from tebench.leaderboard.credits import line_style
from tebench.leaderboard.distributions import spread_scores
from tebench.leaderboard.grid import one_line, short_name
from tebench.leaderboard.rows import Row
from tebench.leaderboard.tables import Table
from tebench.system.figures import figure


def save_curves(board: Board, *paths: Path) -> None:
    """Two panels for each task, with a line for each seed."""
    tasks = [t for track in board.tracks for t in track.tasks if any(map(_is_trained, t.rows))]
    if not tasks:
        raise TebenchError("None of these runs trained, so there is no curve to draw.")
    with figure(*paths, size=(11.5, 3.3 * len(tasks))) as drawing:
        for task, (timed, stepped) in zip(
            tasks, drawing.subplots(len(tasks), 2, sharey="row", squeeze=False), strict=True
        ):
            lines = _draw_task(timed, stepped, task)
            stepped.legend(lines.values(), lines, loc="upper left", bbox_to_anchor=(1, 1))


def _is_trained(row: Row) -> bool:
    return bool(row.costs.trained)


def _draw_task(timed: Axes, stepped: Axes, task: Table) -> dict[str, Any]:
    rows, lines = list(filter(_is_trained, task.rows)), {}
    for row in rows:
        variant = [other for other in rows if other.method == row.method].index(row)
        style = line_style(row.method, variant)
        style["markevery"] = [-1]
        for run in row.costs.trained:
            scores = [score for _, score in run.curve]
            for axes, places in ((timed, row.costs.clock_of(run)), (stepped, run.curve_steps)):
                # The check before the first step has no place on a logarithmic axis.
                if len(places) > 1:
                    (lines[short_name(row.name)],) = axes.plot(places[1:], scores[1:], **style)
    generated = " (generated data)" * task.is_generated
    timed.set_title(one_line(task.title.removesuffix(", base")) + generated, size=10, loc="left")
    timed.set_ylabel(f"Normalized {task.objective.title}, on validation")
    for axes, label in ((timed, f"Seconds on {one_line(task.machine)}"), (stepped, "Steps")):
        axes.set_xscale("log" if axes.lines else "linear")
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.xaxis.set_minor_formatter("")
        axes.set_xlabel(label, size=9)
        axes.axhline(task.target or 1, color="0.5", linestyle=":", linewidth=1)
        axes.grid(True)
    spread_scores(stepped.yaxis, task.objective)
    return lines
