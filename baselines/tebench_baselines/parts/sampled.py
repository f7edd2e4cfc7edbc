"""Link loads from a sample of the pairs, for networks on which each link carries thousands."""

import numpy as np
import torch
from torch import Tensor

from tebench import Paths, Problem
from tebench_baselines.parts.responses import Outcome, Response

SHARE = 1 / 16
FEWEST_PATHS, FEWEST_PATHS_A_LINK, FEWEST_ROUNDS = 500_000, 1000, 12
ROUNDS_A_WHOLE_PASS, ROUNDS_AT_THE_END = 10, 5
TOLERANCE = 0.01
"""The share by which the true MLU may differ from the estimate, at the last two whole passes."""


def is_worth_sampling(paths: Paths, rounds: int) -> bool:
    return (
        rounds >= FEWEST_ROUNDS
        and paths.path_count >= FEWEST_PATHS
        and paths.hop_count >= FEWEST_PATHS_A_LINK * paths.topology.link_count
    )


class SampledResponse(Response):
    """For one snapshot. A few times it makes a whole pass, and from then on adds what the sample
    missed there. The best prices are chosen since the last such pass, as estimates are best then.
    """

    def __init__(self, problem: Problem, rounds: int) -> None:
        super().__init__(problem)
        self._sample, self._missed = problem.sample(SHARE), torch.zeros_like(problem.capacity)
        last, passes = rounds - ROUNDS_AT_THE_END, rounds // ROUNDS_A_WHOLE_PASS
        self._whole_at = np.linspace(last, min(last, ROUNDS_A_WHOLE_PASS), passes).round().tolist()
        self._round, self._errors = 0, list[float]()
        self._best = (np.inf, self._missed)

    def outcome(self, prices: Tensor) -> Outcome:
        sampled = self._sample.softmin_loads(prices)
        outcome = self._of((sampled + self._missed).relu())
        if self._round in self._whole_at:
            self._missed, estimate = self.problem.softmin_loads(prices) - sampled, outcome
            outcome, self._best = self._of(sampled + self._missed), (np.inf, prices)
            self._errors.append(float(outcome.cost / estimate.cost - 1))
        self._round += 1
        if (cost := float(outcome.cost)) < self._best[0]:
            self._best = (cost, prices)
        return outcome

    def _of(self, loads: Tensor) -> Outcome:
        utilisation = self.problem.utilisation(loads)
        return Outcome(utilisation, utilisation.amax(dim=1, keepdim=True))

    def confirmed_prices(self) -> Tensor | None:
        """``[1, E]`` the best, unless a whole pass has contradicted the sample."""
        estimate, prices = self._best
        error = float(self.utilisation(prices).max() / estimate - 1)
        # The first pass corrects the sample for the first time, and says nothing against it.
        is_right = all(abs(e) <= TOLERANCE for e in (*self._errors[2:][-1:], error))
        return prices if is_right else None
