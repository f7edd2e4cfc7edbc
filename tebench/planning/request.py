"""What `tebench route` is asked for, and who routes it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from tebench.data.dataset import Dataset
from tebench.errors import TebenchError
from tebench.planning.by_solver import route_by_solver, with_best_paths
from tebench.planning.routing import Routing
from tebench.scenarios.predictors import EXACT, predictor_name

if TYPE_CHECKING:
    from tebench.running.request import Plan

SOLVER = "solver"


@dataclass(frozen=True)
class RouteRequest:
    """The solver routes, unless a method, a model, settings or a predictor are given."""

    method: str | None = None
    from_model: Path | None = None
    settings: dict[str, str] = field(default_factory=dict)
    predictor: str = EXACT
    with_optimum: bool = False
    keeps_paths: bool = False
    buckets: int | None = None

    @cached_property
    def plan(self) -> "Plan | None":
        predicted = predictor_name(self.predictor) != EXACT
        if not (self.method or self.from_model or self.settings or predicted):
            return None
        from tebench.planning.by_method import routing_plan
        from tebench.running.request import Request

        request = Request.of(
            from_model=self.from_model, predictor=self.predictor, settings=self.settings
        )
        return routing_plan(self.method, request)

    @property
    def name(self) -> str:
        return self.plan.method.name if self.plan else SOLVER

    def route(self, dataset: Dataset, time: int, for_mlu_alone: bool = False) -> Routing:
        if self.plan:
            from tebench.planning.by_method import route_by_method

            routing = route_by_method(self.plan, dataset, time, self.with_optimum)
        else:
            if dataset.has_usual_paths and not (self.keeps_paths or dataset.changes_graph):
                dataset = with_best_paths(dataset, time)
            routing = route_by_solver(dataset, time, bool(self.buckets) or not for_mlu_alone)
        if self.buckets:
            require_mlu(routing, "--buckets")
        return routing.rounded(self.buckets)


def require_mlu(routing: Routing, option: str) -> None:
    if not routing.objective.sends_all:
        raise TebenchError(f"{option} is for the MLU, and not for total flow. Leave it out.")
