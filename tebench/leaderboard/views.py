"""Which grids and figures each view has, in each format."""

from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from tebench.errors import TebenchError, unknown_name
from tebench.leaderboard import overview
from tebench.leaderboard.board import Board
from tebench.leaderboard.detail import COSTS_LEGEND, LEGEND, detail, three_metrics
from tebench.leaderboard.grid import Grid
from tebench.leaderboard.latex import as_latex
from tebench.leaderboard.metrics import MEAN, Metric, find_metric
from tebench.leaderboard.plain import as_markdown, for_terminal
from tebench.system import figures

FIGURES = ("cdf", "curves")
VIEWS = ("summary", "tables", "costs", "scenarios", *FIGURES)
FORMATS = ("terminal", "markdown", "latex", "csv", "html")
PICTURE = "picture"
BY_SUFFIX = {".tex": "latex", ".csv": "csv", ".html": "html"} | dict.fromkeys(
    figures.FORMATS, PICTURE
)


@dataclass(frozen=True)
class View:
    name: str
    style: str
    metric: Metric

    @classmethod
    def of(
        cls, name: str | None, style: str | None, metric: str | None, out: Path | None
    ) -> "View":
        """From the command's options, any of which may be left out."""
        if style and style.lower() not in FORMATS:
            raise unknown_name("format", style, FORMATS)
        if name and name.lower() not in VIEWS:
            raise unknown_name("view", name, VIEWS)
        style = style or (BY_SUFFIX.get(out.suffix.lower(), "markdown") if out else "terminal")
        is_brief = metric or style.lower() in ("terminal", PICTURE)
        name = name or ("summary" if is_brief else "tables")
        view = cls(name.lower(), style.lower(), find_metric(metric) if metric else MEAN)
        view._check()
        return view

    def _check(self) -> None:
        if self.name in FIGURES and self.style != PICTURE:
            raise TebenchError(
                f"--view {self.name} is a figure. Add --out {self.name}.pdf, .png or .svg."
            )
        if self.name in ("tables", "costs", "scenarios") and self.style == PICTURE:
            raise TebenchError(
                f"--view {self.name} is no figure. Choose --view summary, cdf or curves."
            )
        if self.metric is not MEAN and (self.name != "summary" or self.style == PICTURE):
            raise TebenchError("--metric chooses the figures of the summary's table. Leave it out.")

    def draw(self, board: Board, path: Path) -> None:
        from tebench.leaderboard.curves import save_curves
        from tebench.leaderboard.distributions import save_distributions
        from tebench.leaderboard.tradeoff import save_tradeoff

        if self.name == "summary":
            return save_tradeoff(board, path)
        (save_distributions if self.name == "cdf" else save_curves)(board, path)

    def text(self, board: Board, console: Console) -> str:
        if self.name == "scenarios" and not overview.scenarios(board):
            raise TebenchError("These runs have no scenario but base. Add one with --scenario.")
        if self.style == "html":
            from tebench.leaderboard.page import as_html

            return as_html(board, self.metric, self.name)
        if self.style == "csv":
            from tebench.leaderboard.spreadsheet import costs_as_csv, summary_as_csv, tables_as_csv

            whole = {
                "tables": tables_as_csv,
                "scenarios": tables_as_csv,
                "costs": costs_as_csv,
            }.get(self.name)
            return whole(board) if whole else summary_as_csv(board, self.metric)
        grids, legend = (
            self._grids(board),
            {"tables": LEGEND, "costs": COSTS_LEGEND}.get(self.name, ""),
        )
        if self.style != "terminal":
            return (as_latex if self.style == "latex" else as_markdown)(grids, legend)
        with console.capture() as captured:
            console.print(for_terminal(grids, legend, console.width))
        return captured.get()

    def _grids(self, board: Board) -> list[Grid]:
        if self.name == "summary":
            return [overview.summary(track, self.metric) for track in board.tracks]
        if self.name == "costs":
            return [three_metrics(task) for track in board.tracks for task in track.tasks]
        if self.name == "scenarios":
            return overview.scenarios(board)
        across = (overview.summary, overview.ranking, overview.head_to_head)
        grids = [make(track) for track in board.tracks for make in across]
        return [*grids, *map(detail, board.tables)]
