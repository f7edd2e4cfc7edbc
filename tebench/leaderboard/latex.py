"""Grids as LaTeX tables, for a paper to ``\\input``. They need booktabs and graphicx."""

import unicodedata

from tebench.leaderboard.grid import Cell, Grid, one_line

_LATEX = {
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}", "ß": r"\ss{}", "ø": r"\o{}"},
    **{"†": r"\dag{}", "‡": r"\ddag{}", "§": r"\S{}"},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
COLUMN_CHARACTERS = 64
"""A table that is wider spans the page."""
FLOATS_AT_ONCE = 12
"""LaTeX can hold back only so many."""


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdfLaTeX has no glyph for it.


def latex_text(text: str) -> str:
    return "".join(map(_latex_character, one_line(text)))


def as_latex(grids: list[Grid], legend: str = "") -> str:
    lines = [r"% Needs \usepackage{booktabs,graphicx}.", f"% {latex_text(legend)}" * bool(legend)]
    for number, grid in enumerate((grid for grid in grids if grid.rows), start=1):
        lines += [*_table(grid), r"\clearpage" * (number % FLOATS_AT_ONCE == 0)]
    return "\n".join(filter(None, lines)) + "\n"


def _table(grid: Grid) -> list[str]:
    """The notes go below it, and it shrinks only if it would still be too wide."""
    header, *rows = grid.figures
    kind = "table*" if sum(grid.widths) + 2 * len(header) > COLUMN_CHARACTERS else "table"
    return [
        f"\\begin{{{kind}}}[tp]",
        f"\\caption{{{latex_text(grid.title)}.}}",
        r"\smallskip\centering\small\setlength{\tabcolsep}{4pt}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        f"\\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        *(r"\toprule", _line(header), r"\midrule", *map(_line, rows), r"\bottomrule"),
        r"\end{tabular}}",
        f"\\par\\smallskip\\parbox{{\\linewidth}}{{\\scriptsize {latex_text(grid.footnote)}}}",
        f"\\end{{{kind}}}",
    ]


def _line(cells: list[Cell]) -> str:
    def set_in(cell: Cell) -> str:
        style = "textbf" if cell.strong else "underline" if cell.tied else None
        return f"\\{style}{{{latex_text(cell.text)}}}" if style else latex_text(cell.text)

    return " & ".join(map(set_in, cells)) + r" \\"


def figure_as_latex(file: str, caption: str) -> str:
    return "\n".join(
        [
            r"% Needs \usepackage{graphicx}.",
            r"\begin{figure*}[tp]",
            f"\\centering\\includegraphics[width=\\linewidth,height=0.85\\textheight,keepaspectratio]{{{file}}}",
            f"\\caption{{{latex_text(caption)}}}",
            "\\end{figure*}\n",
        ]
    )
