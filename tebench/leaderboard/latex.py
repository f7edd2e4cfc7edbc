"""Grids as a LaTeX document. Each tabular can be lifted into a paper that loads booktabs."""

import unicodedata

from tebench.leaderboard.grid import Cell, Grid, one_line

_LATEX = {
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}", "ß": r"\ss{}", "ø": r"\o{}"},
    **{"†": r"\dag{}", "‡": r"\ddag{}"},
}
LONGEST_NAME = 40
ROW_END = r" \tabularnewline"  # In a ragged cell, a double backslash only breaks the line.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdfLaTeX has no glyph for it.


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, one_line(text)))


def as_latex(grids: list[Grid], legend: str = "") -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage{booktabs}",
        r"\usepackage[paperwidth=330mm,paperheight=230mm,margin=10mm]{geometry}",
        r"\setlength{\parindent}{0pt}\setlength{\tabcolsep}{3pt}\pagestyle{empty}",
        r"\begin{document}\scriptsize",
        _latex_text(legend),
    ]
    for grid in grids:
        lines += ["", r"\bigskip\begin{minipage}{\linewidth}"]
        lines += [f"\\textbf{{{_latex_text(grid.title)}.}} {_latex_text(grid.caption)}", ""]
        lines += [*(_tabular(grid) if grid.rows else ()), r"\end{minipage}"]
    return "\n".join([*lines, r"\end{document}", ""])


def _tabular(grid: Grid) -> list[str]:
    """Notes and long names wrap, to leave the page to the figures."""
    columns = ["l", *"r" * (len(grid.headers) - 1)]
    if grid.has_notes:
        columns[0], columns[-1] = "p{28mm}", "p{58mm}"
    elif max(len(row[0].text) for row in grid.rows) > LONGEST_NAME:
        columns[0] = "p{45mm}"

    def line(cells: list[Cell]) -> str:
        texts = (
            r"\raggedright " * column.startswith("p")
            + (f"\\textbf{{{_latex_text(cell.text)}}}" if cell.strong else _latex_text(cell.text))
            for column, cell in zip(columns, cells, strict=True)
        )
        return " & ".join(texts) + (ROW_END if grid.has_notes else r" \\")

    return [
        r"\smallskip",
        f"\\begin{{tabular}}{{{''.join(columns)}}}",
        r"\toprule",
        line([Cell(header) for header in grid.headers]),
        r"\midrule",
        *map(line, grid.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
