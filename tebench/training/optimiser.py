"""One training step, the same for every method: clipped gradients, and its optimiser."""

import torch

from tebench.errors import TebenchError
from tebench.methods.method import Method
from tebench.network.problem import Problem


class Diverged(TebenchError):
    """Training reached values that are not finite."""


def is_trainable(method: Method) -> bool:
    return any(weight.requires_grad for weight in method.parameters())


class Optimiser:
    def __init__(self, method: Method) -> None:
        self.method = method
        groups = [group | {"params": list(group["params"])} for group in method.parameter_groups()]
        self.rule = method.make_optimiser(groups)
        self.rates = [group["lr"] for group in self.rule.param_groups]

    def step(
        self, problem: Problem, actual: Problem, rate_share: float = 1.0, check: bool = True
    ) -> torch.Tensor:
        """Descend once, at ``rate_share`` of each group's full learning rate. Returns the loss."""
        self.method.train()
        loss = self.method.loss(problem, actual)
        loss.backward()
        size = loss.detach()
        for group, rate in zip(self.rule.param_groups, self.rates, strict=True):
            group["lr"] = rate * rate_share
            if clip := self.method.options.gradient_clip:
                size = size + torch.nn.utils.clip_grad_norm_(group["params"], clip)
        if check and not size.isfinite():
            raise Diverged("the loss or its gradient is not finite")
        self.rule.step()
        self.rule.zero_grad()
        self.method.steps_taken += 1
        return loss.detach()
