"""Each entrant's inference time against the size of the network."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.ticker import EngFormatter

from tebench.leaderboard.board import Board
from tebench.leaderboard.credits import line_style
from tebench.leaderboard.grid import one_line, short_name
from tebench.system.figures import figure


def save_scaling(board: Board, sizes: Mapping[str, int], *paths: Path) -> None:
    """For the first track. ``sizes`` gives the paths of each dataset, by its fingerprint."""
    track = board.tracks[0]
    tasks = sorted(track.tasks, key=lambda task: sizes[task.fingerprint])
    with figure(*paths, size=(7.6, 3.8)) as drawing:
        axes = drawing.add_subplot(xscale="log", yscale="log", ylabel="Cold inference time")
        for name in track.entrants:
            times = ((sizes[t.fingerprint], t.row(name).costs.inference_seconds) for t in tasks)
            if points := [point for point in times if point[1]]:
                variant = [n for n in track.entrants if n.method == name.method].index(name)
                style = line_style(name.method, variant)
                axes.plot(*zip(*points, strict=True), label=short_name(name), **style)
        machines = "; ".join(dict.fromkeys(task.machine for task in tasks))
        axes.set_xlabel(f"Candidate paths\nTimed on {one_line(machines)}", size=9)
        axes.xaxis.set_major_formatter(EngFormatter())
        axes.yaxis.set_major_formatter(EngFormatter(unit="s"))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_formatter("")
        axes.grid(True)
        drawing.legend(loc="outside right upper", handlelength=3)
