"""The summary's plot: quality against the time to route a snapshot."""

import math
import statistics
import textwrap
from pathlib import Path
from typing import NamedTuple

import textalloc
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from tebench.errors import TebenchError
from tebench.leaderboard import overview
from tebench.leaderboard.board import Board, Track
from tebench.leaderboard.credits import credit_of, line_style
from tebench.leaderboard.entrants import Name
from tebench.leaderboard.grid import short_name
from tebench.leaderboard.metrics import METRICS
from tebench.leaderboard.ranking import Standing
from tebench.leaderboard.tables import Table
from tebench.system.figures import figure

SMALLEST_EXCESS = 1e-4
"""Scores crowd near 1, so their axes are logarithmic in the distance from it, down to this."""
LABEL_SIZE = 9
TIME_TICK_INCHES = 0.8
NOTE_LINE_INCHES = 0.17
NOTE_CHARACTERS_AN_INCH = 14


class Point(NamedTuple):
    name: Name
    seconds: float
    excess: float


class Tradeoff(NamedTuple):
    """Geometric means over ``tasks``. ``timing`` is warm, unless some record is too old for it.

    Those in ``untimed`` ran some of the tasks, and lack a score or a time on one.
    """

    track: Track
    tasks: list[Table]
    timing: str
    points: list[Point]
    untimed: list[Name]

    @property
    def caption(self) -> str:
        headings = overview.headings(self.tasks)
        machines = "; ".join(dict.fromkeys(task.machine for task in self.tasks))
        return (
            f"{self.track.title}: lower left is better. Both axes are geometric means over: "
            f"{headings}. Timed on: {machines}."
        )


def tradeoff(board: Board) -> Tradeoff | None:
    """For the first track that has times: over its ranked tasks, or with none, its first task."""
    for track in board.tracks:
        tasks = track.ranking.tasks or track.tasks[:1]
        entered = list(
            map(Standing, track.summary[[task.heading for task in tasks]].to_numpy().tolist())
        )
        timed = [s for s in entered if all(METRICS["inference"].of(row) for row in s.rows)]
        if not timed:
            continue
        is_warm = all(METRICS["warm-inference"].of(row) for s in timed for row in s.rows)
        metric = METRICS["warm-inference" if is_warm else "inference"]
        points = [
            Point(
                standing.name,
                statistics.geometric_mean(metric.of(row) or 0 for row in standing.rows),
                max(abs((standing.score or 0) - 1), SMALLEST_EXCESS),
            )
            for standing in timed
        ]
        drawn = {point.name for point in points}
        ran = (s.name for s in entered if any(row.per_snapshot is not None for row in s.rows))
        return Tradeoff(track, tasks, metric.words, points, [n for n in ran if n not in drawn])
    return None


def save_tradeoff(board: Board, path: Path) -> None:
    if not (found := tradeoff(board)):
        raise TebenchError("No method was timed on all the ranked tasks. Choose with --dataset.")
    with figure(path, size=(6.4, 4.4)) as drawing:
        draw_tradeoff(drawing, found)


def draw_tradeoff(drawing: Figure, found: Tradeoff) -> None:
    # Labels are placed by the axes' size, so no layout engine may move the axes afterwards.
    drawing.set_layout_engine("none")
    width, height = drawing.get_size_inches()
    bottom = 0.5 + _note_untimed(drawing, found.untimed)
    axes = drawing.add_axes(
        (0.9 / width, bottom / height, 1 - 1.2 / width, 1 - (bottom + 0.1) / height)
    )
    objective = found.track.objective
    side = "above" if objective.sign > 0 else "below"
    axes.set(xscale="log", yscale="log", xlabel=found.timing)
    axes.set_ylabel(f"{found.track.title}: {objective.title} {side} the optimum", labelpad=3)
    for name, *place in found.points:
        style = line_style(name.method)
        fill = "white" if name.details else style["color"]
        style.update(ms=style["ms"] + 2.5, mfc=fill)
        axes.plot(*place, **style)
    _, seconds, excesses = zip(*found.points, strict=True)
    axes.set(xlim=_decades(seconds), ylim=(min(excesses) / 2.5, max(excesses) * 2.5))
    ticks_that_fit = 1 + int(axes.bbox.width / drawing.dpi / TIME_TICK_INCHES)
    axes.xaxis.set_major_locator(LogLocator(numticks=ticks_that_fit))
    axes.xaxis.set_major_formatter(FuncFormatter(_time_tick))
    axes.yaxis.set_major_formatter(FuncFormatter(_excess_tick))
    axes.yaxis.set_major_locator(
        LogLocator(subs=(1,) if max(excesses) > 20 * min(excesses) else (1, 2, 5))
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())
    axes.grid(True)
    _label_points(axes, found.points)


def _note_untimed(drawing: Figure, untimed: list[Name]) -> float:
    """Name them at the foot, since a saved figure has no caption. Returns the inches it took."""
    if not untimed:
        return 0
    names = "; ".join(map(short_name, untimed))
    note = f"Not drawn, for lack of a score or a comparable time on some task: {names}"
    width = int(NOTE_CHARACTERS_AN_INCH * drawing.get_figwidth())
    lines = textwrap.wrap(note, width, max_lines=3, placeholder=" and more")
    drawing.text(0.01, 0.01, "\n".join(lines), size=LABEL_SIZE - 1, va="bottom")
    return NOTE_LINE_INCHES * len(lines)


def _decades(values: tuple[float, ...]) -> tuple[float, float]:
    low, high = math.log10(min(values) / 1.2), math.log10(max(values) * 1.2)
    return 10 ** math.floor(low), 10 ** math.ceil(high)


def _time_tick(seconds: float, _: object) -> str:
    return f"{seconds:g} s" if seconds >= 1 else f"{1000 * seconds:g} ms"


def _excess_tick(excess: float, _: object) -> str:
    if excess < 0.99 * SMALLEST_EXCESS:
        return ""
    return f"{'≤' * bool(excess < 1.01 * SMALLEST_EXCESS)}{100 * excess:g}%"


def _label_points(axes: Axes, points: list[Point]) -> None:
    names, seconds, excesses = zip(*points, strict=True)
    width = int(NOTE_CHARACTERS_AN_INCH * 0.65 * axes.bbox.width / axes.figure.dpi)
    textalloc.allocate(
        axes,
        seconds,
        excesses,
        [textwrap.fill(short_name(name), width, break_on_hyphens=False) for name in names],
        x_scatter=seconds,
        y_scatter=excesses,
        scatter_sizes=[axes.figure.dpi / 24] * len(points),
        textsize=LABEL_SIZE,
        linecolor=[credit_of(name.method).colour for name in names],
        linewidth=0.6,
        margin=0.006,
        min_distance=0.018,
        max_distance=0.5,
        nbr_candidates=800,
        direction=["east", "west", "northeast", "northwest", "southeast", "southwest"],
        priority_strategy=lambda width, _: -width,
        avoid_label_lines_overlap=True,
        avoid_crossing_label_lines=True,
        plot_kwargs={"zorder": 2},
        va="center",
        gid="label",
    )
