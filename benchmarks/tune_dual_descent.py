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
    "largest_excess": (0.3, 3.0),
}


def tune(generations: int = 12) -> None:
    torch.set_num_threads(1)
    problems = curriculum.held_out(seed=0)

    def cost(values: np.ndarray) -> float:
        options = DualDescent.Options.model_validate(
            dict(zip(RANGES, values.tolist(), strict=True))
        )
        return curriculum.relative_mlu(
            DualDescent(options, tebench.Setup(problems[0].paths)), problems
        )

    bounds = list(RANGES.values())
    best = differential_evolution(
        cost, bounds, maxiter=generations, popsize=3, tol=0, seed=0, polish=False
    )
    print({name: round(float(value), 2) for name, value in zip(RANGES, best.x, strict=True)})
    print(f"held-out MLU is {best.fun:.4f} of the even split's, after {best.nfev} trials")


if __name__ == "__main__":
    typer.run(tune)
