"""Link loads from a sample of the pairs, for networks on which each link carries thousands."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from tebench import Paths, Problem
from tebench_baselines.parts.responses import Outcome, Response

SHARE = 1 / 16
FEWEST_PATHS, FEWEST_PATHS_A_LINK, FEWEST_ROUNDS = 500_000, 2000, 15
FIRST_PASSES, LATER_GAP, ROUNDS_AT_THE_END = (4, 12, 22), 11, 3
"""The rounds of the whole passes. The first is early, while steps are still large."""
TOLERANCES, USUAL_ROUNDS = (0.1, 0.1, 0.015, 0.003), 40
"""For each pass, and the last for all later ones: the estimate's root mean square error on the busy
links, over the MLU. Beyond these, sampling was seen to cost about 1%. Fewer rounds allow more."""
BUSY = 0.9


class Contradicted(Exception):
    """A whole pass has shown that the sample cannot stand for this demand."""


def is_worth_sampling(paths: Paths, rounds: int) -> bool:
    return (
        rounds >= FEWEST_ROUNDS
        and paths.path_count >= FEWEST_PATHS
        and paths.hop_count >= FEWEST_PATHS_A_LINK * paths.topology.link_count
    )


@contextmanager
def cores_left_to_the_kernels() -> Iterator[None]:
    """A round's tensor operations are small, and torch's idle threads would spin after each."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class SampledResponse(Response):
    """For one snapshot. After each whole pass, it adds what the sample missed there."""

    def __init__(self, problem: Problem, rounds: int) -> None:
        super().__init__(problem)
        self._sample, self._missed = problem.sample(SHARE), torch.zeros_like(problem.capacity)
        whole_at = (*FIRST_PASSES, *range(FIRST_PASSES[-1], rounds, LATER_GAP))
        self._whole_at = {at for at in whole_at if at <= rounds - ROUNDS_AT_THE_END}
        self._leeway, self._round, self._passes = max(1, USUAL_ROUNDS / rounds), 0, 0
        self._best = (math.inf, self._missed, self._missed)

    def outcome(self, prices: Tensor) -> Outcome:
        sampled = self._sample.softmin_loads(prices)
        loads = (sampled + self._missed).relu()
        if self._round in self._whole_at:
            loads = self._whole_pass(prices, loads)
            self._missed, self._best = loads - sampled, (math.inf, prices, loads)
        utilisation = self.problem.utilisation(loads)
        cost, self._round = utilisation.amax(dim=1, keepdim=True), self._round + 1
        if float(cost) < self._best[0]:
            self._best = (float(cost), prices, loads)
        return Outcome(utilisation, cost)

    def confirmed_prices(self) -> Tensor:
        """``[1, E]`` the best since the last whole pass, once another has borne them out."""
        _, prices, estimate = self._best
        self._whole_pass(prices, estimate)
        return prices

    def _whole_pass(self, prices: Tensor, estimate: Tensor) -> Tensor:
        loads = self.problem.softmin_loads(prices)
        true, estimated = self.problem.utilisation(loads), self.problem.utilisation(estimate)
        busy = torch.maximum(true, estimated) >= BUSY * true.max()
        tolerance = self._leeway * TOLERANCES[min(self._passes, len(TOLERANCES) - 1)]
        if (true - estimated)[busy].square().mean().sqrt() > tolerance * true.max():
            raise Contradicted
        self._passes += 1
        return loads
