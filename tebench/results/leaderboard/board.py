"""Groups records into tables, and ranks the methods over all of them."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import entry_points
from itertools import permutations

from tebench.errors import TebenchError, unknown_name
from tebench.objectives import MLU, OBJECTIVES, Objective
from tebench.results.leaderboard.rows import MISSING, Row, machine_of, rows_of
from tebench.results.record import Record

LEFT_OUT = (MISSING, "not_applicable", "interrupted")
RANKING_RULE = (
    "Win rate is the share of head-to-head comparisons won, over all tables and all opponents. "
    "The better mean wins; overlapping 95% intervals are half a win each; a run that "
    "failed or passed a limit loses to one that finished. "
    "Missing and inapplicable runs are left out."
)
LEGEND = (
    "Scores are normalized MLU, of which lower is better, or normalized flow, of which higher is. "
    "± is a 95% Student interval over seeds; percentiles "
    "pool the seeds' snapshots; costs are medians. "
    "'best' is the best mean outside the references, "
    "and 'tie' marks intervals that overlap it."
)


@dataclass
class Table:
    dataset: str
    fingerprint: str
    objective: Objective
    predictor: str
    scenario: str
    data: dict[str, str]
    machine: str
    rows: list[Row]

    @property
    def title(self) -> str:
        demand = "exact demand" if self.predictor == "exact" else f"{self.predictor} forecast"
        goal = "" if self.objective is MLU else f"total {self.objective.title}, "
        return f"{self.dataset}, {goal}{demand}, {self.scenario}"

    @property
    def caption(self) -> str:
        budgets = {row.time_budget for row in self.rows if row.curve}
        if len(budgets) == 1 and (budget := next(iter(budgets))):
            training = f"Each learned method trained for {budget:g} s. "
        else:
            training = "Training time is not equal; see the Training column. " if budgets else ""
        kinds = "".join(f"{part.capitalize()}: {kind}. " for part, kind in self.data.items())
        return f"{training}{kinds}Fingerprint {self.fingerprint}. Costs: {self.machine}."

    @property
    def target(self) -> str | None:
        """The strictest target that two methods reached, or else the loosest that was timed."""
        reached: Counter[str] = Counter()
        for row in self.rows:
            reached.update({t: int(math.isfinite(s)) for t, s in row.time_to_performance.items()})
        targets = sorted(reached, key=lambda target: self.objective.sign * float(target))
        return next((t for t in targets if reached[t] >= 2), targets[-1] if targets else None)


@dataclass
class Standing:
    label: str
    is_reference: bool
    win_rate: float
    finished: int
    failed: int


@dataclass
class Board:
    tables: list[Table]
    ranking: list[Standing]


def build_board(records: Sequence[Record], hardware: str | None = None) -> Board:
    """``hardware`` picks whose costs to show; by default, each table's commonest machine's."""
    if not records:
        raise TebenchError("There are no records to build from. `tebench sweep quick` makes some.")
    machines = sorted({machine_of(record) for record in records})
    if hardware and not any(hardware.lower() in machine.lower() for machine in machines):
        raise unknown_name("hardware", hardware, machines)
    groups: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for record in records:
        task = (record.dataset_fingerprint, record.objective, record.predictor)
        for scenario in {"base", *record.scenarios_asked, *record.scenarios}:
            groups[*task, scenario].append(record)
    methods = sorted({record.method for record in records})
    tables = [_table(group, key[-1], methods, hardware) for key, group in groups.items()]
    tables.sort(
        key=lambda t: (
            t.dataset.lower(),
            t.fingerprint,
            t.objective is not MLU,
            t.predictor,
            t.scenario != "base",
            t.scenario,
        )
    )
    return Board(tables, _ranking(tables))


def _table(records: list[Record], scenario: str, methods: list[str], hardware: str | None) -> Table:
    counts = Counter(machine_of(r) for r in records if r.status == "ok") or Counter(
        map(machine_of, records)
    )
    machine = min(
        counts, key=lambda name: ((hardware or "").lower() not in name.lower(), -counts[name], name)
    )
    rows = rows_of(records, scenario, machine)
    _add_references(rows, records, scenario)
    rows += [Row(method, method) for method in methods if all(row.method != method for row in rows)]
    rows.sort(key=lambda row: (row.is_reference, row.loss, row.status, row.label))
    best = rows[0]
    for row in rows:
        if not row.is_reference and row.ties_with(best):
            row.mark = "best" if row is best else "tie"
    first = min(records, key=lambda record: (len(record.dataset), record.dataset))
    return Table(
        first.dataset,
        first.dataset_fingerprint,
        OBJECTIVES[first.objective],
        first.predictor,
        scenario,
        first.data,
        machine,
        rows,
    )


def _add_references(rows: list[Row], records: list[Record], scenario: str) -> None:
    """A reference with no run of its own takes the scores recorded beside other runs."""
    beside = {
        name: s for record in records for name, s in record.references.get(scenario, {}).items()
    }
    for name in sorted({*beside, *entry_points(group="tebench.references").names}):
        if all(row.method != name for row in rows):
            status = "ok" if beside.get(name) else "not_applicable" if name in beside else MISSING
            rows.append(
                Row(name, name, status, OBJECTIVES[records[0].objective], scores=beside.get(name))
            )
        for row in rows:
            row.is_reference |= row.method == name


def _ranking(tables: list[Table]) -> list[Standing]:
    points: dict[str, list[float]] = defaultdict(list)
    entered: dict[str, list[Row]] = defaultdict(list)
    for table in tables:
        rows = [row for row in table.rows if row.status not in LEFT_OUT]
        for row in rows:
            entered[row.label].append(row)
        for row, opponent in permutations(rows, 2):
            if row.scores or opponent.scores:
                points[row.label].append(
                    0.5 if row.ties_with(opponent) else row.loss < opponent.loss
                )
    standings = []
    for label, won in points.items():
        rows, finished = entered[label], sum(row.status == "ok" for row in entered[label])
        standings.append(
            Standing(
                label, rows[0].is_reference, sum(won) / len(won), finished, len(rows) - finished
            )
        )
    return sorted(standings, key=lambda standing: (-standing.win_rate, standing.label))
