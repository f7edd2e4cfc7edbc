"""One look for every plot: readable in print, in grey and without colour vision."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tebench.errors import TebenchError
from tebench.system.overwriting import replaceable
from tebench.system.storage import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9", "#777777")
"""Okabe and Ito's palette. Series also differ by marker and dash, so colour is never needed."""
MARKERS = "os^Dv<>PX*hp"
DASHES = ("-", "--", "-.", ":")
FORMATS = (".png", ".pdf", ".svg")
_STYLE: Any = {
    "font.size": 10,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


def series_style(number: int) -> dict[str, Any]:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "ls": DASHES[number % len(DASHES)],
        "ms": 5,
    }


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise TebenchError(f"Cannot draw to {path}. End the name with {', '.join(FORMATS)}.")


@contextmanager
def figure(*destinations: Path, size: tuple[float, float]) -> Iterator["Figure"]:
    """Yield a figure, and afterwards save it in each destination's format."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # It is drawn as a box.
        drawing = Figure(figsize=size, layout="constrained")
        yield drawing
        for path in destinations:
            with atomic_path(replaceable(path)) as scratch:
                drawing.savefig(scratch, format=path.suffix[1:].lower(), dpi=150)


def inline_svg(drawing: "Figure", name: str) -> str:
    """For an HTML page, with text as text. ``name`` keeps its ids apart from other figures'."""
    import matplotlib

    stream, unsigned = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        drawing.savefig(stream, format="svg", metadata=unsigned)
    picture = re.sub(r"<style.*?</style>", "", stream.getvalue(), count=1, flags=re.DOTALL)
    return re.sub(r'<g id="([a-z][\w.]*)"', r'<g class="\1"', picture[picture.index("<svg") :])
