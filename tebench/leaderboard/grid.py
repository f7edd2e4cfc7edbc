"""A table as plain cells, which every format then sets in its own way."""

from collections.abc import Callable
from typing import NamedTuple

from tebench.leaderboard.entrants import Name
from tebench.leaderboard.rows import shown_name


class Cell(NamedTuple):
    """``value`` is what a column of figures sorts by. A row's first cell has its ``entrant``."""

    text: str
    value: float | None = None
    strong: bool = False
    entrant: Name | None = None
    tied: bool = False


class Grid(NamedTuple):
    """The first column is text, and so is the last if it holds notes. The rest are figures."""

    title: str
    caption: str
    headers: list[str]
    rows: list[list[Cell]]
    has_notes: bool = False

    @property
    def figures(self) -> list[list[Cell]]:
        """The header and the rows, without any column of notes."""
        lines = [list(map(Cell, self.headers)), *self.rows]
        return [line[: len(line) - self.has_notes] for line in lines]

    @property
    def widths(self) -> list[int]:
        """Of the columns of `figures`, in characters."""
        return [max(len(cell.text) for cell in cells) for cells in zip(*self.figures, strict=True)]

    @property
    def footnote(self) -> str:
        """The caption, and then the notes."""
        noted = (
            row for row in self.rows if self.has_notes and row[-1].text not in ("", "reference")
        )
        return " ".join([self.caption, *(f"{row[0].text}: {row[-1].text}." for row in noted)])


def name_cell(name: Name, strong: bool = False) -> Cell:
    return Cell(str(shown_name(name)), strong=strong, entrant=name)


def figure_cell(value: float | None, show: Callable[[float], str]) -> Cell:
    return Cell("") if value is None else Cell(show(value), value)


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def short_name(name: Name, longest: int = 44) -> str:
    """For a plot."""
    text = one_line(str(shown_name(name)))
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
