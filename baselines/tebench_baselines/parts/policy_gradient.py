"""The Gaussian policy and counterfactual policy gradient that TEAL and SaTE share."""

from typing import Any, Literal

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup

ACTION_LIMIT = 10.0


class PolicyOptions(tebench.Options):
    steps: int = Field(1500, ge=0)
    sharpness: float = Field(20.0, ge=0)
    training: Literal["policy_gradient", "direct"] = "policy_gradient"
    samples: int = Field(5, ge=1)
    sigma: float = Field(0.15, gt=0)
    counterfactual: Literal["policy", "uniform"] = "policy"
    logit_weight: float = Field(2e-3, ge=0)
    marks_failures: bool = True


class GaussianPolicy(tebench.Method):
    """Each pair is an agent whose action is K logits, drawn around the network's output."""

    Options = PolicyOptions

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        return super().search_space(setup) | {"sigma": [0.15, 0.5, 1.0], "samples": [5, 10]}

    def means(self, problem: Problem) -> Tensor:
        """``[B, P, K]`` the mean of each pair's logits."""
        raise NotImplementedError

    def centred_means(self, problem: Problem) -> Tensor:
        """Left free, a pair's logits drift together past the limit, where all are clamped equal.

        For total flow their level says how much is sent, so it stays.
        """
        means, exists = self.means(problem) * problem.exists, problem.exists
        if problem.objective == "flow":
            return means
        return (means - means.sum(dim=2, keepdim=True) / exists.sum(dim=1, keepdim=True)) * exists

    def forward(self, problem: Problem) -> Tensor:
        return _splits(problem, self.centred_means(problem))

    def loss(self, problem: Problem, actual: Problem) -> Tensor:
        """REINFORCE, in which no gradient passes through the routing; or the loss itself."""
        means = self.centred_means(problem)
        # Saturated logits would end both exploration and the gradient.
        penalty = self.options.logit_weight * means.square().mean()
        if self.options.training == "direct":
            return actual.loss(_splits(problem, means), self.options.sharpness) + penalty
        with torch.no_grad():
            action = self.draw(means)
            advantage = self.advantage(actual, _splits(actual, action), self.others(actual, means))
        distance = (action - means) / self.options.sigma * problem.exists
        log_density = -0.5 * distance.square().sum(dim=2)
        return penalty - (advantage * log_density).sum(dim=1).mean()

    def draw(self, means: Tensor) -> Tensor:
        return means + self.options.sigma * torch.randn_like(means)

    def others(self, actual: Problem, means: Tensor) -> Tensor:
        """``[B, P, K]`` the mean split ratios of the actions that each pair might have taken."""
        total = torch.zeros_like(means)
        for _ in range(self.options.samples):
            if self.options.counterfactual == "policy":
                action = self.draw(means)
            else:
                action = torch.empty_like(means).uniform_(-ACTION_LIMIT, ACTION_LIMIT)
            total += _splits(actual, action)
        return total / self.options.samples

    def advantage(self, actual: Problem, splits: Tensor, others: Tensor) -> Tensor:
        """``[B, P]`` how much lower the loss is than had this pair alone taken ``others``.

        For the MLU that is the change on the busiest link, relative to the MLU. With a
        ``sharpness``, links that are nearly the busiest count too.
        """
        with torch.enable_grad():
            taken = splits.detach().requires_grad_()
            (harm,) = torch.autograd.grad(actual.loss(taken, self.options.sharpness), taken)
        return len(splits) * ((others - splits) * harm).sum(dim=2)


def _splits(problem: Problem, action: Tensor) -> Tensor:
    return problem.ratios(action.clamp(-ACTION_LIMIT, ACTION_LIMIT))
