"""Small parts that several methods share."""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from tebench import Paths, Problem


def mlp(
    sizes: Sequence[int], activation: type[nn.Module] = nn.LeakyReLU, output_scale: float = 1.0
) -> nn.Sequential:
    """Linear layers of these sizes. A small ``output_scale`` starts the output near zero."""
    linear = [nn.Linear(inputs, outputs) for inputs, outputs in pairwise(sizes)]
    with torch.no_grad():
        linear[-1].weight.mul_(output_scale)
        linear[-1].bias.mul_(output_scale)
    return nn.Sequential(
        *(part for layer in linear[:-1] for part in (layer, activation())), linear[-1]
    )


def safe_divide(values: Tensor, scale: Tensor) -> Tensor:
    """``values / scale``, left as they are where the scale is 0."""
    return values / torch.where(scale > 0, scale, 1)


def even_split(paths: Paths, device: torch.device | None = None) -> Tensor:
    """``[P, K]`` the same ratio on each of a pair's paths."""
    exists = torch.tensor(paths.exists, device=device)
    return exists / exists.sum(dim=1, keepdim=True)


def relative_demand(problem: Problem) -> Tensor:
    """``[B, P]`` demand over its snapshot's mean."""
    return safe_divide(problem.demand, problem.demand.mean(dim=1, keepdim=True))


def demand_input(problem: Problem) -> Tensor:
    """``[B, P]`` `relative_demand`, for a method that computes no link loads of its own.

    The best MLU split is the same at any level of demand. How much can be sent is not, so for
    total flow this is multiplied by the mean utilisation that an even split would bring.
    """
    if problem.objective != "flow":
        return relative_demand(problem)
    hops = problem.paths.hop_count / problem.paths.path_count * problem.paths.pair_count
    return problem.demand * hops / problem.capacity.sum(dim=1, keepdim=True).clamp_min(1e-30)


def mean_capacity(problem: Problem) -> Tensor:
    """``[1 or B, 1]`` over each snapshot's live links; 1 where there is none."""
    capacity = problem.distinct_capacity
    live = (capacity > 0).sum(dim=1, keepdim=True)
    return torch.where(live > 0, capacity.sum(dim=1, keepdim=True) / live.clamp_min(1), 1)


def relative_capacity(problem: Problem) -> Tensor:
    """``[1 or B, E]`` capacity over `mean_capacity`."""
    return problem.distinct_capacity / mean_capacity(problem)


def log_capacity(problem: Problem, marks_failures: bool = True) -> Tensor:
    """``[B, E]`` the logarithm of `relative_capacity`.

    A failed link counts as half the narrowest live one. Unmarked, it looks like an average link.
    """
    capacity = relative_capacity(problem)
    if problem.has_failures:
        narrowest = capacity.masked_fill(capacity == 0, 1).amin(dim=1, keepdim=True)
        capacity = torch.where(capacity > 0, capacity, narrowest / 2 if marks_failures else 1)
    return capacity.log().expand_as(problem.capacity)


def last(stages: Iterable[Tensor]) -> Tensor:
    """The final stage of an iteration, without holding on to the others."""
    return deque(stages, maxlen=1)[0]
