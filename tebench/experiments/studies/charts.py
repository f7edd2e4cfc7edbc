"""A study's findings, written as a table and drawn as PNG and PDF."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter

from tebench.formats.table import protected
from tebench.leaderboard.credits import line_style
from tebench.system.figures import figure, series_style
from tebench.system.overwriting import replaceable
from tebench.system.storage import atomic_path

MOST_TICKS = 12
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Panel:
    """One plot of the rows' columns. For a ``surface``, ``series`` is the column of heights."""

    x: str
    y: str
    series: str
    kind: Literal["lines", "points", "surface"] = "lines"
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Findings:
    title: str
    rows: Rows
    panels: Sequence[Panel]


def write_findings(findings: Findings, stem: Path) -> list[Path]:
    table, png, pdf = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("csv", "png", "pdf"))
    with (
        atomic_path(replaceable(table)) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as stream,
    ):
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(findings.rows[0])
        for row in findings.rows:
            writer.writerow(protected(v) if isinstance(v, str) else v for v in row.values())
    with figure(png, pdf, size=(1.8 + 4.2 * len(findings.panels), 3.8)) as drawing:
        drawing.suptitle(findings.title, fontsize=11)
        legend: dict[str, Any] = {}
        for place, panel in enumerate(findings.panels, start=1):
            axes = drawing.add_subplot(
                1, len(findings.panels), place, xlabel=panel.x, ylabel=panel.y
            )
            (_surface if panel.kind == "surface" else _series)(axes, panel, findings.rows)
            legend |= {
                label: handle
                for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
            }
        if legend:
            axes.legend(
                legend.values(), legend, loc="upper left", bbox_to_anchor=(1.02, 1), handlelength=3
            )
    return [table, png, pdf]


def _series(axes: Axes, panel: Panel, rows: Rows) -> None:
    """Lines over a number; or points side by side over names, which need no axis from zero."""
    names = list(dict.fromkeys(row[panel.series] for row in rows))
    places = list(dict.fromkeys(row[panel.x] for row in rows))
    for number, name in enumerate(names):
        points = [
            (r[panel.x], r[panel.y])
            for r in rows
            if r[panel.series] == name and r[panel.y] is not None
        ]
        style = line_style(name) if panel.series == "Method" else series_style(number)
        if panel.kind == "points":
            offset = 0.4 * (number - (len(names) - 1) / 2) / len(names)
            points = [(places.index(x) + offset, y) for x, y in points]
            style |= {"ls": "none", "ms": style["ms"] + 3}
        if points:
            axes.plot(*zip(*sorted(points), strict=True), label=name, **style)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    axes.grid(True)
    if panel.log_x:
        axes.xaxis.set_major_formatter(EngFormatter())
        axes.xaxis.set_minor_formatter(NullFormatter())
    if panel.log_y:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        low, high = axes.get_ylim()
        axes.yaxis.set_minor_formatter(
            FuncFormatter(lambda v, _: f"{v:g}") if high < 8 * low else NullFormatter()
        )
    if panel.kind == "points":
        axes.set_xticks(range(len(places)), places)
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif len(places) <= MOST_TICKS and max(places) < 1000:
        axes.set_xticks(places, [f"{place:g}" for place in places])
        axes.set_xticks([], minor=True)


def _surface(axes: Axes, panel: Panel, rows: Rows) -> None:
    """Labelled contours, dashed below zero, so that the heights read without colour."""
    x, y = (sorted({row[column] for row in rows}) for column in (panel.x, panel.y))
    ordered = sorted(rows, key=lambda row: (row[panel.y], row[panel.x]))
    heights = np.reshape([row[panel.series] for row in ordered], (len(y), len(x)))
    filled = axes.contourf(x, y, heights, levels=10, cmap="cividis", alpha=0.65)
    axes.clabel(
        axes.contour(x, y, heights, levels=filled.levels, colors="black", linewidths=0.7),
        fontsize=8,
    )
    axes.figure.colorbar(filled, label=panel.series)
