"""The Gaussian policy and counterfactual policy gradient that TEAL and SaTE share."""

from typing import Literal

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem
from tebench_baselines.layers import safe_divide

ACTION_LIMIT = 10.0


class PolicyOptions(tebench.Options):
    steps: int = Field(1500, ge=0)
    sharpness: float = Field(20.0, ge=0)
    training: Literal["policy_gradient", "direct"] = "policy_gradient"
    samples: int = Field(5, ge=1)
    sigma: float = Field(1.0, gt=0)


class GaussianPolicy(tebench.Method):
    """Each pair is an agent whose action is K logits, drawn around the network's output."""

    Options = PolicyOptions

    def means(self, problem: Problem) -> Tensor:
        """``[B, P, K]`` the mean of each pair's logits."""
        raise NotImplementedError

    def forward(self, problem: Problem) -> Tensor:
        return problem.softmax(self.means(problem).clamp(-ACTION_LIMIT, ACTION_LIMIT))

    def loss(self, problem: Problem, actual: Problem) -> Tensor:
        """REINFORCE: no gradient passes through the routing."""
        if self.options.training == "direct":
            return super().loss(problem, actual)
        means = self.means(problem)
        with torch.no_grad():
            action = means + self.options.sigma * torch.randn_like(means)
            advantage = self.advantage(actual, action.clamp(-ACTION_LIMIT, ACTION_LIMIT))
        log_density = -0.5 * (((action - means) / self.options.sigma) ** 2 * problem.exists).sum(
            dim=2
        )
        return -(advantage * log_density).sum(dim=1).mean()

    def advantage(self, actual: Problem, action: Tensor) -> Tensor:
        """``[B, P]`` how much lower the busiest link is than had this pair alone acted otherwise.

        The other actions are drawn uniformly. The result is relative to the MLU. With a
        ``sharpness``, links that are nearly the busiest count too.
        """
        splits = actual.softmax(action)
        utilisation = actual.utilisation(actual.link_loads(splits))
        mlu = utilisation.amax(dim=1, keepdim=True)
        if self.options.sharpness:
            watched = (self.options.sharpness * safe_divide(utilisation, mlu)).softmax(dim=1)
        else:
            watched = torch.zeros_like(utilisation).scatter(
                1, utilisation.argmax(dim=1, keepdim=True), 1.0
            )
        harm = actual.path_sum(safe_divide(actual.utilisation(watched), mlu))
        others = sum(
            actual.softmax(torch.empty_like(action).uniform_(-ACTION_LIMIT, ACTION_LIMIT))
            for _ in range(self.options.samples)
        )
        return actual.demand * ((others / self.options.samples - splits) * harm).sum(dim=2)
