"""Measures what a run costs from a few of its steps. It wants a fresh process, and no company."""

import statistics

import numpy as np
from torch import Tensor

from tebench.measuring.clock import Clock
from tebench.measuring.environment import on_stated_threads
from tebench.measuring.memory import MemoryMeter, allocation_backstop
from tebench.methods.method import Method
from tebench.running.preparing import Run
from tebench.running.stages import Fields, time_inference
from tebench.training.batches import examples
from tebench.training.optimiser import Optimiser, is_trainable
from tebench.training.trainer import prepare_method
from tebench.training.trial import load_libraries, step_bytes

WINDOW_SECONDS = 3.0
FEWEST_STEPS = 5
"""Slow steps lengthen the window to this many, but not beyond `LONGEST_SECONDS`."""
LONGEST_SECONDS = 15.0


def measure_costs(run: Run, weights: dict[str, Tensor] | None = None, length: float = 1) -> Fields:
    """The fields of a profile. Inference has the trained ``weights``, if there are any.

    A ``length`` under 1 shortens every window of time, for a rough figure.
    """
    feed, preparing = run.feed, Clock(run.feed.device)
    load_libraries(feed.backend, feed.device)
    with on_stated_threads(), allocation_backstop(feed.device, run.memory_cap):
        meter = MemoryMeter(feed.device, run.dataset.nbytes)
        costs: Fields = {"tensor_memory_bytes": step_bytes(run.method.kind, run.options, feed)}
        with meter.watching():
            prepare_method(model := run.build(), feed, preparing)
            model.steps_taken = model.first_phase_steps
            times = (
                _step_times(run, model, length) if run.options.steps and is_trainable(model) else []
            )
        in_training, meter.peak_bytes = meter.peak_bytes, 0
        if weights:
            model.load_state_dict(weights)
            weights.clear()
        costs |= time_inference(model, feed, meter, length)
    return costs | {
        "prepare_seconds": preparing.seconds,
        "step_seconds": _typical(times) if times else None,
        "steps_timed": len(times),
        "peak_memory_bytes": in_training if times else max(in_training, meter.peak_bytes),
        "inference_memory_bytes": meter.peak_bytes,
        "memory_kind": meter.kind,
    }


def _step_times(run: Run, model: Method, length: float) -> list[float]:
    """The first step is left out, since it also makes the optimiser's state."""
    optimiser, clock, ends = Optimiser(model), Clock(run.feed.device), list[float]()
    for example in examples(run.feed, run.options, run.spec.seed):
        with clock.running():
            optimiser.step(*example)
        ends.append(clock.seconds)
        window = WINDOW_SECONDS if len(ends) > FEWEST_STEPS else LONGEST_SECONDS
        if ends[-1] - ends[0] > window * length:
            break
    return np.diff(ends).tolist()


def _typical(times: list[float]) -> float:
    """The median over a few runs of steps, so that work done only at every nth step counts."""
    runs = np.array_split(times, min(len(times), FEWEST_STEPS))
    return statistics.median(float(steps.mean()) for steps in runs)
