"""The leaderboard for a terminal, and as Markdown, LaTeX, CSV and HTML. Names stay text in each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable

import jinja2
from rich.console import Group

from tebench.data.readers.table import protected
from tebench.results.figures import COLOURS
from tebench.results.leaderboard.board import LEGEND, Board, Table
from tebench.results.leaderboard.cells import Cell, grids
from tebench.results.summary import new_table

_LATEX = {
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}", "ß": r"\ss{}", "ø": r"\o{}"},
}
ROW_END = r" \tabularnewline"  # In a ragged cell, a double backslash only breaks the line.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def for_terminal(board: Board) -> Group:
    """Notes go under each table, to leave room for the figures."""
    parts: list = []
    for grid in grids(board):
        table = new_table(*grid.headers[:-1])
        for row in grid.rows:
            table.add_row(
                *(_one_line(cell.text) for cell in row[:-1]),
                style="bold" if row[0].strong else None,
            )
        notes = [
            f"{row[0].text}: {row[-1].text}."
            for row in grid.rows
            if row[-1].text not in ("", "reference")
        ]
        parts += [f"\n{_one_line(grid.title)}", table, _one_line(" ".join([grid.caption, *notes]))]
    return Group(*parts[3:], *parts[:3], "", LEGEND)


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|#&~$@]|:(?=//)", r"\\\g<0>", _one_line(text))


def as_markdown(board: Board) -> str:
    def cell_text(cell: Cell) -> str:
        return f"**{_markdown_text(cell.text)}**" if cell.strong else _markdown_text(cell.text)

    lines = ["# Leaderboard", "", _markdown_text(LEGEND)]
    for grid in grids(board):
        lines += ["", f"## {_markdown_text(grid.title)}", "", _markdown_text(grid.caption), ""]
        alignment = ["---", *["--:"] * (len(grid.headers) - 2), "---"]
        rows = [
            map(_markdown_text, grid.headers),
            alignment,
            *(map(cell_text, row) for row in grid.rows),
        ]
        lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(lines) + "\n"


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdfLaTeX has no glyph for it.


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, _one_line(text)))


def as_latex(board: Board) -> str:
    """A whole document. Each tabular can be lifted into a paper that loads booktabs."""

    def line(cells: list[Cell]) -> str:
        texts = (
            f"\\textbf{{{_latex_text(c.text)}}}" if c.strong else _latex_text(c.text) for c in cells
        )
        first, *figures, notes = texts
        return " & ".join([rf"\raggedright {first}", *figures, rf"\raggedright {notes}"]) + ROW_END

    lines = [
        r"\documentclass{article}",
        r"\usepackage{booktabs}",
        r"\usepackage[landscape,margin=12mm]{geometry}",
        r"\setlength{\parindent}{0pt}\setlength{\tabcolsep}{4pt}\pagestyle{empty}",
        r"\begin{document}\footnotesize",
        _latex_text(LEGEND),
    ]
    for grid in grids(board):
        lines += ["", r"\bigskip\begin{minipage}{\linewidth}"]
        lines += [
            f"\\textbf{{{_latex_text(grid.title)}.}} {_latex_text(grid.caption)}",
            "",
            r"\smallskip",
        ]
        columns = "p{38mm}" + "r" * (len(grid.headers) - 2) + "p{36mm}"
        lines += [f"\\begin{{tabular}}{{{columns}}}", r"\toprule"]
        lines += [
            line([Cell(header) for header in grid.headers]),
            r"\midrule",
            *map(line, grid.rows),
        ]
        lines += [r"\bottomrule", r"\end{tabular}", r"\end{minipage}"]
    return "\n".join([*lines, r"\end{document}", ""])


def as_csv(board: Board) -> str:
    """A line for each row of each table, in bytes and seconds, with the overall standing."""
    standings = {s.label: (place, s.win_rate) for place, s in enumerate(board.ranking, start=1)}
    lines = []
    for table in board.tables:
        for row in table.rows:
            arrival = row.time_to_performance.get(table.target or "", math.inf)
            rank, win_rate = standings.get(row.label, (None, None))
            lines.append(
                {
                    "dataset": table.dataset,
                    "fingerprint": table.fingerprint,
                    "predictor": table.predictor,
                    "scenario": table.scenario,
                    "method": row.label,
                    "status": row.status,
                    "reference": row.is_reference,
                    "mark": row.mark,
                    "seeds": row.seeds or None,
                    **{name: getattr(row.scores, name, None) for name in ("mean", "p50", "p99")},
                    "interval": row.interval,
                    "peak_memory_bytes": row.peak_memory_bytes,
                    "train_seconds": row.train_seconds,
                    "steps": row.steps,
                    "batch_size": row.batch_size,
                    "target": table.target,
                    "time_to_target": arrival if math.isfinite(arrival) else None,
                    "inference_seconds": row.inference_seconds,
                    "parameters": row.parameters,
                    "overall_rank": rank,
                    "win_rate": win_rate,
                    "machine": table.machine,
                    "notes": "; ".join(
                        row.notes
                        + ["memory is an estimate"] * bool(row.peak_memory_bytes and not row.scores)
                    ),
                    "objective": table.objective.name,
                }
            )
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows([lines[0], *(map(_csv_cell, line.values()) for line in lines)])
    return stream.getvalue()


def _csv_cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.8g}"
    return protected(_one_line(value)) if isinstance(value, str) else value


def as_html(board: Board) -> str:
    loader = jinja2.PackageLoader("tebench.results.leaderboard")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    ranking, *others = grids(board)
    return environment.get_template("page.html").render(
        legend=LEGEND,
        ranking=ranking,
        sections=list(zip(board.tables, others, strict=True)),
        plots={"colours": COLOURS, "tables": [_plotted(table) for table in board.tables]},
    )


def _plotted(table: Table) -> list[dict[str, object]]:
    def short(value: float | None) -> float | None:
        return None if value is None else float(f"{value:.6g}")

    return [
        {
            "label": row.label,
            "metric": f"normalized {table.objective.title}",
            "sign": table.objective.sign,
            "scores": {name: short(value) for name, value in row.scores},
            "curve": [list(map(short, point)) for point in row.curve],
            "inference": short(row.inference_seconds),
            "memory": short(row.peak_memory_bytes and row.peak_memory_bytes / 2**20),
        }
        for row in table.rows
        if row.scores
    ]


FORMATS: dict[str, Callable[[Board], str]] = {
    "markdown": as_markdown,
    "latex": as_latex,
    "csv": as_csv,
    "html": as_html,
}
