"""The one training loop: it keeps the clock, the validation curve and the best weights."""

import math
from collections.abc import Iterator

from tebench.measuring.clock import Clock
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.feed import Feed
from tebench.measuring.memory import MemoryMeter
from tebench.measuring.scoring import NonFiniteSplits
from tebench.methods.method import Method
from tebench.network.problem import Problem
from tebench.progress import progress_bar
from tebench.training.batches import examples, training_problems
from tebench.training.optimiser import Diverged, Optimiser, is_trainable


class Trainer:
    """Trains for ``steps`` steps or ``time_budget`` seconds, whichever ends first."""

    def __init__(
        self,
        method: Method,
        feed: Feed,
        validation: Evaluation,
        meter: MemoryMeter,
        steps: int | None,
        time_budget: float | None,
    ) -> None:
        self.method, self.feed, self.validation, self.meter = method, feed, validation, meter
        self.step_limit, self.time_budget = steps, time_budget
        self.clock = Clock(feed.device)
        self.steps = self.best_step = 0
        self.curve: list[tuple[float, float]] = []
        self.best_score = math.inf
        self.best_weights: dict = {}

    def prepare(self) -> None:
        """Show the method the training snapshots. Loading them is off the clock."""

        def training() -> Iterator[Problem]:
            problems = training_problems(self.feed, self.method.options)
            while True:
                with self.clock.paused():
                    problem = next(problems, None)
                if problem is None:
                    return
                yield problem

        with self.meter.watching(), self.clock.running():
            self.method.prepare(training())

    def train(self, seed: int) -> None:
        """Leave the method with its best weights by validation, however training ends."""
        self._validate()
        if self.step_limit == 0 or not is_trainable(self.method):
            return
        try:
            self._descend(seed)
        except (Diverged, NonFiniteSplits) as error:
            cause = error if isinstance(error, Diverged) else "the split ratios are not finite"
            rate = self.method.options.learning_rate
            raise Diverged(
                f"Training diverged at step {self.steps + 1}: {cause}. The best model before that "
                f"is kept. Try --set learning_rate={rate / 10:g}."
            ) from None
        finally:
            self.method.zero_grad()
            self.method.load_state_dict(self.best_weights)
            self.best_weights = {}

    def _descend(self, seed: int) -> None:
        options = self.method.options
        optimiser, batches = Optimiser(self.method), examples(self.feed, options, seed)
        with progress_bar("Training") as update:
            for check in range(1, options.validations + 1):
                # Checks are densest early on, where time-to-performance is decided.
                due = (check / options.validations) ** 2
                if self._progress() >= due:
                    continue
                with self.meter.watching():
                    while self._progress() < due:
                        self._step(optimiser, *next(batches))
                        note = f"step {self.steps}, validation {self.best_score:.4f}"
                        update(self._progress(), note)
                self._validate()
            update(1.0, f"step {self.steps}, validation {self.best_score:.4f}")

    def _step(self, optimiser: Optimiser, problem: Problem, actual: Problem) -> None:
        # A step count alone sets the decay, so that the clock cannot change the numbers.
        decay = self.steps / self.step_limit if self.step_limit else self._progress()
        with self.clock.running():
            optimiser.step(problem, actual, decay)
        self.steps += 1

    def _progress(self) -> float:
        by_steps = self.steps / self.step_limit if self.step_limit else 0.0
        by_time = self.clock.seconds / self.time_budget if self.time_budget else 0.0
        if self.step_limit and by_time < 1:
            return by_steps
        return min(by_time, 1.0) if self.steps else 0.0

    def _validate(self) -> None:
        score = self.validation.mean(self.method)
        self.curve.append((self.clock.seconds, score))
        if score < self.best_score:
            weights = self.method.state_dict()
            self.best_weights = {name: value.detach().clone() for name, value in weights.items()}
            self.best_score, self.best_step = score, self.steps
