"""Equal-cost multipath, over the candidates."""

import torch
from torch import Tensor

import tebench
from tebench import Problem


class Ecmp(tebench.Method):
    """An even split over a pair's live candidates with the fewest hops."""

    revision = 1
    supports = tebench.Supports(any_path_order=True, any_units=True, objectives=("mlu", "flow"))

    def forward(self, problem: Problem) -> Tensor:
        hops = problem.path_sum(torch.ones_like(problem.capacity[:1]))
        hops = torch.where(problem.usable, hops, torch.inf)
        fewest = hops == hops.amin(dim=2, keepdim=True)
        return (fewest / fewest.sum(dim=2, keepdim=True)).expand(len(problem.demand), -1, -1)
