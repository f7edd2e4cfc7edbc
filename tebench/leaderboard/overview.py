"""The grids that look across a track: its summary, its ranking and its head-to-head matrix."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from tebench.leaderboard import bootstrap
from tebench.leaderboard.board import Board, Track
from tebench.leaderboard.grid import Cell, Grid, figure_cell, name_cell
from tebench.leaderboard.metrics import MEAN, Metric
from tebench.leaderboard.ranking import Standing, Tally
from tebench.leaderboard.rows import Row, shown_name
from tebench.leaderboard.tables import Table
from tebench.records.record import DEMAND_BLIND, NEARLY_SOLVED

SOLVED_MARK, UNCONVERGED_MARK, PARTIAL_MARK, OUTDATED_MARK = "†", "*", "‡", "§"
TIES = "A figure that is underlined, or in italics, is within noise of the best."


def summary(track: Track, metric: Metric = MEAN) -> Grid:
    headers = [
        task.heading + SOLVED_MARK * task.is_nearly_solved + f" {task.goal}" * metric.has_target
        for task in track.tasks
    ]
    columns = [_column(task, list(track.summary[task.heading]), metric) for task in track.tasks]
    rows = [
        [name_cell(name), *cells] for name, *cells in zip(track.entrants, *columns, strict=True)
    ]
    return Grid(track.title, _summary_caption(track, metric), ["Method", *headers], rows)


def scenarios(board: Board) -> list[Grid]:
    """Methods by scenarios, for each task that has any besides ``base``."""
    grids = []
    for task in (task for track in board.tracks for task in track.tasks):
        if len(tables := [table for table in board.tables if table.task == task.task]) > 1:
            names = [row.name for row in task.rows if row.scores]
            columns = [_column(table, list(map(table.row, names)), MEAN) for table in tables]
            rows = [[name_cell(name), *cells] for name, *cells in zip(names, *columns, strict=True)]
            sentences = [
                f"Mean normalized {task.objective.title}. Bold is the best outside the references.",
                *[TIES] * _has_ties(tables),
                *_marks_explained([task]),
                *["The data is generated in whole or in part."] * task.is_generated,
            ]
            title, headers = (
                task.title.rpartition(f", {task.scenario}")[0],
                [t.scenario for t in tables],
            )
            grids.append(Grid(title, " ".join(sentences), ["Method", *headers], rows))
    return grids


def _has_ties(tables: list[Table]) -> bool:
    return any(row.mark == "tie" for table in tables for row in table.rows)


def _column(task: Table, rows: list[Row], metric: Metric) -> list[Cell]:
    contending = [metric.of(row) for row in task.rows if not row.is_reference]
    sign = metric.sign(task.objective)
    best = min((v for v in contending if v is not None), key=lambda v: sign * v, default=None)

    def cell(row: Row) -> Cell:
        if (value := (plain := metric.cell(row)).value) is None:
            return plain
        is_best = best is not None and metric.show(value) == metric.show(best)
        marks = UNCONVERGED_MARK * row.is_unconverged + PARTIAL_MARK * bool(row.unfinished_seeds)
        marks += OUTDATED_MARK * row.is_outdated
        is_tied = metric is MEAN and row.mark == "tie"
        return Cell(plain.text + marks, value, is_best and not row.is_reference, tied=is_tied)

    return list(map(cell, rows))


def _summary_caption(track: Track, metric: Metric) -> str:
    tasks, objective = track.tasks, track.objective
    better = "lower" if metric.sign(objective) > 0 else "higher"
    optimum = ", and 1 is optimal" * metric.place.startswith("scores.")
    sentences = [f"{metric.words.format(objective=objective.title)}: {better} is better{optimum}."]
    if references := {row.name for task in tasks for row in task.rows if row.is_reference}:
        shown = ", ".join(str(name) for name in track.entrants if name in references)
        sentences.append(f"Bold is the best outside the references ({shown}).")
    else:
        sentences.append("Bold is the best.")
    sentences += [TIES] * (metric is MEAN and _has_ties(tasks))
    if len(predictors := {task.forecast for task in tasks}) == 1 and "predicted" in track.name:
        sentences.append(f"The forecast is {predictors.pop()}.")
    elif "predicted" in track.name:
        sentences += _by_task("Forecast", ((task, task.forecast) for task in tasks))
    settings = {row.label: row.settings for task in tasks for row in task.rows if row.settings}
    sentences += [f"{label} has {', '.join(own)}." for label, own in sorted(settings.items())]
    sentences += _marks_explained(tasks)
    if names := ", ".join(dict.fromkeys(task.dataset for task in tasks if task.is_generated)):
        sentences.append(f"Generated in whole or in part: {names}.")
    if metric.of_machine:
        sentences += _by_task("Measured on", ((task, task.machine) for task in tasks))
    return " ".join(sentences)


def _marks_explained(tasks: list[Table]) -> Iterator[str]:
    if any(row.is_unconverged for task in tasks for row in task.rows):
        yield f"{UNCONVERGED_MARK} Not known to have trained to convergence."
    if any(row.unfinished_seeds for task in tasks for row in task.rows):
        yield f"{PARTIAL_MARK} Without the seeds that did not finish."
    if any(row.is_outdated for task in tasks for row in task.rows):
        yield f"{OUTDATED_MARK} An earlier revision of the method, which can understate it."
    if any(task.is_nearly_solved for task in tasks):
        yield (
            f"{SOLVED_MARK} Nearly solved: {DEMAND_BLIND}, which never reads the demand, is within "
            f"{NEARLY_SOLVED:.0%} of optimal."
        )


def _by_task(title: str, facts: Iterable[tuple[Table, str]]) -> list[str]:
    """One sentence: the fact if all tasks share it, and otherwise which have which."""
    tasks: dict[str, list[str]] = {}
    for task, fact in facts:
        tasks.setdefault(fact, []).append(task.dataset)
    parts = [f"{fact} for {', '.join(names)}" for fact, names in tasks.items()]
    return [f"{title}: {'; '.join(parts if len(parts) > 1 else tasks)}."]


def ranking(track: Track) -> Grid:
    ranked = track.ranking
    rows = [
        _standing(standing, above, ranked.tally(standing.name))
        for above, standing in pairwise([None, *ranked.standings])
        if standing
    ]
    for name in track.entrants:
        if missed := ranked.unranked.get(name):
            note = Cell(f"not ranked: no run on {headings(missed)}")
            rows.append([name_cell(name), *[Cell("")] * 4, note])
    headers = ["Method", "Rank", "Score", "95% interval", "Won-tied-lost", "Notes"]
    return Grid(f"{track.title}: ranking", _ranking_caption(track), headers, rows, has_notes=True)


def _standing(standing: Standing, above: Standing | None, tally: Tally) -> list[Cell]:
    replicates, failed = standing.replicates, standing.failed
    interval = () if replicates is None else bootstrap.interval(replicates)
    outdated = sum(row.is_outdated for row in standing.rows)
    notes = [
        "reference" * standing.is_reference,
        f"failed on {failed} task(s)" * bool(failed),
        f"an earlier revision on {outdated} task(s)" * bool(outdated),
        f"within noise of {shown_name(above.name)}" if above and standing.ties_with(above) else "",
    ]
    return [
        name_cell(standing.name),
        Cell(str(standing.place), standing.place),
        figure_cell(standing.score, MEAN.show),
        Cell(" to ".join(map(MEAN.show, interval))),
        _tally(tally),
        Cell("; ".join(filter(None, notes))),
    ]


def _tally(tally: Tally | None) -> Cell:
    if not tally or not any(tally):
        return Cell("")
    return Cell("-".join(map(str, tally)), tally.won - tally.lost)


def headings(tasks: Iterable[Table]) -> str:
    return "; ".join(task.heading for task in tasks)


def _ranking_caption(track: Track) -> str:
    ranked = track.ranking.tasks
    solved = [task for task in track.tasks if task.is_nearly_solved]
    apart = [task for task in track.tasks if task not in ranked and task not in solved]
    is_declared = any(task.task in track.declared for task in ranked)
    why = "as the suite declares" if is_declared else "since not every method ran them"
    mean = f"The score is the geometric mean of mean normalized {track.objective.title}"
    sentences = [
        f"{mean} over: {headings(ranked)}." if ranked else "No task is left to rank on.",
        f"Left out as nearly solved: {headings(solved)}." * bool(solved),
        f"Left out, {why}: {headings(apart)}." * bool(apart),
    ]
    return " ".join(filter(None, sentences))


def head_to_head(track: Track) -> Grid:
    meetings = track.ranking.meetings
    met = {name for name, _ in meetings}
    names = [name for name in track.entrants if name in met]
    rows = []
    for number, name in enumerate(names, start=1):
        cells = [_tally(meetings.get((name, other))) for other in names]
        rows.append([Cell(f"{number}. {shown_name(name)}", entrant=name), *cells])
    caption = (
        "Tasks that the row won, tied and lost against the column, of all that both ran and that "
        "are not nearly solved."
    )
    headers = ["Method", *map(str, range(1, len(names) + 1))]
    return Grid(f"{track.title}: head to head", caption, headers, rows)
