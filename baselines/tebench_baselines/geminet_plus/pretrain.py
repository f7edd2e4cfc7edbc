"""Rebuilds the weights that `geminet-plus` ships with, one task at a time.

python -m tebench_baselines.geminet_plus.pretrain --task exact --out exact.safetensors
"""

import copy
import json
import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
import typer
from safetensors.torch import save_file

import tebench
from tebench_baselines.geminet_plus import GeminetPlus, curriculum, shipped

NETWORKS = 300
WARM_UP_STEPS = 100
CHECK_EVERY = 500


def pretrain(
    out: Path = Path("router.safetensors"),
    steps: int | None = None,
    seed: int = 0,
    task: str = "exact",
) -> None:
    """Train for exact, predicted or flow, on generated traffic. Run it again to resume."""
    if task not in curriculum.COURSES:
        raise typer.BadParameter(
            f"Choose one of {', '.join(curriculum.COURSES)}.", param_hint="--task"
        )
    torch.set_num_threads(1)  # The tensors are small, and one thread sums in one order.
    courses = [c if steps is None else replace(c, steps=steps) for c in curriculum.COURSES[task]]
    checkpoints = [
        out.with_suffix(f".{task}-{number}-{seed}-{course.steps}.checkpoint")
        for number, course in enumerate(courses)
    ]
    weights, seconds = None, 0.0
    for course, checkpoint in zip(courses, checkpoints, strict=True):
        state = _follow(course, task, seed, weights, checkpoint)
        weights, seconds = state["best"], seconds + state["seconds"]
    cost: dict[str, Any] = {"task": task, "seed": seed}
    cost |= {"steps": sum(course.steps for course in courses), "cpu_seconds": round(seconds)}
    cost |= {"networks": NETWORKS * len(courses)}
    save_file(state["best"], out, metadata={"pretraining": json.dumps(cost)})
    for checkpoint in checkpoints:
        checkpoint.unlink(missing_ok=True)


def _follow(
    course: curriculum.Course, task: str, seed: int, weights: dict | None, checkpoint: Path
) -> dict[str, Any]:
    """Train from ``weights``, or from random ones. The state returned holds the ``best``."""
    state = torch.load(checkpoint, weights_only=True) if checkpoint.exists() else {}
    if state.get("step") == course.steps:
        return state
    networks, cases = course.networks(NETWORKS, seed), course.held_out(seed)
    method = _untrained(course, networks[0].paths, seed)
    parts = shipped.trained_parts(method, task)
    parts.load_state_dict(state.get("weights") or weights or parts.state_dict())
    adam = torch.optim.Adam(parts.parameters(), betas=(0.9, 0.99), fused=True)
    if state:
        adam.load_state_dict(state["adam"])
    state = state or {"step": 0, "seconds": 0.0, "best_score": math.inf, "best": parts.state_dict()}
    for first in range(state["step"], course.steps, CHECK_EVERY):
        started, stop = time.process_time(), min(first + CHECK_EVERY, course.steps)
        for step in range(first, stop):
            chance = np.random.default_rng([seed, 0, step])
            loss = _loss(method, course, networks, step / course.steps, chance)
            _descend(adam, loss, course.rate * _rate_share(step, course.steps))
        state["seconds"] += time.process_time() - started
        score = curriculum.relative_cost(method, cases)
        print(f"step {stop}: the held-out cost is {score:.5f} of the even split's", flush=True)
        if score < state["best_score"]:
            state |= {"best_score": score, "best": copy.deepcopy(parts.state_dict())}
        state |= {"step": stop, "weights": parts.state_dict(), "adam": adam.state_dict()}
        torch.save(state, checkpoint.with_suffix(".part"))
        checkpoint.with_suffix(".part").replace(checkpoint)
    return state


def _untrained(course: curriculum.Course, paths: tebench.Paths, seed: int) -> GeminetPlus:
    torch.manual_seed(seed)
    setup = tebench.Setup(paths, course.window, course.objective)
    own = {"pretrained": False, "memory": False, "sharpness": course.sharpness}
    return GeminetPlus(GeminetPlus.Options(**GeminetPlus.defaults(setup) | own), setup)


def _loss(
    method: GeminetPlus,
    course: curriculum.Course,
    networks: list[tebench.Problem],
    progress: float,
    chance: np.random.Generator,
) -> torch.Tensor:
    shown, actual = course.example(networks[chance.integers(len(networks))], chance)
    # Gradients through a long unroll of an untrained rule are chaotic, so unrolls start short.
    fewest, most = course.unrolls
    longest = fewest + (most - fewest) * min(1, 2 * progress)
    iterations = int(chance.integers(fewest, int(longest) + 1))
    if course.window:
        return method.outcome_loss(shown, actual, iterations)
    return method.descent_loss(shown, iterations)


def _rate_share(step: int, steps: int) -> float:
    return min(1, (step + 1) / WARM_UP_STEPS) * (1 + math.cos(math.pi * step / steps)) / 2


def _descend(adam: torch.optim.Adam, loss: torch.Tensor, rate: float) -> None:
    adam.zero_grad()
    loss.backward()
    adam.param_groups[0]["lr"] = rate
    if torch.nn.utils.clip_grad_norm_(adam.param_groups[0]["params"], 0.2).isfinite():
        adam.step()


if __name__ == "__main__":
    typer.run(pretrain)
