"""Ways to bound the memory of methods that hold something for every path or hop."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from tebench import Paths, Problem

SMALL_WIDTH = 16


def recomputed[Result](work: Callable[..., Result], asked: bool) -> Callable[..., Result]:
    """If ``asked``, ``work`` keeps no activations, and runs again in the backward pass."""
    if not asked or not torch.is_grad_enabled():
        return work
    return lambda *arguments: checkpoint(work, *arguments, use_reentrant=False)


def pair_blocks(problem: Problem, width: int = 32) -> Iterator[slice]:
    """Runs of pairs whose paths, over the whole batch, suit a network of this ``width``."""
    rows = problem.rows_at_once * SMALL_WIDTH // width
    size = max(1, rows // (len(problem.demand) * problem.paths.k))
    return (slice(first, first + size) for first in range(0, problem.paths.pair_count, size))


def in_groups(size: int, affordable: int) -> dict[str, Any]:
    """The options that train on sampled groups of pairs, each an ``affordable`` part of it."""
    count = 2 ** math.ceil(math.log2(size / affordable))
    return {"partitions": count, "train_groups": "all"} if count > 1 else {}


def kept_on_topology(method: nn.Module, problem: Problem, build: Callable[[], Tensor]) -> Tensor:
    """``build()``, which reads no demand. Outside training it is kept until its inputs change."""
    weights = list(method.parameters())
    if torch.is_grad_enabled() and any(weight.requires_grad for weight in weights):
        problem.derived(_shelf).clear()
        return build()
    inputs = torch.cat(
        [problem.distinct_capacity.flatten(), *(w.detach().flatten() for w in weights)]
    )
    shelf = problem.derived(_shelf)
    if not shelf or not shelf[0].equal(inputs):
        shelf.clear()  # On KDL the old result is gigabytes.
        shelf += [inputs, build()]
    return shelf[1]


def _shelf(paths: Paths, device: torch.device) -> list[Tensor]:
    return []
