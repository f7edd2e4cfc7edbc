"""A track's ranking, over tasks that all of its entrants ran, and their meetings pair by pair."""

import statistics
from collections import Counter
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from tebench.leaderboard import bootstrap
from tebench.leaderboard.entrants import Name
from tebench.leaderboard.rows import Row
from tebench.leaderboard.tables import Table


class Tally(NamedTuple):
    won: int
    tied: int
    lost: int


@dataclass
class Standing:
    """An entrant's rows in the ranked tasks."""

    name: Name
    rows: list[Row]
    place: int = 0

    @property
    def is_reference(self) -> bool:
        return self.rows[0].is_reference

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
        loss = self.rows[0].objective.sign * (self.score or 0)
        return self.failed, loss if places is None else round(loss, places)


@dataclass
class Ranking:
    """``unranked`` gives, for each other entrant, the ranked tasks that it did not run."""

    tasks: list[Table]
    standings: list[Standing]
    unranked: dict[Name, list[Table]]
    meetings: dict[tuple[Name, Name], Tally]

    def tally(self, name: Name) -> Tally:
        """Against all the other ranked entrants, on the ranked tasks."""
        others = [standing.name for standing in self.standings if standing.name != name]
        return _tally(
            [task.row(name).against(task.row(other)) for task in self.tasks for other in others]
        )


def rank(tasks: list[Table]) -> Ranking:
    """``tasks`` are one track's, in one scenario."""
    open_tasks = [task for task in tasks if not task.is_nearly_solved]
    ran: dict[Name, frozenset[Table]] = {
        row.name: frozenset(task for task in open_tasks if task.row(row.name).ran)
        for table in tasks
        for row in table.rows
        if row.ran
    }
    references = {row.name for task in tasks for row in task.rows if row.is_reference}
    entered = [own for name, own in ran.items() if name not in references] or list(ran.values())
    common = _fullest(entered, open_tasks)
    ranked = {name: [task.row(name) for task in common] for name in ran if set(common) <= ran[name]}
    standings = _placed([Standing(*entry) for entry in ranked.items()]) if common else []
    lacking = {name: [task for task in common if task not in ran[name]] for name in sorted(ran)}
    meetings = {
        (one, other): _tally([task.row(one).against(task.row(other)) for task in open_tasks])
        for one, other in product(ran, ran)
        if one != other
    }
    return Ranking(
        common,
        standings,
        {name: missed for name, missed in lacking.items() if missed},
        {pair: tally for pair, tally in meetings.items() if any(tally)},
    )


def _fullest(entered: list[frozenset[Table]], tasks: list[Table]) -> list[Table]:
    """The tasks on which the entrants that ran them all meet most often.

    So neither one entrant with few tasks nor one task with few entrants empties the ranking.
    """
    candidates: set[frozenset[Table]] = set()
    for own in entered:
        candidates |= {own, *(own & other for other in candidates)}

    def worth(candidate: frozenset[Table]) -> tuple[int, int, list[bool]]:
        entrants = sum(candidate <= own for own in entered)
        meetings = entrants * (entrants - 1) * len(candidate)
        return meetings, len(candidate), [task in candidate for task in tasks]

    best = max(candidates, key=worth, default=frozenset())
    return [task for task in tasks if task in best]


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
