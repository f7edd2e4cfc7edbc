"""One method's evaluation as a folder: a page, and each of its parts as LaTeX and PDF."""

import base64
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tebench.leaderboard import overview
from tebench.leaderboard.board import Board
from tebench.leaderboard.curves import save_curves
from tebench.leaderboard.detail import COSTS_LEGEND, three_metrics
from tebench.leaderboard.distributions import save_distributions
from tebench.leaderboard.drawn_table import save_grids
from tebench.leaderboard.grid import Grid
from tebench.leaderboard.latex import as_latex, figure_as_latex
from tebench.leaderboard.page import template
from tebench.leaderboard.scaling import save_scaling
from tebench.system.overwriting import replaceable
from tebench.system.storage import write_atomically

PAGE = "report.html"
TRACK_FILES = {"exact": "main"}


class Part(NamedTuple):
    """Tables, or else a figure. ``name`` is the stem of its files."""

    name: str
    title: str
    caption: str = ""
    grids: Sequence[Grid] = ()
    draw: Callable[..., None] | None = None


def write_report(
    folder: Path,
    title: str,
    facts: Sequence[str],
    boards: tuple[Board, Board],
    sizes: Mapping[str, int],
) -> Path:
    """``boards`` has every row, and then those with costs. ``sizes`` is paths by fingerprint."""
    parts, pictures = [part for part in _parts(*boards, sizes) if part.grids or part.draw], {}
    for part in parts:
        pdf = folder / f"{part.name}.pdf"
        if part.draw:
            with TemporaryDirectory() as scratch:
                part.draw(pdf, png := Path(scratch, "figure.png"))
                pictures[part.name] = base64.b64encode(png.read_bytes()).decode()
            latex = figure_as_latex(pdf.name, f"{part.title}. {part.caption}")
        else:
            save_grids(list(part.grids), pdf)
            latex = as_latex(list(part.grids), part.caption)
        write_atomically(replaceable(pdf.with_suffix(".tex")), latex)
    page = template("report.html").render(title=title, facts=facts, parts=parts, pictures=pictures)
    write_atomically(replaceable(folder / PAGE), page)
    return folder / PAGE


def _parts(board: Board, costed: Board, sizes: Mapping[str, int]) -> Iterator[Part]:
    for track in board.tracks:
        yield Part(
            TRACK_FILES.get(track.name, track.name), track.title, "", [overview.summary(track)]
        )
    tasks = [task for track in costed.tracks for task in track.tasks]
    measured = (replace(t, rows=[row for row in t.rows if row.costs.hardware]) for t in tasks)
    yield Part("costs", "The three metrics", COSTS_LEGEND, list(map(three_metrics, measured)))
    yield Part("scenarios", "Scenarios", "", overview.scenarios(board))
    if any(row.costs.trained for task in tasks for row in task.rows):
        caption = "Validation scores against time and against steps, with a line for each seed."
        yield Part("curves", "Training curves", caption, draw=partial(save_curves, costed))
    if any(row.scores for task in tasks for row in task.rows):
        caption = "The share of test snapshots at or under each score."
        yield Part(
            "cdf", "Distributions of scores", caption, draw=partial(save_distributions, costed)
        )
    if any(row.costs.inference_seconds for task in tasks for row in task.rows):
        caption = "The cold time to route one snapshot, on each task of the first table."
        title = "Inference time against network size"
        yield Part("scaling", title, caption, draw=partial(save_scaling, costed, sizes))
