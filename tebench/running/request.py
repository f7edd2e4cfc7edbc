"""What a user asks of one run, checked before any work starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, ValidationError

from tebench.data.dataset import Dataset
from tebench.errors import TebenchError, describe_invalid, unknown_name
from tebench.kernels.backends import choose_backend
from tebench.measuring.feed import Feed
from tebench.methods.method import Method, Options, Setup
from tebench.methods.registry import NamedMethod, find_method
from tebench.objectives import MLU, find_objective
from tebench.records.models import SavedModel
from tebench.scenarios.catalogue import scenario_names, worst_case_factor
from tebench.scenarios.predictors import EXACT, WINDOW, predictor_name
from tebench.system.units import parse_bytes
from tebench.training.building import build_method
from tebench.training.schedules import Cosine, Schedule, UntilConverged


class NotApplicable(TebenchError):
    """The method cannot do what is asked, by its own declaration."""


class Request(BaseModel):
    """The arguments of `run`, other than the method, the dataset and the output folder."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    scenarios: tuple[str, ...] = ()
    predictor: str = EXACT
    objective: str | None = None
    seed: int = Field(0, ge=0, lt=2**63)
    time_budget: PositiveFloat | None = None
    converge: bool = False
    resume: bool = False
    targets: tuple[PositiveFloat, ...] | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    from_model: Path | None = None
    device: str = "cpu"
    backend: str | None = None
    memory_limit: str | float | None = None

    @classmethod
    def of(
        cls, steps: int | None = None, batch_size: int | None = None, **fields: Any
    ) -> "Request":
        """Build from keyword arguments, of which None means the default."""
        shortcuts = {"steps": steps, "batch_size": batch_size}
        given = {key: value for key, value in shortcuts.items() if value is not None}
        fields["settings"] = {**(fields.get("settings") or {}), **given}
        try:
            return cls(**{key: value for key, value in fields.items() if value is not None})
        except ValidationError as error:
            raise TebenchError(f"Invalid argument: {describe_invalid(error)}") from None


