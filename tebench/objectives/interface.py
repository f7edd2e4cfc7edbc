"""All that the rest of tebench knows of an objective.

Solvers and kernels are imported when they are used, since a reader of records needs none.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from tebench.optimum.solvers import CERTIFIED

if TYPE_CHECKING:
    from tebench.network.paths import Paths
    from tebench.network.problem import Problem
    from tebench.optimum.pricing import FlowSolution, Instance, Solution

ROUNDING = 1e-9


class Objective(ABC):
    """A routing has a value. Its score is that value over the certified bound on the best.

    Attributes:
        name, title: as in ``--objective``, and as in a sentence.
        sign: 1 if lower is better, and -1 if higher is.
        bound_name: what the bound is called in JSON.
        sends_all: whether a pair's ratios must sum to 1, or may sum to less.
        depends_on_load: whether the best ratios change when all demand is scaled alike.
        targets: the scores that a run times by default.
        statistics: those that a summary shows. ``tail`` is the one for bad snapshots.
    """

    name: str
    title: str
    sign: int
    bound_name: str
    sends_all: bool
    depends_on_load: bool
    targets: tuple[float, ...]
    statistics: tuple[str, ...]
    tail: str

    @property
    def score_name(self) -> str:
        """The record's field for the scores."""
        return f"normalized_{self.name}"

    def is_possible(self, scores: np.ndarray) -> bool:
        """No routing is better than the optimum's bound."""
        return not (self.sign * (scores - 1) < -ROUNDING).any()

    @abstractmethod
    def problem_type(self) -> type[Problem]:
        """What methods are given. It holds the loss, and is the only part that needs torch."""

    @abstractmethod
    def solve(self, instance: Instance, solver: str = CERTIFIED) -> Solution | FlowSolution: ...

    @abstractmethod
    def value(
        self, paths: Paths, ratios: np.ndarray, demand: np.ndarray, utilisation: np.ndarray
    ) -> np.ndarray:
        """``[B]``, from ratios ``[B, P, K]``, demand ``[B, P]`` and the utilisation ``[B, E]``."""

    @abstractmethod
    def bound(self, instance: Instance, prices: np.ndarray) -> float:
        """What ``prices`` ``[E]``, which are ≥ 0, prove that no routing is better than."""

    @abstractmethod
    def advice(self, optimal: np.ndarray, offered: np.ndarray) -> str | None:
        """A warning, if these ``[T]`` optima suggest that the task is not the one intended."""

    def reported(self, value: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """Values as users read them."""
        return value

    def other_scores(self, value: np.ndarray, offered: np.ndarray) -> dict[str, np.ndarray]:
        """More fields for a record's scenario, each ``[T]``."""
        return {}
