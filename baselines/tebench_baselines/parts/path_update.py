"""The recurrent update of path logits that HARP and Geminet's path ablation share."""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from tebench import Problem
from tebench_baselines.parts.layers import safe_divide
from tebench_baselines.parts.memory import pair_blocks, recomputed

Update = Callable[[slice, list[Tensor], Tensor, Tensor], Tensor]
"""(pairs, three ``[B, pairs, K, 1]`` features, each path's busiest link, its place) → change."""


def refine(
    problem: Problem,
    logits: Tensor,
    demand: Tensor,
    update: Update,
    iterations: int,
    checkpointing: bool,
) -> Iterator[Tensor]:
    """Yield ``[B, P, K]`` split ratios, first for ``logits`` and then after each update.

    The features are the utilisation of the path's busiest link over the MLU (for total flow, over
    1), the MLU over the first iteration's, and ``demand`` ``[B, P, K]``.
    """

    def change(
        pairs: slice, load: Tensor, progress: Tensor, link: Tensor, position: Tensor
    ) -> Tensor:
        busiest = load.gather(1, link.flatten(1)).view_as(link)
        features = (busiest, progress[:, :, None].expand_as(link), demand[:, pairs])
        return update(pairs, [part[..., None] for part in features], link, position)

    splits, first_mlu = problem.ratios(logits), None
    yield splits
    for _ in range(iterations):
        utilisation = problem.utilisation(problem.link_sum(splits * problem.demand[:, :, None]))
        mlu = utilisation.amax(dim=1, keepdim=True)
        first_mlu = mlu if first_mlu is None else first_mlu
        link, position = problem.path_argmax(utilisation)
        state = (
            safe_divide(utilisation, problem.tight_utilisation(utilisation)),
            safe_divide(mlu, first_mlu),
        )
        changes = [
            recomputed(change, checkpointing)(pairs, *state, link[:, pairs], position[:, pairs])
            for pairs in pair_blocks(problem)
        ]
        logits = logits + torch.cat(changes, dim=1)
        splits = problem.ratios(logits)
        yield splits
