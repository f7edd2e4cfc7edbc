"""Groups records into tables, and the tables into tracks that are never pooled."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tebench.errors import TebenchError, unknown_name
from tebench.leaderboard.choosing import chosen_runs, new_names
from tebench.leaderboard.costs import Machines
from tebench.leaderboard.entrants import Name, names_of
from tebench.leaderboard.ranking import Ranking, Standing, rank
from tebench.leaderboard.rows import MISSING
from tebench.leaderboard.tables import TRACKS, Table, table_of, track_of
from tebench.leaderboard.tidy import pivot, tidy
from tebench.objectives import OBJECTIVES, Objective
from tebench.records.profiles import Profile
from tebench.records.record import DEMAND_BLIND, Record, Task
from tebench.scenarios import BASE
from tebench.system.plugins import REFERENCES, installed


@dataclass(frozen=True)
class Selection:
    """Which records to show; an empty field takes all."""

    datasets: Sequence[str] = ()
    methods: Sequence[str] = ()
    tracks: Sequence[str] = ()
    keeps_references: bool = True

    def of(self, records: Sequence[Record]) -> list[Record]:
        in_track = _matcher("track", self.tracks, map(track_of, records))
        on_dataset = _matcher("dataset", self.datasets, (n for r in records for n in _names(r)))
        known = [name for r in records for name in (r.method, *r.references.get(BASE, ()))]
        is_method = _matcher("method", self.methods, known)
        kept = [r for r in records if in_track(track_of(r)) and any(map(on_dataset, _names(r)))]
        tasks = {record.task for record in kept if is_method(record.method)}
        if records and not tasks:
            raise TebenchError("No record fits all of these filters. Leave one out.")
        references = installed(REFERENCES) if self.keeps_references else {}
        return [
            record
            for record in kept
            if record.task in tasks and (is_method(record.method) or record.method in references)
        ]


def _names(record: Record) -> tuple[str, str]:
    """A dataset answers to its label, and to that label without its choices, such as +load2."""
    return record.dataset, record.dataset.partition("+")[0]


def _matcher(kind: str, wanted: Sequence[str], known: Iterable[str]) -> Callable[[str], bool]:
    spelled = {name.lower(): name for name in known}
    for name in wanted:
        if spelled and name.lower() not in spelled:
            raise unknown_name(f"{kind} in these records", name, sorted(spelled.values()))
    chosen = {name.lower() for name in wanted}
    return lambda name: not chosen or name.lower() in chosen


@dataclass
class Track:
    """``tasks`` are its tables in the chosen scenario, and ``rows`` theirs by entrant and task."""

    name: str
    tasks: list[Table]
    rows: pd.DataFrame
    declared: Collection[Task]

    @property
    def title(self) -> str:
        scenario = self.tasks[0].scenario
        return TRACKS[self.name] + ("" if scenario == BASE else f", {scenario}")

    @property
    def objective(self) -> Objective:
        return self.tasks[0].objective

    @cached_property
    def ranking(self) -> Ranking:
        return rank(self.tasks, self.rows, self.declared)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The ranked in order, then the others by their own tasks' scores, then the references."""
        places = {standing.name: n for n, standing in enumerate(self.ranking.standings)}
        entrants = filter(_is_worth_a_row, map(Standing, self.rows.to_numpy().tolist()))
        ordered = sorted(
            entrants,
            key=lambda s: (
                s.is_reference,
                places.get(s.name, len(places)),
                not s.score,
                s.order()[1],
                s.name,
            ),
        )
        return self.rows.loc[[str(entrant.name) for entrant in ordered]]

    @property
    def entrants(self) -> list[Name]:
        return [row.name for row in self.summary.iloc[:, 0]]


def _is_worth_a_row(entrant: Standing) -> bool:
    """That the split which never reads the demand has no score is worth knowing too."""
    is_blind = entrant.name.method == DEMAND_BLIND
    return is_blind or any(row.status not in (MISSING, "not_applicable") for row in entrant.rows)


@dataclass
class Board:
    lines: pd.DataFrame
    tables: list[Table]
    tracks: list[Track]