@dataclass(frozen=True)
class Plan:
    """A request with every name resolved."""

    request: Request
    method: NamedMethod
    scenarios: list[str]
    predictor: str
    device: torch.device
    backend: str
    memory_limit: int | None
    saved: SavedModel | None
    settings: dict[str, Any]

    @classmethod
    def of(
        cls, method: str | Path | type[Method] | None, request: Request, runs_here: bool = True
    ) -> "Plan":
        """With ``runs_here``, the device must work on this machine."""
        saved = SavedModel.load(request.from_model) if request.from_model else None
        if method is None and saved is None:
            raise TebenchError("Name a method with --method. `tebench methods` lists them.")
        if method is None and saved and ".py" in saved.info.method:
            raise TebenchError(
                f"This model belongs to {saved.info.method}. Give its path as --method, or in "
                "Python as `method`."
            )
        named = find_method(method or (saved.info.method if saved else ""))
        if (
            saved
            and saved.info.method != named.name
            and ".py" not in saved.info.method + named.name
            and not isinstance(method, type)
        ):
            raise TebenchError(
                f"The saved model is a {saved.info.method} model, not {named.name}. "
                f"Use --method {saved.info.method}."
            )
        if request.objective is not None:
            find_objective(request.objective)
        valid = validated_options(named, request.settings)
        return cls(
            request,
            named,
            scenario_names(request.scenarios),
            predictor_name(request.predictor),
            *choose_backend(request.device, request.backend, runs_here),
            None if request.memory_limit is None else parse_bytes(request.memory_limit),
            saved,
            valid.model_dump(mode="json", include=set(request.settings)),
        )

    def task(self, dataset: Dataset) -> Dataset:
        """The dataset with the objective asked for, or else the saved model's, or else its own."""
        of_model = self.saved.info.objective if self.saved else None
        return dataset.with_objective(self.request.objective or of_model)

    def feed(self, dataset: Dataset) -> Feed:
        history = self.method.kind.supports.history
        return Feed(dataset, self.predictor, history, self.backend, self.device)

    def options(self, setup: Setup) -> Options:
        """The method's defaults, then a saved model's own (not its training's), then the user's."""
        stored = self.saved.info.options if self.saved else {}
        of_model = {key: value for key, value in stored.items() if key not in Options.model_fields}
        defaults = self.method.kind.defaults(setup)
        former = self.method.kind.former_options if self.saved else {}
        return validated_options(
            self.method, {**defaults, **former, **of_model, **self.request.settings}
        )

    def schedule(self, options: Options, setup: Setup) -> Schedule:
        request = self.request
        # A time budget or convergence replaces the default step count, but not the user's.
        open_ended = (request.time_budget or request.converge) and "steps" not in request.settings
        limits = (None if open_ended else options.steps, request.time_budget)
        if not request.converge:
            return Cosine(*limits, validations=options.validations)
        kind = self.method.kind
        usual = kind.defaults(setup).get("steps", kind.Options.model_fields["steps"].default)
        return UntilConverged(*limits, usual_steps=usual)

    def check_applies(self, dataset: Dataset, options: Options) -> None:
        name, supports = self.method.name, self.method.kind.supports
        if self.predictor == EXACT and not supports.exact_demand:
            raise NotApplicable(f"{name} routes from past matrices only. Add --predictor movavg.")
        if (objective := dataset.objective.name) not in supports.objectives:
            declared = " and ".join(supports.objectives)
            fix = "`tebench methods` shows each method's objectives."
            raise NotApplicable(f"{name} routes for {declared}, and not for {objective}. {fix}")
        if self.saved and self.saved.info.objective != objective:
            made_for = f"The saved model was trained for {self.saved.info.objective}"
            raise NotApplicable(f"{made_for}, and not for {objective}. Train one, without --from.")
        if refusal := self.method.kind.refusal(self.feed(dataset).setup):
            raise NotApplicable(f"{name} cannot take {dataset.name}: {refusal}")
        if supports.changing_graphs:
            return
        tied = f"{name} is tied to one graph and one set of pairs"
        if dataset.changes_graph:
            fix = "`tebench methods` shows which methods support changing graphs."
            raise NotApplicable(f"{tied}, and those of {dataset.name} change. {fix}")
        if options.partitions > 1:
            raise NotApplicable(f"{tied}, so it cannot train on a partition of the pairs.")
        if self.saved and self.saved.info.paths_fingerprint != dataset.paths.fingerprint:
            other = f"the saved model, from {self.saved.info.dataset}, does not fit {dataset.name}"
            raise NotApplicable(f"{tied}: {other}. Train it here, without --from.")

    def check_scenarios(self, dataset: Dataset) -> None:
        searched = list(filter(worst_case_factor, self.scenarios))
        if searched and (self.predictor != EXACT or dataset.objective is not MLU):
            raise TebenchError(
                f"{searched[0]} is defined for exact demand and the MLU only. Leave out the "
                "scenario, or --predictor and --objective."
            )

    def check_length(self, dataset: Dataset) -> None:
        window, training = 0 if self.predictor == EXACT else WINDOW, len(dataset.split.train)
        if window and training <= window:
            raise TebenchError(
                f"The predictor needs a history of {window} matrices before the first that it "
                f"trains on, but the trace of {dataset.name} has {len(dataset)}, of which "
                f"{training} are for training. Use a longer trace, or --predictor exact."
            )
        if not training or not dataset.split.test:
            raise TebenchError(
                f"{dataset.name} has {len(dataset)} snapshot(s), too few to train, validate and "
                "test on. `tebench route` and `tebench optimum` need only one."
            )

    def build(self, options: Options, feed: Feed) -> Method:
        """A seeded model on the device, with the saved weights if there are any."""
        torch.manual_seed(self.request.seed)
        method = build_method(self.method.kind, options, feed)
        if self.saved:
            try:
                method.load_state_dict(self.saved.weights)
            except RuntimeError:
                demand = "a predictor" if self.saved.info.window else "exact demand"
                raise NotApplicable(
                    f"The saved model does not fit: it was built for {self.saved.info.dataset} "
                    f"under {demand}, and its layers have other sizes here. Use the same number "
                    "of paths a pair, predictor and settings, or train without --from."
                ) from None
            method.pretraining = self.saved.info.pretraining
        return method


def validated_options(method: NamedMethod, values: Mapping[str, Any]) -> Options:
    known = method.kind.Options.model_fields
    for key in values:
        if key not in known:
            raise unknown_name(f"{method.name} setting", key, known)
    try:
        return method.kind.Options(**values)
    except ValidationError as error:
        raise TebenchError(f"Invalid {method.name} setting: {describe_invalid(error)}") from None
