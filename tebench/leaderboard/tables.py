"""A table: every entrant on one task, in one scenario."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from tebench.leaderboard.costs import Machines
from tebench.leaderboard.entrants import Name
from tebench.leaderboard.rows import Row, row_of
from tebench.objectives import MLU, OBJECTIVES, Objective
from tebench.records.record import DEMAND_BLIND, Record, Task, is_nearly_solved
from tebench.scenarios import EXACT
from tebench.system.plugins import REFERENCES, installed

TRACKS = {
    "exact": "Exact demand",
    "predicted": "Predicted demand",
    "flow": "Total flow",
    "predicted-flow": "Total flow on predicted demand",
}


def track_of(record: Record) -> str:
    if record.objective == MLU.name:
        return "exact" if record.predictor == EXACT else "predicted"
    return record.objective if record.predictor == EXACT else f"predicted-{record.objective}"


@dataclass(eq=False)
class Table:
    """``heading`` names the task among the others of its track.

    ``forecast`` is the predictor with any window and code of its own. ``blind`` is the row of the
    split that never reads the demand, whether or not it is shown.
    """

    track: str
    dataset: str
    fingerprint: str
    objective: Objective
    predictor: str
    forecast: str
    scenario: str
    data: dict[str, str]
    machine: str
    target: float | None
    rows: list[Row]
    blind: Row
    heading: str = ""

    def row(self, name: Name) -> Row:
        return next((row for row in self.rows if row.name == name), None) or Row(name)

    @property
    def task(self) -> Task:
        return Task(self.fingerprint, self.objective.name, self.forecast)

    @property
    def is_nearly_solved(self) -> bool:
        return is_nearly_solved(self.blind.scores)

    @property
    def is_generated(self) -> bool:
        return any("generated" in kind for kind in self.data.values())

    @property
    def title(self) -> str:
        demand = "exact demand" if self.predictor == EXACT else f"{self.forecast} forecast"
        goal = "" if self.objective is MLU else f"total {self.objective.title}, "
        return f"{self.dataset}, {goal}{demand}, {self.scenario}"

    @property
    def goal(self) -> str:
        return f"to {self.target:g}" if self.target else "to target"

    @property
    def caption(self) -> str:
        """Only what holds of the task. How a row was trained stands in the row."""
        blind = f"{DEMAND_BLIND} scores {self.blind.mean:.4f}" if self.blind.scores else ""
        blind += ", so there is little to win" * self.is_nearly_solved
        kinds = [f"{part.capitalize()}: {kind}" for part, kind in self.data.items()]
        facts = [blind, *kinds, f"Fingerprint {self.fingerprint}", f"Costs: {self.machine}"]
        return ". ".join(filter(None, facts)) + "."


def table_of(
    named: Sequence[tuple[Name, Record]],
    scenario: str,
    expected: Collection[str],
    machines: Machines,
    target: float | None,
) -> Table:
    """The ``expected`` methods get a row even if they have no record here."""
    records = [record for _, record in named]
    machine, entrants = machines.choose(records), defaultdict(list)
    for name, record in named:
        entrants[name].append(record)
    rows = [row_of(name, own, scenario, machines, machine) for name, own in entrants.items()]
    carriers = {name: record for record in records for name in record.references.get(scenario, {})}
    references = installed(REFERENCES).keys() | carriers.keys()
    for method in (references | set(expected)) - {row.method for row in rows}:
        rows.append(
            _carried(carriers[method], method, scenario)
            if method in carriers
            else Row(Name(method))
        )
    objective = OBJECTIVES[records[0].objective]
    target = _target(rows, objective, target)
    for row in rows:
        row.is_reference = row.method in references
        row.costs.aim_at(target or 1)
    rows.sort(key=lambda row: (row.is_reference, row.loss, row.status, row.label))
    _mark([row for row in rows if row.scores and not row.is_reference])
    first = min(records, key=lambda record: (len(record.dataset), record.dataset))
    task = (
        first.dataset,
        first.dataset_fingerprint,
        objective,
        first.predictor,
        first.task.predictor,
    )
    blind = next((row for row in rows if row.method == DEMAND_BLIND), Row(Name(DEMAND_BLIND)))
    return Table(track_of(first), *task, scenario, first.data, machine, target, rows, blind)


def _target(rows: list[Row], objective: Objective, asked: float | None) -> float | None:
    """Of the runs' own: the strictest that two methods reached by training, or else the loosest."""
    runs = [run for row in rows for run in row.costs.trained]
    if asked and objective.is_possible(np.array(asked)):
        return asked
    own = {float(t) for run in runs for t in run.steps_to_performance | run.time_to_performance}
    targets = sorted(own or objective.targets, key=lambda target: objective.sign * target)
    reached = (t for t in targets if sum(0 < row.costs.checks_to(t) < np.inf for row in rows) >= 2)
    return next(reached, targets[-1]) if runs else None


def _mark(best_first: list[Row]) -> None:
    for row in best_first:
        if f"{row.mean:.4f}" == f"{best_first[0].mean:.4f}":
            row.mark = "best"
        elif row.against(best_first[0]) == 0:
            row.mark = "tie"


def _carried(record: Record, name: str, scenario: str) -> Row:
    """A reference with no run of its own has the scores that were recorded beside another."""
    scores = record.references[scenario][name]
    return Row(
        Name(name),
        "ok" if scores else "not_applicable",
        OBJECTIVES[record.objective],
        scores=scores,
        quantiles=record.reference_quantiles.get(scenario, {}).get(name),
    )
