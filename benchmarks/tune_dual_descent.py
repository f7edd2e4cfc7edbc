"""Chooses `dual-descent`'s constants on the networks that choose `geminet-plus`'s weights."""

import numpy as np
import torch
import typer
from scipy.optimize import differential_evolution

import tebench
from tebench_baselines.dual_descent import DualDescent
from tebench_baselines.geminet_plus import curriculum

RANGES = {
    "rate": (0.3, 4.0),
    "momentum": (0.0, 0.8),
    "slack": (0.0, 1.5),
    "slack_decay": (0.7, 1.0),
    "growth": (0.0, 0.8),
    "shrinkage": (0.2, 1.0),
    "backoff": (0.4, 1.0),
    "recovery": (0.0, 0.3),
    "largest_gain": (2.0, 60.0),
    "largest_excess": (0.1, 3.0),
}


def tune(generations: int = 7, task: str = "exact") -> None:
    """Search from the present constants, for the task exact or flow."""
    torch.set_num_threads(1)
    course = curriculum.COURSES[task][-1]
    examples = course.held_out(seed=0)
    setup = tebench.Setup(examples[0][0].paths, objective=course.objective)
    present = DualDescent.Options(**DualDescent.defaults(setup))

    def cost(values: np.ndarray) -> float:
        options = present.model_copy(update=dict(zip(RANGES, values.tolist(), strict=True)))
        return curriculum.relative_cost(DualDescent(options, setup), examples)

    bounds, start = list(RANGES.values()), np.array([getattr(present, name) for name in RANGES])
    best = differential_evolution(
        cost, bounds, maxiter=generations, popsize=3, tol=0, seed=0, polish=False, x0=start
    )
    print({name: round(float(value), 2) for name, value in zip(RANGES, best.x, strict=True)})
    print(f"held-out cost {cost(start):.5f} before, {best.fun:.5f} after {best.nfev} trials")


if __name__ == "__main__":
    typer.run(tune)
