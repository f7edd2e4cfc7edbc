"""The field's usual figure: the cumulative distribution of each row's test scores."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis

from tebench.errors import TebenchError
from tebench.leaderboard.board import Board
from tebench.leaderboard.credits import line_style
from tebench.leaderboard.grid import one_line, short_name
from tebench.leaderboard.rows import Row
from tebench.leaderboard.tables import Table
from tebench.objectives import Objective
from tebench.system.figures import figure

PANELS_ACROSS = 3
RECORDED_PERCENTILES = {"p25": 0.25, "p50": 0.5, "p75": 0.75, "p99": 0.99, "max": 1.0}
LINEAR_UP_TO = 0.2
LINEAR_WITHIN = 0.005
SCORE_TICKS = (1, 1.01, 1.1, 2, 11, 101, 1001)


def save_distributions(board: Board, *paths: Path) -> None:
    """A panel for each task."""
    tasks = [t for track in board.tracks for t in track.tasks if any(r.scores for r in t.rows)]
    if not tasks:
        raise TebenchError("None of these runs finished, so there is nothing to draw.")
    names = sorted({row.name for task in tasks for row in task.rows if row.scores})
    across = min(len(tasks), PANELS_ACROSS)
    down = math.ceil(len(tasks) / across)
    height = max(3.1 * down, 0.22 * len(names) + 0.4)
    with figure(*paths, size=(4.2 * across + 2.8, height)) as drawing:
        lines: dict[str, Any] = {}
        for place, task in enumerate(tasks, start=1):
            axes = drawing.add_subplot(down, across, place)
            for row in filter(lambda row: row.scores, task.rows):
                variant = [name for name in names if name.method == row.method].index(row.name)
                lines[short_name(row.name)] = _draw_distribution(axes, row, variant)
            _frame_distributions(axes, task)
        drawing.legend(lines.values(), lines, loc="outside right upper", handlelength=3)


def cumulative(row: Row) -> tuple[np.ndarray, np.ndarray]:
    """Scores in rising order, and the share of snapshots at or under each."""
    if row.per_snapshot is not None:
        scores = np.sort(row.per_snapshot, axis=None)
        return np.r_[scores[0], scores], np.linspace(0, 1, scores.size + 1)
    known = {share: getattr(row.scores, name) for name, share in RECORDED_PERCENTILES.items()}
    shares = np.linspace(0, 1, len(row.quantiles or ())).round(6)
    known |= dict(zip(shares, row.quantiles or (), strict=True))
    return np.sort(list(known.values())), np.sort(list(known))


def _draw_distribution(axes: Axes, row: Row, variant: int) -> Any:
    style = line_style(row.method, variant)
    if row.is_reference:
        style["ls"] = ":"
    steps = "default" if row.per_snapshot is None else "steps-post"
    return axes.plot(*cumulative(row), drawstyle=steps, markevery=0.25, **style)[0]


def _frame_distributions(axes: Axes, task: Table) -> None:
    axes.set_title(one_line(task.title.removesuffix(", base")), size=10)
    generated = " (generated data)" * task.is_generated
    axes.set(xlabel=f"Normalized {task.objective.title}{generated}", ylabel="Share of snapshots")
    spread_scores(axes.xaxis, task.objective)
    axes.set_ylim(0, 1.02)
    axes.grid(True)


def spread_scores(axis: XAxis | YAxis, objective: Objective) -> None:
    """Scores that span much get an axis that is logarithmic in the distance from the optimum."""
    widest, name = max(abs(score - 1) for score in axis.get_data_interval()), axis.axis_name
    if objective.sign > 0 and widest > LINEAR_UP_TO:
        getattr(axis.axes, f"set_{name}scale")("function", functions=(_stretched, _unstretched))
        axis.set_ticks(SCORE_TICKS, [f"{tick:g}" for tick in SCORE_TICKS])
        axis.axes.set(**{f"{name}lim": (0.999, 1 + 1.3 * widest)})


def _stretched(scores: np.ndarray) -> np.ndarray:
    return np.arcsinh((scores - 1) / LINEAR_WITHIN)


def _unstretched(places: np.ndarray) -> np.ndarray:
    return 1 + LINEAR_WITHIN * np.sinh(places)
