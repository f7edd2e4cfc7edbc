"""Geminet, taken further: pretrained for any network, certified, and with its own forecaster."""

from dataclasses import replace
from typing import Any

import torch
from pydantic import Field
from torch import Tensor, nn

import tebench
from tebench import Problem, Setup
from tebench_baselines.geminet_plus import shipped
from tebench_baselines.geminet_plus.forecaster import Forecaster
from tebench_baselines.geminet_plus.hedging import WINDOW
from tebench_baselines.geminet_plus.memory import Memory
from tebench_baselines.geminet_plus.router import Router
from tebench_baselines.parts.layers import safe_divide
from tebench_baselines.parts.price_iteration import (
    IterationOptions,
    Observation,
    PriceIteration,
    Step,
)
from tebench_baselines.parts.responses import Response, response_to

BOUND_WEIGHT = 0.06
NEAR = 0.01
"""An iteration that is this share worse than the best one has half its weight in the loss."""


class GeminetPlus(PriceIteration):
    """A pretrained price update that routes any network, and proves how near optimal it is.

    Every link runs the same small recurrent cell on 12 features that are free of scale. The cell
    keeps a state of 12 numbers, and learns both a bounded direction and a step size. It also marks
    the prices that matter, from which tebench proves a bound. With `warm_start`, it starts from
    half of the previous snapshot's prices. With `pretrained=false`, it starts from random weights.

    Under a predictor, for the MLU, it makes its own forecast from each pair's last 12 demands and a
    summary of the other pairs. The forecaster gives a weighted mean with a safety margin, a
    deviation by which uncertain links count as busier, and the pair's own softmin temperature.
    `hedges=N` routes N forecasts at once, which the shipped weights were not trained for. For total
    flow it routes the predictor's forecast.

    Training also fills a `memory` of this network's pairs and paths. On any other graph the memory
    is passed over, so a saved model still transfers.

    On a network of over 500,000 paths, with 2,000 or more on the mean link, `sampling` iterates on
    about one pair in 16. At rounds 4, 12 and 22, and then every 11, a whole pass corrects the
    sample. If the sample proves too far off, the method starts again with whole passes alone, which
    costs up to half as much again.
    """

    revision = 2
    supports = tebench.Supports(
        history=True, any_path_order=True, any_units=True, objectives=("mlu", "flow")
    )

    class Options(IterationOptions):
        steps: int = Field(200, ge=0)
        learning_rate: float = Field(3e-4, gt=0)
        sharpness: float = Field(300.0, ge=0)
        forecaster_learning_rate: float = Field(3e-3, gt=0)
        memory_learning_rate: float = Field(2e-2, gt=0)
        hedges: int = Field(0, ge=0, le=WINDOW)
        memory: bool = True
        pretrained: bool = True

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        task, self.router = shipped.task_of(setup), Router()
        self.forecaster: nn.Module = Forecaster().requires_grad_(task == "predicted")
        self.memory = Memory(setup.paths) if options.memory and task == "predicted" else None
        self.register_load_state_dict_pre_hook(_keep_own_memory)
        if options.pretrained:
            self.pretraining = shipped.load(self, task)

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        """Fine-tuning the router needs few steps. Learning a trace's habits needs many."""
        by_size = super().defaults(setup)
        by_size.pop("sharpness", None)
        if shipped.task_of(setup) == "predicted":
            rule = {"iterations": 10, "learning_rate": 1e-3, "sharpness": 0.0}
            return {"steps": 1000, "batch_size": 48} | by_size | rule
        return {**by_size, "steps": by_size["steps"] // 3} if by_size else {}

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        """More iterations would buy a better score with time, and are not on offer."""
        if shipped.task_of(setup) == "predicted":
            return super().search_space(setup) | {"forecaster_learning_rate": [3e-3, 1e-3]}
        return super().search_space(setup) | {"sharpness": [300.0, 1000.0]}

    def parameter_groups(self) -> list[dict[str, Any]]:
        rates = (
            (self.router, self.options.learning_rate),
            (self.forecaster, self.options.forecaster_learning_rate),
            (self.memory, self.options.memory_learning_rate),
        )
        return [{"params": list(part.parameters()), "lr": rate} for part, rate in rates if part]

    def update(self, seen: Observation, memory: tuple[Tensor, ...], iteration: int) -> Step:
        return self.router(seen, memory)

    def response(self, problem: Problem) -> Response:
        """For total flow there is no forecaster, and the predictor's forecast is routed."""
        if problem.history is None or problem.objective != "mlu":
            return response_to(problem)
        problem = _with_usual_window(problem)
        recalled = [self.memory(problem)] if self.memory else []
        return self.forecaster(problem, self.options.hedges, *recalled)

    def loss(self, problem: Problem, actual: Problem) -> Tensor:
        iterations = self.options.iterations
        if problem.history is None:
            longest = max(1, iterations)
            return self.descent_loss(
                problem, int(torch.randint((longest + 2) // 3, longest + 1, ()))
            )
        if self.memory:
            self.memory.observe(actual)
        return self.outcome_loss(problem, actual, iterations)

    def outcome_loss(self, problem: Problem, actual: Problem, iterations: int) -> Tensor:
        """The loss on what came. ``actual`` may have several rows in turn for each window."""
        response = self.response(problem)
        *_, final = self.stages(response, iterations)
        splits = response.splits(final.best_prices)
        outcomes = len(actual.demand) // len(splits)
        return actual.loss(splits.repeat_interleave(outcomes, dim=0), self.options.sharpness)

    def descent_loss(self, problem: Problem, iterations: int) -> Tensor:
        """Every iteration's cost, less the last bound.

        Early iterations are far from the best, and at full weight would drown its last per cent.
        """
        response = response_to(problem)
        _, *stages = self.stages(response, iterations)
        costs = torch.cat([stage.outcome.cost for stage in stages], dim=1).detach()
        losses = torch.cat([response.loss(s.outcome, self.options.sharpness) for s in stages], 1)
        best, lateness = costs.amin(dim=1, keepdim=True), torch.ones_like(costs[0]).cumsum(0)
        weights = lateness / lateness.sum() * NEAR / ((safe_divide(costs, best) - 1).relu() + NEAR)
        bound = response.least_cost(response.certificate(stages[-1].prices, stages[-1].evidence))
        descent = (weights * losses).sum(dim=1, keepdim=True)
        return safe_divide(descent - BOUND_WEIGHT * bound, best).mean()


def _with_usual_window(problem: Problem) -> Problem:
    """The forecaster reads the last `WINDOW` matrices. A shorter past is led by its own mean."""
    assert problem.history is not None
    past = problem.history[:, -WINDOW:]
    if missing := WINDOW - past.shape[1]:
        past = torch.cat((past.mean(dim=1, keepdim=True).expand(-1, missing, -1), past), dim=1)
    return replace(problem, history=past)


def _keep_own_memory(method: GeminetPlus, stored: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Pass over a stored memory that is not of this network, so that a model still transfers."""
    prefix += "memory."
    if method.memory and method.memory.is_of(stored.get(f"{prefix}network")):
        return
    for name in [name for name in stored if name.startswith(prefix)]:
        del stored[name]
    if method.memory:
        stored.update(method.memory.state_dict(prefix=prefix))
