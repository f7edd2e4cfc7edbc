"""Geminet, taken further: pretrained for any network, certified, and with its own forecaster."""

import json
from pathlib import Path
from typing import Any

import torch
from pydantic import Field
from safetensors import safe_open
from safetensors.torch import load_file
from torch import Tensor

import tebench
from tebench import Problem, Setup
from tebench_baselines.geminet_plus.forecaster import WINDOW, Forecaster
from tebench_baselines.geminet_plus.router import Router
from tebench_baselines.parts.layers import safe_divide
from tebench_baselines.parts.price_iteration import (
    IterationOptions,
    Observation,
    PriceIteration,
    Response,
    Step,
    lower_bound,
)

WEIGHTS = Path(__file__).with_name("router.safetensors")
BOUND_WEIGHT = 0.1


class GeminetPlus(PriceIteration):
    """A pretrained price update that routes any network, and proves how near optimal it is."""

    supports = tebench.Supports(history=True, any_path_order=True, any_units=True)

    class Options(IterationOptions):
        steps: int = Field(200, ge=0)
        learning_rate: float = Field(3e-4, gt=0)
        sharpness: float = Field(100.0, ge=0)
        forecaster_learning_rate: float = Field(1e-2, gt=0)
        hedges: int = Field(0, ge=0, le=WINDOW)
        pretrained: bool = True

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.router, self.forecaster = Router(), Forecaster()
        self.forecaster.requires_grad_(setup.window > 0)
        if options.pretrained:
            self.router.load_state_dict(load_file(WEIGHTS))
            with safe_open(WEIGHTS, framework="pt") as file:
                self.pretraining = json.loads(file.metadata()["pretraining"])

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        """Fine-tuning needs few steps. The forecaster starts untrained, and needs many."""
        by_size = super().defaults(setup)
        if setup.window:
            schedule = {"steps": 2000, "batch_size": 48, "sharpness": 0.0} | by_size
            return {**schedule, "iterations": 8, "learning_rate": 4e-3}
        return {**by_size, "steps": by_size["steps"] // 3, "sharpness": 100.0} if by_size else {}

    def parameter_groups(self) -> list[dict[str, Any]]:
        forecaster = {
            "params": list(self.forecaster.parameters()),
            "lr": self.options.forecaster_learning_rate,
        }
        return [{"params": list(self.router.parameters())}, forecaster]

    def update(self, seen: Observation, memory: tuple[Tensor, ...], iteration: int) -> Step:
        return self.router(seen, memory)

    def response(self, problem: Problem) -> Response:
        return (
            Response(problem)
            if problem.history is None
            else self.forecaster(problem, self.options.hedges)
        )

    def loss(self, problem: Problem, actual: Problem) -> Tensor:
        if problem.history is None:
            longest = max(1, self.options.iterations)
            return self.descent_loss(
                problem, int(torch.randint((longest + 2) // 3, longest + 1, ()))
            )
        response = self.response(problem)
        *_, final = self.stages(response, self.options.iterations)
        utilisation = actual.utilisation(actual.link_loads(response.splits(final.best_prices)))
        return tebench.mlu_loss(utilisation, self.options.sharpness)

    def descent_loss(self, problem: Problem, iterations: int) -> Tensor:
        """Every iteration's MLU, the later ones weighing more, less the last lower bound."""
        _, *stages = self.stages(Response(problem), iterations)
        losses = torch.stack(
            [tebench.mlu_loss(s.utilisation, self.options.sharpness) for s in stages]
        )
        weights = torch.arange(1.0, iterations + 1, device=problem.device) ** 2
        mlu = stages[-1].utilisation.detach().amax(dim=1, keepdim=True)
        tightness = safe_divide(lower_bound(problem, stages[-1].evidence), mlu).mean()
        return (losses * weights).sum() / weights.sum() - BOUND_WEIGHT * tightness
