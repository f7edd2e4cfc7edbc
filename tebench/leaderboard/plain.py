"""Grids for a terminal, and as Markdown. Names stay text in both."""

import re
from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from tebench.leaderboard.grid import Cell, Grid, one_line
from tebench.system.terminal import new_table

COLUMN_GAP = 3


def for_terminal(grids: list[Grid], legend: str, width: int) -> Group:
    """Notes go under each table, to leave room for the figures."""
    parts: list[RenderableType] = []
    for grid in grids:
        parts += [f"\n{one_line(grid.title)}", *_pieces(grid, width)]
        parts.append(one_line(grid.footnote))
    return Group(*parts, *(["", legend] if legend else []))


def _pieces(grid: Grid, width: int) -> Iterator[Table]:
    """As many columns at a time as fit, so that no figure is ever cut."""
    widths = [width + COLUMN_GAP for width in grid.widths]
    waiting = list(range(1, len(widths))) if grid.rows else []
    while waiting:
        shown = [0, waiting.pop(0)]
        while waiting and sum(widths[column] for column in (*shown, waiting[0])) <= width:
            shown.append(waiting.pop(0))
        table = new_table(*(one_line(grid.headers[column]) for column in shown))
        for column in table.columns[1:]:
            column.no_wrap = True
        for row in grid.rows:
            table.add_row(
                *(
                    Text(
                        one_line(row[n].text),
                        "bold" if row[n].strong else "underline" * row[n].tied,
                    )
                    for n in shown
                )
            )
        yield table


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|#&~$@]|:(?=//)", r"\\\g<0>", one_line(text))


def as_markdown(grids: list[Grid], legend: str = "") -> str:
    def cell_text(cell: Cell) -> str:
        mark = "**" if cell.strong else "_" * cell.tied
        return f"{mark}{_markdown_text(cell.text)}{mark}"

    lines = ["# Leaderboard", *(["", _markdown_text(legend)] if legend else [])]
    for grid in grids:
        lines += ["", f"## {_markdown_text(grid.title)}", "", _markdown_text(grid.caption)]
        figures = len(grid.headers) - 1 - grid.has_notes
        rows = [
            map(_markdown_text, grid.headers),
            ["---", *["--:"] * figures, *["---"] * grid.has_notes],
            *(map(cell_text, row) for row in grid.rows),
        ]
        lines += ["", *(f"| {' | '.join(row)} |" for row in rows)] if grid.rows else []
    return "\n".join(lines) + "\n"
