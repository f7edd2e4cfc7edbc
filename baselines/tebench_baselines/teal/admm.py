"""The few steps of ADMM with which TEAL refines a total-flow routing.

The variables are path flows x, a copy z of x on each link of the path, and slacks for the demand
and capacity rows. Each hop's z and multiplier is always a path's term plus a link's, so nothing
here is of the size of the hops.
"""

import torch
from torch import Tensor

from tebench import Problem
from tebench_baselines.parts.layers import safe_divide


def refined(problem: Problem, splits: Tensor, steps: int, pull: float) -> Tensor:
    """``[B, P, K]`` → ``[B, P, K]``. ``pull`` is the objective's weight, in mean demands."""
    demand, capacity, usable = problem.demand[:, :, None], problem.capacity, problem.usable
    hops = problem.path_sum(torch.ones_like(capacity[:1])).clamp_min(1)
    crossing, per_hop = problem.link_sum(usable.float()), usable / hops
    reward = pull * demand.mean(dim=1, keepdim=True)
    flows = copy_of_path = splits * demand
    copy_of_link = capacity_multiplier = link_multiplier = torch.zeros_like(capacity)
    demand_multiplier, path_multiplier = torch.zeros_like(demand), torch.zeros_like(flows)
    for _ in range(steps):
        sent = flows.sum(dim=2, keepdim=True)
        carried = problem.link_sum(copy_of_path) + crossing * copy_of_link
        unsent = (demand - sent - demand_multiplier).relu()
        spare = (capacity - carried - capacity_multiplier).relu()

        demand_multiplier = demand_multiplier + sent + unsent - demand
        capacity_multiplier = capacity_multiplier + carried + spare - capacity
        path_multiplier = path_multiplier + flows - copy_of_path
        link_multiplier = link_multiplier - copy_of_link

        copy_of_path = flows + path_multiplier
        wanted = problem.link_sum(copy_of_path) + crossing * link_multiplier
        cut = (wanted + spare - capacity + capacity_multiplier) / (1 + crossing)
        copy_of_link = link_multiplier - cut

        free = flows + (reward - problem.path_sum(cut)) * per_hop
        excess = free.sum(dim=2, keepdim=True) + unsent - demand + demand_multiplier
        flows = (free - excess / (1 + per_hop.sum(dim=2, keepdim=True)) * per_hop).relu()
    return safe_divide(flows, torch.maximum(demand, flows.sum(dim=2, keepdim=True)))