def build_board(
    records: Sequence[Record],
    hardware: str | None = None,
    scenario: str = BASE,
    ranked: Collection[Task] = (),
    profiles: Sequence[Profile] = (),
    target: float | None = None,
    renames: Sequence[str] = (),
    all_settings: bool = False,
    with_references: bool = True,
    known: Iterable[Record] = (),
) -> Board:
    """``hardware`` picks whose costs to show, and ``ranked`` is what suites have declared.

    The ``known`` records get no rows, and only tell which methods have been revised.
    """
    records = chosen_runs(records, all_settings)
    machines = Machines(records, profiles, hardware)
    objectives = {OBJECTIVES[record.objective] for record in records}
    if target is not None and not (
        0 < target < np.inf and any(o.is_possible(np.array(target)) for o in objectives)
    ):
        raise TebenchError(
            f"No run can reach --target {target:g}. It is a normalized score: 1 or more for the "
            "MLU, such as 1.05, and between 0 and 1 for total flow."
        )
    groups: dict[tuple[str, ...], list[tuple[Name, Record]]] = defaultdict(list)
    methods: dict[str, set[str]] = defaultdict(set)
    for name, record in zip(names_of(records), records, strict=True):
        methods[track_of(record)].add(record.method)
        for asked in {BASE, *record.scenarios_asked, *record.scenarios}:
            groups[track_of(record), *record.task, asked].append((name, record))
    tables = [
        table_of(group, key[-1], methods[key[0]], machines, target) for key, group in groups.items()
    ]
    _mark_outdated(tables, [*records, *known])
    tables = sorted(_as_asked(tables, renames, with_references), key=_place)
    if scenario not in (scenarios := sorted({table.scenario for table in tables})):
        raise unknown_name("scenario in these records", scenario, scenarios)
    tasks = {n: [t for t in tables if (t.track, t.scenario) == (n, scenario)] for n in TRACKS}
    for own in tasks.values():
        _add_headings(own)
    lines = tidy(tables)
    rows = dict(iter(lines[lines["scenario"] == scenario].groupby("track")))
    return Board(
        lines, tables, [Track(n, own, pivot(rows[n]), ranked) for n, own in tasks.items() if own]
    )


def _mark_outdated(tables: list[Table], records: list[Record]) -> None:
    newest = dict(sorted({(record.method, record.revision or 0) for record in records}))
    for row in (row for table in tables for row in table.rows if row.costs.runs):
        if (revision := row.costs.runs[0].revision) and revision < newest[row.method]:
            row.is_outdated = True
            row.costs.notes.append(f"revision {revision}, and the newest is {newest[row.method]}")


def _as_asked(tables: list[Table], renames: Sequence[str], with_references: bool) -> list[Table]:
    known = {row.name for table in tables for row in table.rows}
    names = new_names(renames, [word for name in known for word in (name.method, str(name))])
    for label, count in Counter(str(name.renamed(names)) for name in known).items():
        if count > 1:
            raise TebenchError(f"--rename would call {count} rows {label}. Give each its own name.")
    for table in tables:
        table.rows = [row for row in table.rows if with_references or not row.is_reference]
        for row in table.rows:
            row.name = row.name.renamed(names)
    if not (tables := [table for table in tables if table.rows]):
        raise TebenchError("These records are all of references. Leave out --no-references.")
    return tables


def _place(table: Table) -> tuple:
    task = (table.dataset.lower(), table.fingerprint, table.forecast)
    return list(TRACKS).index(table.track), *task, table.scenario != BASE, table.scenario


def _add_headings(tasks: list[Table]) -> None:
    """The dataset's name, and only where it repeats, the predictor or the fingerprint."""
    datasets = Counter(task.dataset for task in tasks)
    pairs = Counter((task.dataset, task.forecast) for task in tasks)
    for task in tasks:
        repeats = pairs[task.dataset, task.forecast]
        parts = [task.forecast] * (datasets[task.dataset] > repeats)
        task.heading = ", ".join([task.dataset, *parts, *[task.fingerprint[:6]] * (repeats > 1)])
