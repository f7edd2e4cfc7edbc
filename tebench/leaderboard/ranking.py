"""A track's ranking, over tasks that all of its entrants ran, and their meetings pair by pair."""

import statistics
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from tebench.leaderboard import bootstrap
from tebench.leaderboard.entrants import Name
from tebench.leaderboard.rows import Row
from tebench.leaderboard.tables import Table
from tebench.records.record import Task


class Tally(NamedTuple):
    won: int
    tied: int
    lost: int


@dataclass
class Standing:
    """An entrant's rows in the ranked tasks."""

    rows: list[Row]
    place: int = 0

    @property
    def name(self) -> Name:
        return self.rows[0].name

    @property
    def is_reference(self) -> bool:
        return any(row.is_reference for row in self.rows)

    @property
    def failed(self) -> int:
        return sum(row.scores is None for row in self.rows)

    @property
    def score(self) -> float | None:
        """The geometric mean over the tasks that it finished."""
        means = [row.mean for row in self.rows if row.scores]
        return (statistics.geometric_mean(means) if all(means) else 0.0) if means else None

    @property
    def replicates(self) -> np.ndarray | None:
        """``[R]`` the score, resampled; None unless every task has its snapshots' scores."""
        replicates = [row.replicates for row in self.rows if row.replicates is not None]
        if len(replicates) < len(self.rows):
            return None
        return np.prod(np.power(replicates, 1 / len(replicates)), axis=0)

    def ties_with(self, other: "Standing") -> bool:
        own, others = self.replicates, other.replicates
        return own is not None and others is not None and not bootstrap.verdict(own - others)

    def order(self, places: int | None = None) -> tuple[int, float]:
        """It improves with every task's mean, so an entrant that is better on all comes first."""
        loss = min(row.objective.sign for row in self.rows) * (self.score or 0)
        return self.failed, loss if places is None else round(loss, places)


@dataclass
class Ranking:
    """``unranked`` gives, for each other entrant, the ranked tasks that it did not run."""

    tasks: list[Table]
    standings: list[Standing]
    unranked: dict[Name, list[Table]]
    entered: dict[Name, list[Row]]

    @cached_property
    def meetings(self) -> dict[tuple[Name, Name], Tally]:
        """Over all the tasks that are not nearly solved."""
        tallies = {
            (one, other): _tally(list(map(Row.against, self.entered[one], self.entered[other])))
            for one, other in permutations(self.entered, 2)
        }
        return {pair: tally for pair, tally in tallies.items() if any(tally)}

    def tally(self, name: Name) -> Tally:
        """Against all the other ranked entrants, on the ranked tasks."""
        others = [standing.name for standing in self.standings if standing.name != name]
        return _tally(
            [task.row(name).against(task.row(other)) for task in self.tasks for other in others]
        )


def rank(tasks: list[Table], rows: pd.DataFrame, declared: Collection[Task]) -> Ranking:
    """Over the ``declared`` among one track's tasks, or else those that all its methods ran."""
    open_tasks = [task for task in tasks if not task.is_nearly_solved]
    open_rows = rows[[task.heading for task in open_tasks]]
    entered = {
        own[0].name: own for own in open_rows.to_numpy().tolist() if any(row.ran for row in own)
    }
    methods = [
        own for own in entered.values() if not Standing(own).is_reference
    ] or entered.values()
    common = [place for place, task in enumerate(open_tasks) if task.task in declared] or [
        place for place in range(len(open_tasks)) if all(own[place].ran for own in methods)
    ]
    lacking = {
        name: [open_tasks[n] for n in common if not own[n].ran] for name, own in entered.items()
    }
    ranked = [
        Standing([own[n] for n in common]) for name, own in entered.items() if not lacking[name]
    ]
    return Ranking(
        [open_tasks[place] for place in common],
        _placed(ranked) if common else [],
        {name: missed for name, missed in lacking.items() if missed},
        entered,
    )


def _placed(standings: list[Standing]) -> list[Standing]:
    """Scores that agree to the places shown share a place."""
    standings.sort(key=lambda standing: (standing.order(), standing.name))
    shown = [standing.order(places=4) for standing in standings]
    for standing, score in zip(standings, shown, strict=True):
        standing.place = shown.index(score) + 1
    return standings


def _tally(results: list[int | None]) -> Tally:
    counts = Counter(results)
    return Tally(counts[1], counts[0], counts[-1])
