"""Geminet beside HARP: `time` to 1.05 on KDL at each rate, and `memory` by each recipe."""

import sys

import tebench
from measuring import describe, run_command
from tebench.measuring.clock import Clock
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.memory import MemoryMeter
from tebench.running.preparing import prepare
from tebench.running.spec import RunSpec
from tebench.training.batches import examples
from tebench.training.optimiser import Optimiser
from tebench.training.trial import load_libraries, step_bytes

TARGET = 1.05
RATES = {"geminet": (0.007, 0.03, 0.1), "harp": (0.03, 0.1)}
CHECKS = (3, 6, 9, 12, 18, 24, 36, 48)
RECIPES = {
    "plain": ("--set", "partitions=1"),
    "checkpointing": ("--set", "partitions=1", "--set", "checkpointing=true"),
    "groups of pairs": (),
}


def to_target(name: str, rate: float, dataset: tebench.Dataset) -> str:
    """The defaults at a constant rate, with both methods checked at the same steps."""
    run = prepare(RunSpec.of(method=name, settings={"learning_rate": rate}), dataset)
    feed, options = run.feed, run.options
    validation = Evaluation(feed, dataset.split.validation, "")
    load_libraries(feed.backend, feed.device)
    meter = MemoryMeter(feed.device, dataset.nbytes)
    step_bytes(run.method.kind, options, feed)
    method, clock = run.build(), Clock(feed.device)
    optimiser = Optimiser(method)
    for step, example in zip(range(1, CHECKS[-1] + 1), examples(feed, options, 0), strict=False):
        with meter.watching(), clock.running():
            optimiser.step(*example)
        if step in CHECKS and validation.mean(method) <= TARGET:
            return f"step {step}, {clock.seconds:.1f} s, {meter.peak_bytes / 2**20:.0f} MiB"
        feed.forget_derived()
    return "not reached"


def main(part: str = "time") -> None:
    if part == "time":
        dataset = tebench.load_dataset("KDL")
        for name, rates in RATES.items():
            for rate in rates:
                print(f"{name} at {rate}: {to_target(name, rate, dataset)}", flush=True)
        return
    brief = ("--topo", "Cogentco", "--batch-size", 4, "--steps", 2, "--set", "validations=1")
    print(describe(run_command("--method", "geminet", *brief)), flush=True)
    for recipe, settings in RECIPES.items():
        print(
            f"{recipe}:", describe(run_command("--method", "harp", *brief, *settings)), flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
