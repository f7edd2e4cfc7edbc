"""When training validates, how its learning rate falls, and when it ends."""

import math
import statistics
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

StoppedBy = Literal["steps", "time", "converged"]
LEAST_GAIN = 5e-4
"""A smaller relative gain in validation is no improvement."""
RATE_FALL = 0.5
PLATEAUS = 4
"""The rate falls at each plateau but the last, which ends training."""
CHECKS_A_PLATEAU = 5
PLATEAU_SHARE = 0.5
"""A plateau lasts at least this share of the steps up to the last gain: slow learners get time."""
SHORTEST_PLATEAU = 16
COOLING_SHARE = 0.2
"""Over this last share of a limit the rate falls to 0, so that a cut run has settled."""
LONGEST_STEPS, LONGEST_MULTIPLE = 10_000, 10
"""Convergence has these steps, or this multiple of the usual ones if that is more."""


@dataclass
class Schedule(ABC):
    """Its fields are all of its state, so that a checkpoint can hold it."""

    step_limit: int | None
    time_budget: float | None
    checked_step: int = 0
    first_check: int = 0

    def check_is_due(self, steps: int, seconds: float) -> bool:
        is_time = steps == self.first_check or self._wants_check(steps, seconds)
        wanted = self.stopped_by(steps, seconds) or (is_time and steps >= self.first_check)
        return steps > self.checked_step and bool(wanted)

    def observe(self, steps: int, seconds: float, score: float) -> bool:
        """Take a validation score, lower being better. True asks to go back to the best weights."""
        self.checked_step = steps
        return False

    def stopped_by(self, steps: int, seconds: float) -> StoppedBy | None:
        if self.step_limit is not None and steps >= self.step_limit:
            return "steps"
        return "time" if steps and self.time_budget and seconds >= self.time_budget else None

    def progress(self, steps: int, seconds: float) -> float:
        """From 0 to 1. A step count alone sets it, so that the clock cannot change the numbers."""
        if self.step_limit:
            return steps / self.step_limit
        return min(seconds / self.time_budget, 1.0) if self.time_budget else 0.0

    @abstractmethod
    def rate_share(self, steps: int, seconds: float) -> float:
        """The share of the full learning rate for the next step."""

    @abstractmethod
    def _wants_check(self, steps: int, seconds: float) -> bool: ...


@dataclass
class Cosine(Schedule):
    """Training of a set length, with the rate decaying to zero along a cosine."""

    validations: int = 1
    next_check: int = 1

    def rate_share(self, steps: int, seconds: float) -> float:
        return (1 + math.cos(math.pi * self.progress(steps, seconds))) / 2

    def observe(self, steps: int, seconds: float, score: float) -> bool:
        while steps and self._wants_check(steps, seconds):
            self.next_check += 1
        return super().observe(steps, seconds, score)

    def _wants_check(self, steps: int, seconds: float) -> bool:
        # Checks are densest early on, where time-to-performance is decided.
        return self.progress(steps, seconds) >= (self.next_check / self.validations) ** 2


@dataclass
class UntilConverged(Schedule):
    """Training until validation stops improving. The limits only cut it short.

    Attributes:
        usual_steps: the method's default on this network, which says how fast it tends to learn.
        recent: the last few validation scores, whose median must improve.
        calm_since: the step of the last gain, or of the last fall in the rate.
    """

    usual_steps: int = 0
    score_to_beat: float = math.inf
    recent: list[float] = field(default_factory=list)
    last_gain: int = 0
    calm_since: int = 0
    plateaus: int = 0

    def rate_share(self, steps: int, seconds: float) -> float:
        return RATE_FALL**self.plateaus * self._warmth(steps, seconds)

    def _warmth(self, steps: int, seconds: float) -> float:
        return min((1 - self._spent(steps, seconds)) / COOLING_SHARE, 1.0)

    def _spent(self, steps: int, seconds: float) -> float:
        shares = steps / (self.step_limit or math.inf), seconds / (self.time_budget or math.inf)
        return min(max(shares), 1.0)

    def observe(self, steps: int, seconds: float, score: float) -> bool:
        super().observe(steps, seconds, score)
        self.recent = [*self.recent, score][-CHECKS_A_PLATEAU:]
        # One lucky check would set a record that steady progress takes a long time to beat.
        if (level := statistics.median(self.recent)) < self.score_to_beat:
            self.score_to_beat = level - LEAST_GAIN * abs(level)
            self.last_gain = self.calm_since = steps
        elif steps - self.calm_since >= self._plateau_steps and self._warmth(steps, seconds) == 1:
            self.plateaus, self.calm_since = self.plateaus + 1, steps
            return self.last_gain > 0  # A method that gets worse at first keeps what it learned.
        return False

    def stopped_by(self, steps: int, seconds: float) -> StoppedBy | None:
        return "converged" if self.plateaus == PLATEAUS else super().stopped_by(steps, seconds)

    def progress(self, steps: int, seconds: float) -> float:
        return max(self._spent(steps, seconds), self.plateaus / PLATEAUS)

    @property
    def _plateau_steps(self) -> float:
        steps = max(SHORTEST_PLATEAU, PLATEAU_SHARE * max(self.usual_steps, self.last_gain))
        # A lower rate that helps at all does so soon.
        return steps if self.calm_since == self.last_gain else steps / 2

    def _wants_check(self, steps: int, seconds: float) -> bool:
        # The first checks come sooner, where time-to-performance is decided.
        usual = self._plateau_steps / CHECKS_A_PLATEAU
        return steps - self.checked_step >= min(usual, max(usual / 8, self.checked_step / 2))


def schedule_for(
    options: Mapping[str, Any],
    settings: Collection[str],
    time_budget: float | None,
    converge: bool,
    usual_steps: int,
    first_check: int = 0,
) -> Schedule:
    """A time budget or convergence replaces the default step count, but not the user's."""
    steps = options["steps"]
    if "steps" not in settings and converge:
        steps = first_check + max(LONGEST_STEPS, LONGEST_MULTIPLE * usual_steps)
    elif "steps" not in settings and time_budget:
        steps = None
    if converge:
        return UntilConverged(steps, time_budget, first_check=first_check, usual_steps=usual_steps)
    return Cosine(steps, time_budget, first_check=first_check, validations=options["validations"])
