"""The interface between the benchmark and a method."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import torch
from pydantic import BaseModel, ConfigDict, Field
from torch import Tensor

from tebench.network.paths import Paths
from tebench.network.problem import Problem


@dataclass(frozen=True)
class Supports:
    """What a method can do. The runner refuses the rest, and `tebench check` tests the claims.

    Attributes:
        changing_graphs: one model serves any graph and any set of pairs.
        exact_demand: it can route a demand matrix that it is shown. If not, it needs a predictor.
        history: under a predictor it reads ``problem.history`` and not the forecast.
        any_path_order: reordering a pair's paths reorders its split ratios, and nothing else.
        any_units: multiplying all demands and capacities by one factor changes nothing.
        objectives: those that it can route for, of ``mlu`` and ``flow``.
        gpu: its work can be done on a GPU. If not, it runs on the CPU whatever the device.
    """

    changing_graphs: bool = True
    exact_demand: bool = True
    history: bool = False
    any_path_order: bool = False
    any_units: bool = False
    objectives: tuple[str, ...] = ("mlu",)
    gpu: bool = True


class Options(BaseModel):
    """The trainer's settings. A method adds its own by subclassing; ``--set`` reaches all."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    steps: int = Field(1000, ge=0, description="Training steps.")
    batch_size: int = Field(16, ge=1, description="Snapshots in a step.")
    learning_rate: float = Field(1e-3, gt=0, description="The rate at the start.")
    gradient_clip: float = Field(0.5, ge=0, description="The largest gradient norm, or 0 for none.")
    sharpness: float = Field(0.0, ge=0, description="If above 0, it softens the loss's maximum.")
    validations: int = Field(20, ge=1, description="Checks during training, densest at first.")
    replays: int = Field(1, ge=1, description="Steps taken on each batch.")
    train_share: float = Field(1.0, gt=0, le=1, description="The latest share to train on.")
    partitions: int = Field(1, ge=1, description="Random groups to split the pairs into.")
    train_groups: Literal["one", "all"] = Field("one", description="Train on `one` group or `all`.")


@dataclass(frozen=True)
class Setup:
    """What is known when a model is built.

    Attributes:
        paths: the network it will train on; the first one, if the graph changes.
        window: how many past matrices a predictor has; 0 when demand is exact.
        objective: ``mlu`` or ``flow``.
        converge: whether training goes on until validation stops improving.
    """

    paths: Paths
    window: int = 0
    objective: str = "mlu"
    converge: bool = False


class Method(torch.nn.Module):
    """A way to choose split ratios. Only `forward` is required.

    Attributes:
        supports: what the method can do.
        revision: a number to raise whenever its scores change. Without one, any edit of its files
            makes it another method. A subclass does not inherit it.
        Options: its settings and their defaults.
        former_options: for each option added since a release, the value that gives that release's
            behaviour. A saved model that lacks the option gets this value.
        plain_recipe: the options under which it trains as its paper does, with no saving of memory.
        steady_options: those under which its first steps cost what later ones do, for a profile.
        pretraining: for a method that ships with trained weights, what they cost to make.
        training_gap: for a method that `prepare` fits, how far at most its fit is from the best
            on the training snapshots, as a share.
        steps_taken: the training steps behind its weights. The trainer keeps it.
        first_phase_steps: no model from before this step is validated, kept or taken as converged.
    """

    supports: ClassVar[Supports] = Supports()
    revision: ClassVar[int | None] = None
    Options: ClassVar[type[Options]] = Options
    former_options: ClassVar[dict[str, Any]] = {}
    plain_recipe: ClassVar[dict[str, Any]] = {"partitions": 1}
    steady_options: ClassVar[dict[str, Any]] = {}
    pretraining: dict[str, Any] | None = None
    training_gap: float | None = None
    steps_taken: int = 0
    first_phase_steps: int = 0

    def __init__(self, options: Any, setup: Setup) -> None:
        super().__init__()
        self.options = options

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        """Options that suit this network, where they differ from those in `Options`."""
        paths = setup.paths.path_count
        if paths > 1_000_000:
            return {"steps": 100, "batch_size": 1, "sharpness": 50, "validations": 8}
        if paths > 50_000:
            return {"steps": 300, "batch_size": 4, "sharpness": 50, "validations": 12}
        return {}

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        """The values worth trying on this network: the default, then the most promising first."""
        rate = cls.defaults(setup).get("learning_rate", cls.Options().learning_rate)
        return {"learning_rate": [rate, 3 * rate, rate / 3]}

    @classmethod
    def refusal(cls, setup: Setup) -> str | None:
        """Why the method cannot take this network, if it cannot. The run then does not start."""
        return None

    def forward(self, problem: Problem) -> Tensor:
        """``[B, P, K]`` split ratios: not negative, 0 on missing paths, summing to 1 a pair.

        For total flow they may sum to less, and the rest is not sent.
        """
        raise NotImplementedError(f"{type(self).__name__} must define forward(self, problem).")

    def prepare(self, training: Iterable[Problem]) -> None:
        """Take statistics from the training snapshots' actual demand, before the first step.

        Keep them in buffers, which may get their sizes here.
        """

    def candidates(self) -> Iterable[dict[str, Tensor]]:
        """Values of `state_dict` that `prepare` found. The best on validation is kept."""
        return ()

    def loss(self, problem: Problem, actual: Problem) -> Tensor:
        """The training loss. ``actual`` is ``problem`` with the demand that really came."""
        return actual.loss(self(problem), self.options.sharpness)

    def parameter_groups(self) -> list[dict[str, Any]]:
        """The optimiser's parameter groups. A group may set its own ``lr``."""
        return [{"params": [weight for weight in self.parameters() if weight.requires_grad]}]

    def make_optimiser(self, groups: list[dict[str, Any]]) -> torch.optim.Optimizer:
        """The optimiser for `parameter_groups`. The trainer schedules its rates, and clips."""
        # The fused step needs no copies of the weights, which for DOTE on KDL are gigabytes.
        fused = all(w.device.type in ("cpu", "cuda") for group in groups for w in group["params"])
        return torch.optim.Adam(groups, lr=self.options.learning_rate, fused=fused)

    def training_state(self) -> dict[str, Any]:
        """What a resumed training needs besides `state_dict`: tensors, numbers and lists."""
        return {}

    def load_training_state(self, state: dict[str, Any]) -> None:
        """Take back a `training_state`, whose tensors are now on the CPU."""

    def iterates(self, problem: Problem) -> Iterator[Tensor]:
        """The split ratios at each stage of an iterative method, ending with its answer."""
        yield self(problem)

    def splits_and_prices(self, problem: Problem) -> tuple[Tensor, Tensor | None]:
        """`forward`, and optionally link prices ``[B, E]`` from which to prove a lower bound."""
        return self(problem), None
