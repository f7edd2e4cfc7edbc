"""Grids as a picture, for those who have no LaTeX."""

import textwrap
from pathlib import Path

from matplotlib.figure import SubFigure

from tebench.leaderboard.grid import Grid, one_line
from tebench.system.figures import figure

FONT_SIZE, CHARACTER_INCHES, LINE_INCHES, GAP = 9, 0.078, 0.2, 2


def save_grids(grids: list[Grid], path: Path) -> None:
    width = max(60, *(sum(grid.widths) + GAP * len(grid.widths) for grid in grids))
    notes = [textwrap.wrap(one_line(grid.footnote), int(1.3 * width)) for grid in grids]
    heights = [len(grid.rows) + 3.5 + len(lines) for grid, lines in zip(grids, notes, strict=True)]
    with figure(path, size=(width * CHARACTER_INCHES, sum(heights) * LINE_INCHES)) as drawing:
        panels = drawing.subfigures(len(grids), squeeze=False, height_ratios=heights)[:, 0]
        for panel, grid, lines, height in zip(panels, grids, notes, heights, strict=True):
            _draw(panel, grid, lines, width, height)


def _draw(panel: SubFigure, grid: Grid, notes: list[str], width: int, height: float) -> None:
    """In characters across and lines down."""
    axes = panel.add_axes((0.01, 0, 0.98, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    axes.text(0, 1, one_line(grid.title), size=FONT_SIZE + 1, weight="bold")
    ends = [sum(grid.widths[: n + 1]) + GAP * n for n in range(len(grid.widths))]
    for line, cells in enumerate(grid.figures, start=2):
        for column, cell in enumerate(cells):
            place, side = (ends[column], "right") if column else (0, "left")
            weight = "bold" if cell.strong else "normal"
            axes.text(
                place, line + 0.2, one_line(cell.text), size=FONT_SIZE, ha=side, weight=weight
            )
            if cell.tied:
                axes.hlines(line + 0.35, place - len(cell.text), place, color="black", lw=0.5)
    foot = len(grid.rows) + 2.5
    axes.hlines([1.4, 2.5, foot], 0, ends[-1], color="black", lw=[1, 0.5, 1])
    axes.text(0, foot + 0.3, "\n".join(notes), size=FONT_SIZE - 2, va="top", linespacing=1.6)
