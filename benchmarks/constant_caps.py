"""An upper bound on the total flow of path caps that fit the links and ignore the demand.

DOTE's caps always fit, so it can pass this bound only by responding to demand. The bound is the
Lagrangian dual: it holds at any link prices, and descent only tightens it.
"""

import sys
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

import tebench
from tebench.data.optima import optima

DATASETS = ("Abilene", "Cogentco-hard", "KDL-hard")
STEPS = 600
FIRST_RATE, LAST_RATE = 2e-2, 2e-4


class Pairs:
    """What each pair gains from a cap. The best cap is 0, or one of the pair's own demands."""

    def __init__(self, demand: Tensor, weights: Tensor) -> None:
        """``demand`` is ``[T, P]``, and the snapshots' ``[T]`` weights sum to 1."""
        rising, order = demand.T.sort(dim=1)
        self.caps = pad(rising, (1, 0))
        # Raising a cap gains the weight of the snapshots whose demand is still above it.
        self.slopes = weights[order].flip(1).cumsum(dim=1).flip(1)
        self.gains = pad((self.slopes * self.caps.diff(dim=1)).cumsum(dim=1), (1, 0))

    def surplus(self, prices: Tensor) -> Tensor:
        """``[P]`` prices of a unit of cap → the total gain less the cost, at the best caps."""
        best = (self.slopes > prices[:, None]).sum(dim=1, keepdim=True)
        return (self.gains.gather(1, best) - prices[:, None] * self.caps.gather(1, best)).sum()


def bound(dataset: tebench.Dataset, times: Sequence[int]) -> float:
    """On the mean normalized flow, for caps chosen in hindsight on these snapshots."""
    problem = tebench.make_problem(dataset, times)
    network = problem.select(slice(0, 1))
    capacity_unit = dataset.paths.topology.capacity.mean()
    weights = torch.tensor(capacity_unit / optima(dataset, times).attained / len(times)).float()
    pairs = Pairs(problem.demand, weights / weights.sum())
    prices = torch.full_like(network.capacity, FIRST_RATE, requires_grad=True)
    optimiser = torch.optim.Adam([prices])
    bounds = []
    for step in range(STEPS):
        optimiser.param_groups[0]["lr"] = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (step / STEPS)
        cheapest = network.path_sum(prices)[0].masked_fill(~network.exists, 1).amin(dim=1)
        dual = weights.sum() * ((prices * network.capacity).sum() + pairs.surplus(cheapest))
        bounds.append(dual.item())
        optimiser.zero_grad()
        dual.backward()
        optimiser.step()
        prices.data.clamp_(min=0)
    return min(bounds)


def main(*names: str) -> None:
    for name in names or DATASETS:
        dataset = tebench.load_dataset(name, load=2, objective="flow")
        validation, test = (
            bound(dataset, times) for times in (dataset.split.validation, dataset.split.test)
        )
        print(f"{name}: validation {validation:.4f}, test {test:.4f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
