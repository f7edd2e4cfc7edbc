"""The leaderboard as CSV, in bytes and seconds."""

import pandas as pd

from tebench.formats.table import protected
from tebench.leaderboard.board import Board
from tebench.leaderboard.grid import one_line
from tebench.leaderboard.metrics import Metric


def tables_as_csv(board: Board) -> str:
    """A line for each row of each table, with the entrant's place in the table's track."""
    places = {(t.name, str(s.name)): s.place for t in board.tracks for s in t.ranking.standings}
    lines = board.lines.drop(columns=["heading", "row"])
    ranks = [places.get(entrant) for entrant in zip(lines["track"], lines["method"], strict=True)]
    lines.insert(list(lines).index("machine"), "overall_rank", ranks)
    return _written(lines)


def summary_as_csv(board: Board, metric: Metric) -> str:
    """A line for each entrant of each track, and a column for each task."""
    tracks = pd.concat({track.name: track.summary.map(metric.of) for track in board.tracks})
    lines = tracks.reset_index(level=1, allow_duplicates=True)
    lines.insert(len(lines.columns), "track", lines.index, allow_duplicates=True)
    return _written(lines)


def _written(lines: pd.DataFrame) -> str:
    return lines.map(_cell).to_csv(header=list(map(_cell, lines)), index=False, lineterminator="\n")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:.8g}" if value % 1 else f"{value:.0f}"
    return "" if value is None else protected(one_line(str(value)))
