"""The recurrent update of path logits that HARP and Geminet's path ablation share."""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from tebench import Problem
from tebench_baselines.parts.layers import safe_divide

Update = Callable[[Tensor, Tensor, Tensor], Tensor]
"""(``[B, P, K, 3]`` features, each path's busiest link, its position) → change of logit."""


def refine(
    problem: Problem, logits: Tensor, demand: Tensor, update: Update, iterations: int
) -> Iterator[Tensor]:
    """Yield ``[B, P, K]`` split ratios, first for ``logits`` and then after each update.

    The features are the utilisation of the path's busiest link over the MLU, the MLU over the
    first iteration's, and ``demand`` ``[B, P, K]``.
    """
    splits, first_mlu = problem.softmax(logits), None
    yield splits
    for _ in range(iterations):
        utilisation = problem.utilisation(problem.link_sum(splits * problem.demand[:, :, None]))
        mlu = utilisation.amax(dim=1, keepdim=True)
        first_mlu = mlu if first_mlu is None else first_mlu
        link, position = problem.path_argmax(utilisation)
        busiest = safe_divide(utilisation, mlu).gather(1, link.flatten(1)).view_as(link)
        progress = safe_divide(mlu, first_mlu)[:, :, None].expand_as(link)
        logits = logits + update(torch.stack((busiest, progress, demand), dim=3), link, position)
        splits = problem.softmax(logits)
        yield splits
