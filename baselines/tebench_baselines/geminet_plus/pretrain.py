"""Rebuilds the weights that `geminet-plus` ships with.

python -m tebench_baselines.geminet_plus.pretrain --out router.safetensors
"""

import copy
import json
import math
import time
from pathlib import Path

import numpy as np
import torch
import typer
from safetensors.torch import save_file

import tebench
from tebench_baselines.geminet_plus import GeminetPlus, curriculum

NETWORKS = 150
BATCH = 8
PEAK_RATE = 4e-3
WARM_UP_STEPS = 100
CHECK_EVERY = 250
SHORTEST_UNROLL, LONGEST_UNROLL = 8, 40


def pretrain(out: Path = Path("router.safetensors"), steps: int = 2000, seed: int = 0) -> None:
    """Train on generated and topohub graphs. Run it again to resume after a stop."""
    torch.set_num_threads(1)  # The tensors are small, and one thread sums in one order.
    torch.manual_seed(seed)
    networks, cases = curriculum.networks(NETWORKS, seed), curriculum.held_out(seed)
    method = GeminetPlus(GeminetPlus.Options(pretrained=False), tebench.Setup(networks[0].paths))
    adam = torch.optim.Adam(method.router.parameters(), betas=(0.9, 0.99))
    checkpoint = out.with_suffix(f".{seed}-{steps}.checkpoint")
    state: dict = {"step": 0, "seconds": 0.0, "best_score": math.inf}
    if checkpoint.exists():
        state = torch.load(checkpoint, weights_only=True)
        method.router.load_state_dict(state["weights"])
        adam.load_state_dict(state["adam"])
    for first in range(state["step"], steps, CHECK_EVERY):
        started, stop = time.process_time(), min(first + CHECK_EVERY, steps)
        for step in range(first, stop):
            _descend(method, adam, networks, step, steps, seed)
        state["seconds"] += time.process_time() - started
        score = curriculum.relative_mlu(method, cases)
        print(f"step {stop}: held-out MLU is {score:.4f} of the even split's", flush=True)
        if score < state["best_score"]:
            state |= {"best_score": score, "best": copy.deepcopy(method.router.state_dict())}
        state |= {"step": stop, "weights": method.router.state_dict(), "adam": adam.state_dict()}
        torch.save(state, checkpoint.with_suffix(".part"))
        checkpoint.with_suffix(".part").replace(checkpoint)
    cost = {
        "steps": steps,
        "cpu_seconds": round(state["seconds"]),
        "networks": NETWORKS,
        "seed": seed,
    }
    save_file(state["best"], out, metadata={"pretraining": json.dumps(cost)})
    checkpoint.unlink()


def _descend(
    method: GeminetPlus,
    adam: torch.optim.Adam,
    networks: list[tebench.Problem],
    step: int,
    steps: int,
    seed: int,
) -> None:
    chance, progress = np.random.default_rng([seed, 0, step]), step / steps
    problem = curriculum.draw(networks[chance.integers(len(networks))], BATCH, chance)
    # Gradients through a long unroll of an untrained rule are chaotic, so unrolls start short.
    longest = SHORTEST_UNROLL + (LONGEST_UNROLL - SHORTEST_UNROLL) * min(1, 2 * progress)
    adam.zero_grad()
    method.descent_loss(problem, int(chance.integers(SHORTEST_UNROLL, int(longest) + 1))).backward()
    warm_up = min(1, (step + 1) / WARM_UP_STEPS)
    adam.param_groups[0]["lr"] = PEAK_RATE * warm_up * (1 + math.cos(math.pi * progress)) / 2
    if torch.nn.utils.clip_grad_norm_(method.router.parameters(), 0.2).isfinite():
        adam.step()


if __name__ == "__main__":
    typer.run(pretrain)
