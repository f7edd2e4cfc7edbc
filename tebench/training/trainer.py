"""The one training loop: it keeps the clock, the validation curve and the best weights."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from tebench.measuring.clock import Clock
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.feed import Feed
from tebench.measuring.inputs import unchanged
from tebench.measuring.memory import MemoryMeter
from tebench.measuring.scoring import NonFiniteSplits
from tebench.methods.method import Method
from tebench.methods.schedules import Schedule, StoppedBy
from tebench.network.problem import Problem
from tebench.system.interrupts import interrupts_held
from tebench.system.progress import note, progress_bar
from tebench.training.batches import examples, training_problems
from tebench.training.checkpoints import (
    Checkpoints,
    random_state,
    random_state_kept,
    set_random_state,
)
from tebench.training.events import Callback, Event
from tebench.training.optimiser import Diverged, Optimiser, is_trainable


@dataclass
class History:
    """How far training has come.

    Attributes:
        best_loss: a validation score, turned so that lower is better.
        was_alone: no step so far has shared the machine, so the clock can be believed.
    """

    steps: int = 0
    curve: list[tuple[float, float]] = field(default_factory=list)
    curve_steps: list[int] = field(default_factory=list)
    best_step: int = 0
    best_loss: float = math.inf
    best_weights: dict[str, Tensor] = field(default_factory=dict)
    stopped_by: StoppedBy | None = None
    was_alone: bool = True


def prepare_method(method: Method, feed: Feed, clock: Clock) -> None:
    """Show the method the training snapshots. Loading them is off the clock."""

    def training() -> Iterator[Problem]:
        problems = training_problems(feed, method.options)
        while True:
            with clock.paused():
                problem = next(problems, None)
            if problem is None:
                return
            yield problem

    with clock.running():
        method.prepare(training())


class Trainer:
    def __init__(
        self,
        method: Method,
        validation: Evaluation,
        meter: MemoryMeter,
        schedule: Schedule,
        checkpoints: Checkpoints,
        callback: Callback | None = None,
    ) -> None:
        self.callback = callback
        self.method, self.validation, self.feed = method, validation, validation.feed
        self.meter, self.schedule, self.checkpoints = meter, schedule, checkpoints
        self.clock, self.history = Clock(self.feed.device), History()
        self._can_resume_from_here, self._steps_before = True, method.steps_taken

    def prepare(self) -> None:
        with self.meter.watching():
            prepare_method(self.method, self.feed, self.clock)
        self.validation.keep_best_candidate(self.method)

    def train(self, seed: int) -> None:
        """Leave the method with its best weights by validation, however training ends."""
        if self.schedule.step_limit == 0 or not is_trainable(self.method):
            first = self.feed.dataset.snapshots(self.validation.times[self.validation.scored][:1])
            with self.meter.watching(), torch.no_grad():
                self.method.eval()(self.feed.shown(first))
            self.history.curve.append((self.clock.seconds, self.validation.mean(self.method)))
            self.history.curve_steps.append(0)
            self._tell(Event("validation", 0, *self.history.curve[-1]))
            return
        optimiser = Optimiser(self.method)
        self._resume(optimiser)
        if self.history.stopped_by:
            return
        try:
            self._descend(optimiser, seed)
        except KeyboardInterrupt:
            if self._can_resume_from_here and self.history.steps:
                self._checkpoint(optimiser)
            raise
        except (Diverged, NonFiniteSplits) as error:
            if not self.history.curve:
                raise
            cause = error if isinstance(error, Diverged) else "the split ratios are not finite"
            rate = self.method.options.learning_rate
            raise Diverged(
                f"Training diverged at step {self.history.steps + 1}: {cause}. The best model "
                f"before that is kept. Try --set learning_rate={rate / 10:g}."
            ) from None
        finally:
            self.method.zero_grad()
            if self.history.best_weights:
                self.method.load_state_dict(self.history.best_weights)
                self.method.steps_taken = self._steps_before + self.history.best_step
                self.history.best_weights = {}
        self._checkpoint(optimiser)  # Scoring can take longer than training did.

    @property
    def _position(self) -> tuple[int, float]:
        return self.history.steps, self.clock.seconds

    def _descend(self, optimiser: Optimiser, seed: int) -> None:
        batches = examples(self.feed, self.method.options, seed, skip=self.history.steps)
        with progress_bar("Training") as update:

            def show(fraction: float) -> None:
                best = abs(self.history.best_loss)
                update(fraction, f"step {self.history.steps}, validation {best:.4f}")

            while True:
                is_first = not (self.history.curve or self.schedule.first_check)
                if is_first or self.schedule.check_is_due(*self._position):
                    self._validate()
                if stopped_by := self.schedule.stopped_by(*self._position):
                    break
                with self.meter.watching(sum(w.nbytes for w in self.history.best_weights.values())):
                    while True:
                        self._step(optimiser, *next(batches))
                        show(self.schedule.progress(*self._position))
                        if self.checkpoints.due or self.schedule.check_is_due(*self._position):
                            break
                if self.checkpoints.due:
                    self._checkpoint(optimiser)
            show(1.0)
        self.history.stopped_by = stopped_by

    def _step(self, optimiser: Optimiser, problem: Problem, actual: Problem) -> None:
        rate_share = self.schedule.rate_share(*self._position)
        with interrupts_held():
            self._can_resume_from_here = False
            with unchanged(problem, actual), self.clock.running():
                loss = optimiser.step(problem, actual, rate_share)
            self.history.steps += 1
            self._can_resume_from_here = True
        if self.callback:
            rate = float(optimiser.rates[0] * rate_share)
            self._tell(Event("step", *self._position, float(loss), rate))

    def _tell(self, event: Event) -> None:
        if self.callback:
            with random_state_kept(self.feed.device):
                self.callback(event)

    def _validate(self) -> None:
        history = self.history
        # A validation that is cut short and repeated must not shift later draws.
        with random_state_kept(self.feed.device), self.feed.leaving_nothing():
            score = self.validation.mean(self.method)
        with interrupts_held(however_long=True):
            history.curve.append((self.clock.seconds, score))
            history.curve_steps.append(history.steps)
            loss = self.validation.objective.sign * score
            if loss < history.best_loss:
                weights = self.method.state_dict()
                history.best_weights = {name: w.to("cpu", copy=True) for name, w in weights.items()}
                history.best_loss, history.best_step = loss, history.steps
            if self.schedule.observe(*self._position, loss):
                self.method.load_state_dict(history.best_weights)
        self._tell(Event("validation", *self._position, score))

    def _checkpoint(self, optimiser: Optimiser) -> None:
        state: dict[str, Any] = {
            "history": vars(self.history),
            "weights": self.method.state_dict(),
            "seconds": self.clock.seconds,
            "peak_bytes": self.meter.peak_bytes,
        }
        if not self.history.stopped_by:
            state |= {
                "schedule": asdict(self.schedule),
                "optimiser": optimiser.rule.state_dict(),
                "method": self.method.training_state(),
            }
        self.checkpoints.save(state | {"random": random_state(self.feed.device)})

    def _resume(self, optimiser: Optimiser) -> None:
        state = self.checkpoints.load()
        if state is None:
            return
        is_alone, self.history = self.history.was_alone, History(**state["history"])
        self.history.was_alone &= is_alone
        self.method.load_state_dict(state["weights"])
        done = self.history.best_step if self.history.stopped_by else self.history.steps
        self.method.steps_taken = self._steps_before + done
        self.clock.seconds, self.meter.peak_bytes = state["seconds"], state["peak_bytes"]
        if not self.history.stopped_by:
            self.schedule = replace(self.schedule, **state["schedule"])
            optimiser.rule.load_state_dict(state["optimiser"])
            self.method.load_training_state(state["method"])
        set_random_state(self.feed.device, state["random"])
        note(f"Resuming from step {self.history.steps:,}.")
