"""What a run's ``callback`` is told."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Event:
    """A training step or a validation that has just ended.

    Attributes:
        kind: ``step`` or ``validation``.
        step, seconds: the steps taken, and the training time, so far.
        value: the step's loss, or the mean validation score.
        learning_rate: that of the first parameter group, in a step.
    """

    kind: Literal["step", "validation"]
    step: int
    seconds: float
    value: float
    learning_rate: float | None = None


Callback = Callable[[Event], object]
