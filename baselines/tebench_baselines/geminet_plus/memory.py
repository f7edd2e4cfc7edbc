"""What training learns about one network's own pairs and paths, beyond any window."""

import numpy as np
import torch
from torch import Tensor, nn

from tebench import Paths, Problem
from tebench_baselines.geminet_plus.forecaster import HIDDEN, Recalled

TRAITS = 4
MOST_DISTRUST = 0.99
"""A window keeps some variation, without which its spread would have no gradient."""


class Memory(nn.Module):
    """It starts blank, and is passed over on any other network."""

    network: Tensor
    usual: Tensor
    seen: Tensor

    def __init__(self, paths: Paths) -> None:
        super().__init__()
        self.fingerprint = paths.fingerprint
        self.traits = nn.Parameter(torch.zeros(paths.pair_count, TRAITS))
        self.widen = nn.Linear(TRAITS, HIDDEN, bias=False)
        self.distrust = nn.Parameter(torch.zeros(()))
        self.bias = nn.Parameter(torch.zeros(paths.pair_count, paths.k))
        self.register_buffer("network", torch.tensor(list(self.fingerprint.encode())).byte())
        self.register_buffer("usual", torch.zeros(paths.pair_count, 1))
        self.register_buffer("seen", torch.zeros(()))

    def is_of(self, network: Tensor | None) -> bool:
        """Whether a stored ``network`` buffer names this one's graph and paths."""
        return network is not None and network.cpu().equal(self.network.cpu())

    def forward(self, problem: Problem) -> Recalled | None:
        if problem.paths.fingerprint != self.fingerprint:
            return None
        assert problem.history is not None
        past = problem.history.transpose(1, 2)
        known = (self.usual > 0) & past.any(dim=2, keepdim=True)
        distrust = known * MOST_DISTRUST * (3 * self.distrust - 2).sigmoid()
        bias = self.bias.gather(1, _path_ranks(problem))
        return Recalled(torch.lerp(past, self.usual, distrust), self.widen(self.traits), bias)

    def observe(self, actual: Problem) -> None:
        """Take a training batch into the running mean."""
        if actual.paths.fingerprint == self.fingerprint:
            self.seen += len(actual.demand)
            departure = (actual.demand.detach().T - self.usual).sum(dim=1, keepdim=True)
            self.usual += departure / self.seen


def _path_ranks(problem: Problem) -> Tensor:
    """``[P, K]`` each path's place among its pair's, in whatever order they are listed."""
    return problem.path_sum(problem.derived(_link_marks))[0].argsort(dim=1).argsort(dim=1)


def _link_marks(paths: Paths, device: torch.device) -> Tensor:
    """``[1, E]`` whole numbers, small enough for a path's sum to be exact in float32."""
    marks = np.random.RandomState(0).randint(1, 2**16, (1, paths.topology.link_count))
    return torch.tensor(marks, dtype=torch.float32, device=device)
