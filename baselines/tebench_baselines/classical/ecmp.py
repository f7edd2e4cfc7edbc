"""Equal-cost multipath, over the candidates."""

from typing import Literal

import numpy as np
import torch
from torch import Tensor

import tebench
from tebench import Paths, Problem

ROUNDING = 1e-5
"""Two float32 sums of the same costs can differ by this share."""


class Ecmp(tebench.Method):
    """An even split over a pair's cheapest live candidates, by the costs that routers use.

    The cost is the network's IGP metric, or else inverse capacity; `cost=hops` counts hops. Real
    routers split evenly at each hop, and over all shortest paths.
    """

    revision = 2
    supports = tebench.Supports(any_path_order=True, any_units=True, objectives=("mlu", "flow"))

    class Options(tebench.Options):
        cost: Literal["igp", "hops"] = "igp"

    def forward(self, problem: Problem) -> Tensor:
        by_igp = self.options.cost == "igp"
        of_links = problem.derived(_igp_costs) if by_igp else torch.ones_like(problem.capacity[:1])
        costs = torch.where(problem.usable, problem.path_sum(of_links), torch.inf)
        cheapest = costs <= costs.amin(dim=2, keepdim=True) * (1 + ROUNDING)
        return (cheapest / cheapest.sum(dim=2, keepdim=True)).expand(len(problem.demand), -1, -1)


def _igp_costs(paths: Paths, device: torch.device) -> Tensor:
    """``[1, E]`` the network's own metric, or else the inverse of the installed capacity."""
    topology = paths.topology
    inverse = topology.mean_capacity / np.where(topology.capacity > 0, topology.capacity, np.inf)
    costs = inverse if topology.metric is None else topology.metric
    return torch.tensor(costs[None], dtype=torch.float32, device=device)
