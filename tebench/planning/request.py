"""What `tebench route` is asked for, and who routes it."""

from dataclasses import dataclass, field

from tebench.data.dataset import Dataset
from tebench.errors import TebenchError
from tebench.planning.by_solver import route_by_solver, with_best_paths
from tebench.planning.routing import Routing
from tebench.running.spec import RunSpec
from tebench.scenarios import EXACT


@dataclass(frozen=True)
class RouteRequest:
    """The solver routes, unless ``spec`` has a method or a model."""

    spec: RunSpec = field(default_factory=RunSpec)
    with_optimum: bool = False
    keeps_paths: bool = False
    buckets: int | None = None

    def route(self, dataset: Dataset, time: int, for_mlu_alone: bool = False) -> Routing:
        if self.spec.method or self.spec.from_model:
            from tebench.planning.by_method import route_by_method

            routing = route_by_method(self.spec, dataset, time, self.with_optimum)
        elif self.spec.settings or self.spec.window or self.spec.predictor.lower() != EXACT:
            raise TebenchError(
                "--set and --predictor are for a method. Add one, such as --method geminet-plus."
            )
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
