"""The leaderboard as one HTML file that works offline."""

from typing import Any

import jinja2
from markupsafe import Markup

from tebench.leaderboard import overview
from tebench.leaderboard.board import Board, Track
from tebench.leaderboard.credits import credit_of
from tebench.leaderboard.detail import COSTS_LEGEND, LEGEND, detail
from tebench.leaderboard.entrants import Name
from tebench.leaderboard.grid import Grid, short_name
from tebench.leaderboard.metrics import Metric
from tebench.leaderboard.ranking import Standing
from tebench.leaderboard.rows import shown_name
from tebench.leaderboard.tables import Table
from tebench.leaderboard.tradeoff import Tradeoff, draw_tradeoff, tradeoff
from tebench.system.figures import figure, inline_svg

PLOT_SIZES = {"wide": (7.4, 3.9), "narrow": (4.0, 5.0)}
SYMBOLS = dict(zip("os^Dv<>PX*hp", "●■▲◆▼◀▶✚✖★⬢⬟", strict=True))


def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("tebench.leaderboard")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals.update(
        credit_of=credit_of, shown_name=shown_name, symbols=SYMBOLS, overview=overview
    )
    return environment.get_template(name)


def as_html(board: Board, metric: Metric, view: str, grids: list[Grid]) -> str:
    """Any ``grids`` stand in place of the summaries."""
    found, tables = tradeoff(board), board.tables if view == "tables" else []
    return template("page.html").render(
        tracks=board.tracks,
        metric=metric,
        verdicts=[(track.title, _verdict(track)) for track in board.tracks],
        tradeoff=found,
        pictures=_pictures(found) if found else {},
        legend=LEGEND,
        grids_legend=COSTS_LEGEND * (view == "costs"),
        grids=grids,
        sections=[(table, detail(table)) for table in tables],
        plots=list(map(_plotted, tables)),
    )


def _verdict(track: Track) -> str:
    """Who leads; then, where that is a reference or ours, the best of the others; and on what."""
    everyone = [standing for standing in track.ranking.standings if not standing.failed]
    methods = [standing for standing in everyone if not standing.is_reference]
    others = [standing for standing in methods if not credit_of(standing.name.method).ours]
    fields = {
        "Best": everyone,
        "Best outside the references": methods,
        "Best not by tebench": others,
    }
    leaders: dict[Name, str] = {}
    for title, field in fields.items():
        if field:
            leaders.setdefault(field[0].name, f"{title}: {_lead(field)}.")
    if not leaders:
        return "No task is left to rank on."
    return " ".join([*leaders.values(), f"Ranked on: {overview.headings(track.ranking.tasks)}."])


def _lead(field: list[Standing]) -> str:
    leader, *rest = field
    about = credit_of(leader.name.method).about
    words = [
        str(shown_name(leader.name)),
        about,
        f"{abs((leader.score or 0) - 1):.2%} from optimal",
    ]
    if ties := [str(shown_name(other.name)) for other in rest if other.ties_with(leader)]:
        words.append(f"within noise of {' and '.join(ties)}")
    return ", ".join(filter(None, words))


def _pictures(found: Tradeoff) -> dict[str, Markup]:
    pictures = {}
    for name, size in PLOT_SIZES.items():
        with figure(size=size) as drawing:
            draw_tradeoff(drawing, found)
            pictures[name] = Markup(inline_svg(drawing, name))
    return pictures


def _plotted(table: Table) -> list[dict[str, Any]]:
    def short(value: float | None) -> float | None:
        return None if value is None else float(f"{value:.6g}")

    return [
        {
            "label": short_name(row.name),
            "colour": credit_of(row.method).colour,
            "symbol": SYMBOLS[credit_of(row.method).marker],
            "dashed": bool(row.name.details),
            "metric": f"normalized {table.objective.title}",
            "sign": table.objective.sign,
            "scores": {name: short(value) for name, value in row.scores},
            "curve": [list(map(short, point)) for point in row.curve],
            "inference": short(row.costs.inference_seconds),
            "memory": short((size := row.costs.peak_memory_bytes) and size / 2**20),
        }
        for row in table.rows
        if row.scores
    ]
