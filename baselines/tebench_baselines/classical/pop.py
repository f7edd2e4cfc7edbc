"""POP (SOSP 2021): solve random parts of the demand on equal parts of the network."""

import heapq

import numpy as np
import torch
from numba import njit
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import safe_divide


class Pop(tebench.Method):
    """Deals the demands at random to copies of the network, solves each, and adds the flows.

    It first halves the largest demands until there is a share of `extra_pieces` more. The copies
    are solved one after another by the certified solver, whose time does not shrink with the
    demands, so POP saves no time here.
    """

    revision = 1
    supports = tebench.Supports(objectives=("mlu", "flow"), gpu=False)
    deal: Tensor

    class Options(tebench.Options):
        copies: int = Field(4, ge=1)
        extra_pieces: float = Field(0.25, ge=0)

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.register_buffer("deal", torch.randint(2**31, ()))

    def forward(self, problem: Problem) -> Tensor:
        rows = range(len(problem.demand))
        return torch.cat([self._route(problem.select(slice(row, row + 1))) for row in rows])

    def _route(self, one: Problem) -> Tensor:
        copies = one.select(torch.zeros(self.options.copies, dtype=torch.long, device=one.device))
        parts = torch.from_numpy(self.dealt(one.demand[0].cpu().double().numpy())).to(one.demand)
        # A part of the demand on 1/n of the capacity is n times that part on all of it.
        splits = tebench.optimal_splits(copies.with_demand(parts * len(parts)))
        shares = torch.where(one.demand > 0, safe_divide(parts, one.demand), 1 / len(parts))
        return (splits * shares[:, :, None]).sum(dim=0, keepdim=True)

    def dealt(self, demand: np.ndarray) -> np.ndarray:
        """``[P]`` → ``[copies, P]``."""
        copies, sending = self.options.copies, np.flatnonzero(demand)
        if not len(sending):
            return np.zeros((copies, len(demand)))
        sizes, owners = _halved(demand[sending], int(self.options.extra_pieces * len(sending)))
        copy = np.random.default_rng(int(self.deal)).permutation(len(sizes)) % copies
        places = copy * len(demand) + sending[owners]
        return np.bincount(places, sizes, copies * len(demand)).reshape(copies, -1)


@njit(cache=True)
def _halved(demand: np.ndarray, times: int) -> tuple[np.ndarray, np.ndarray]:
    """Halve the largest piece so many times. Returns each piece's size and owner."""
    pieces = [(-size, owner) for owner, size in enumerate(demand)]
    heapq.heapify(pieces)
    for _ in range(times):
        size, owner = pieces[0]
        heapq.heapreplace(pieces, (size / 2, owner))
        heapq.heappush(pieces, (size / 2, owner))
    return np.array([-size for size, _ in pieces]), np.array([owner for _, owner in pieces])
