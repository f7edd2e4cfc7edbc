"""The leaderboard as one HTML file that works offline."""

import math
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from tebench.leaderboard import overview
from tebench.leaderboard.board import Board, Track
from tebench.leaderboard.credits import credit_of
from tebench.leaderboard.detail import LEGEND, detail, three_metrics
from tebench.leaderboard.distributions import cumulative
from tebench.leaderboard.entrants import Name
from tebench.leaderboard.grid import short_name
from tebench.leaderboard.metrics import Metric
from tebench.leaderboard.ranking import Standing
from tebench.leaderboard.rows import Row, shown_name
from tebench.leaderboard.tables import Table
from tebench.leaderboard.tradeoff import Tradeoff, draw_tradeoff, tradeoff
from tebench.scenarios import BASE
from tebench.system.figures import figure, inline_svg

BOX_SHARES = np.array([0.25, 0.5, 0.75, 0.99, 1])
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


def as_html(board: Board, metric: Metric, view: str) -> str:
    found = tradeoff(board)
    tasks = [task for track in board.tracks for task in track.tasks]
    tables = {"tables": board.tables, "costs": tasks}.get(view, [])
    return template("page.html").render(
        board=board,
        view=view,
        metric=metric,
        verdicts=[(track.title, _verdict(track)) for track in board.tracks],
        tradeoff=found,
        pictures=_pictures(found) if found else {},
        legend=LEGEND,
        methods=sorted({name.method for track in board.tracks for name in track.entrants}),
        sections=[(t, three_metrics(t) if t in tasks else None, detail(t)) for t in tables],
        plots=[[_plotted(row, table) for row in table.rows if row.scores] for table in tables],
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


def _plotted(row: Row, table: Table) -> dict[str, Any]:
    """``box`` runs from the better quartile to the worst snapshot, whichever way is better."""

    def short(*values: float | None) -> list[float | None]:
        return [float(f"{v:.6g}") if v is not None and math.isfinite(v) else None for v in values]

    marks = BOX_SHARES if table.objective.sign > 0 else 1 - BOX_SHARES
    if row.per_snapshot is None:
        box = np.interp(marks, *cumulative(row)[::-1], left=math.nan)
    else:
        box = np.quantile(row.per_snapshot, marks)
    costs, credit = row.costs, credit_of(row.method)
    run = next(iter(costs.trained), None) if table.scenario == BASE else None
    by_step = zip(run.curve_steps, run.curve, strict=False) if run else ()
    figures = short(
        row.mean,
        costs.inference_seconds,
        costs.peak_memory_bytes and costs.peak_memory_bytes / 2**20,
        costs.seconds_to_target,
    )
    return {
        "method": row.method,
        "label": short_name(row.name),
        "colour": credit.colour,
        "symbol": SYMBOLS[credit.marker],
        "dashed": bool(row.name.details),
        "metric": f"normalized {table.objective.title}",
        "sign": table.objective.sign,
        "box": short(*box),
        "seconds": [short(*point) for point in row.curve if run],
        "steps": [short(step, score) for step, (_, score) in by_step],
        **dict(zip(("mean", "inference", "memory", "time"), figures, strict=True)),
    }
