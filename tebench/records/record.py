"""The record of a run: the one thing that leaderboards are built from."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from tebench.errors import describe_invalid
from tebench.formats.text import FileError, parse_json, read_bytes
from tebench.methods.schedules import StoppedBy, schedule_for
from tebench.objectives import OBJECTIVES
from tebench.records.replay import replayed_steps
from tebench.scenarios import forecast_label
from tebench.system.storage import digest
from tebench.system.units import format_bytes

SCHEMA_VERSION = 1
Status = Literal[
    "ok", "failed", "diverged", "interrupted", "out_of_memory", "timeout", "not_applicable"
]
Target = Annotated[str, Field(pattern=r"^\d+(\.\d+)?(e[-+]\d+)?$")]
DEMAND_BLIND = "fixed"
NEARLY_SOLVED = 0.01
QUANTILES = 21
"""How many evenly spaced quantiles of a reference's scores a record keeps, to draw it from."""


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, protected_namespaces=())


class Distribution(_Part):
    mean: float
    p25: float
    p50: float
    p75: float
    p99: float
    max: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Distribution":
        p25, p50, p75, p99, top = np.percentile(values, (25, 50, 75, 99, 100)).tolist()
        return cls(mean=float(values.mean()), p25=p25, p50=p50, p75=p75, p99=p99, max=top)


def is_nearly_solved(demand_blind: Distribution | None) -> bool:
    return demand_blind is not None and abs(demand_blind.mean - 1) <= NEARLY_SOLVED


class WorstCase(_Part):
    starts: list[int]
    evaluations: int
    search: Literal["gradient", "random"]
    snapshot: int
    matrix_file: str | None = None


class ScenarioResult(_Part):
    normalized_mlu: Distribution | None = None
    normalized_flow: Distribution | None = None
    satisfied_demand: Distribution | None = None
    per_snapshot: list[float] = Field(min_length=1)
    optimum_gap: float
    skipped_snapshots: int = 0
    cut_off_demand: Distribution | None = None
    certified_ratio: Distribution | None = None
    worst_case: WorstCase | None = None

    @property
    def normalized(self) -> Distribution:
        """The scores, by whichever objective the run had."""
        scores = self.normalized_mlu or self.normalized_flow
        assert scores
        return scores


class Environment(_Part):
    hardware: str
    device: str
    backend: str
    threads: int
    versions: dict[str, str] = Field(default_factory=dict)

    @property
    def machine(self) -> str:
        """Costs compare only where this is the same. A GPU's do not depend on the threads."""
        threads = f", {self.threads} thread{'s' * (self.threads != 1)}" * (self.device == "cpu")
        return f"{self.hardware}{threads}, {self.backend} back end"


class Tuning(_Part):
    """A sweep's choice of settings: trial ``chosen`` of ``trials``, by validation ``on`` a task."""

    trials: int
    on: str
    chosen: int


class Task(NamedTuple):
    fingerprint: str
    objective: str
    predictor: str


class Heading(_Part):
    """The part of a record that is known before the run. docs/files.md describes every field."""

    schema_version: int = SCHEMA_VERSION
    method: str
    method_code: str = ""
    revision: int | None = None
    protocol: int = 1
    dataset: str
    dataset_fingerprint: str
    dataset_spec: dict[str, Any] = Field(default_factory=dict)
    run_spec: dict[str, Any] = Field(default_factory=dict)
    data: dict[str, str] = Field(default_factory=dict)
    objective: Literal["mlu", "flow"] = "mlu"
    predictor: str
    predictor_code: str | None = None
    window: int | None = None
    seed: int
    config: dict[str, Any] = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)
    searched: list[str] = Field(default_factory=list)
    candidate: str | None = None
    trial: int | None = None
    tuning: Tuning | None = None
    time_budget: float | None = None
    time_limit: float | None = None
    converge: bool = False
    training_observed: bool = True
    started_from: str | None = None
    weights_digest: str | None = None
    environment: Environment
    scenarios_asked: list[str] = Field(default_factory=list)
    scenario_codes: dict[str, str] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def record(self, **found: Any) -> "Record":
        """Records are published, so their words name no folder of this machine."""
        fields = dict(self) | found
        reason, notes = fields.get("reason"), list(map(without_local_paths, fields["notes"]))
        return Record(**fields | {"reason": reason and without_local_paths(reason), "notes": notes})

    @property
    def task(self) -> Task:
        forecast = forecast_label(self.predictor, self.window, self.predictor_code)
        return Task(self.dataset_fingerprint, self.objective, forecast)

    @property
    def identity(self) -> tuple[int, int | str]:
        """What must be the same for two runs to be of one method: its revision, or its files."""
        return self.protocol, self.method_code if self.revision is None else self.revision

    @property
    def training_key(self) -> str:
        """All that decides what a run learns. The method's defaults are part of its code."""
        code = (self.method, *self.identity)
        how = (
            self.seed,
            self.time_budget,
            self.converge,
            json.dumps(self.settings, sort_keys=True),
        )
        place = (self.environment.device, self.environment.backend)
        return digest(*self.task, *code, self.started_from, self.weights_digest, *how, *place)

    @property
    def key(self) -> str:
        """All that decides a run's scores, and its part in a search."""
        if self.trial:
            return digest(self.training_key, "trial")
        search = self.tuning and (self.tuning.trials, self.tuning.on)
        alone = bool(self.run_spec.get("no_references"))
        codes = sorted(self.scenario_codes.items())
        return digest(self.training_key, sorted(self.scenarios_asked), search, alone, *codes)

    def has_options_of(self, other: "Heading") -> bool:
        """An option that only one of them has keeps the other's behaviour, or the code differs."""
        return all(other.config.get(key, value) == value for key, value in self.config.items())


class Record(Heading):
    """A run, however it ended. The manual's page on stored files describes its fields."""

    status: Status
    reason: str | None = None
    pretraining: dict[str, Any] | None = None
    training_gap: float | None = None
    shared_machine: bool | None = None  # Only 0.1.0 wrote this and the next.
    timed_on: Environment | None = None
    model_file: str | None = None
    parameters: int | None = None
    model_bytes: int | None = None
    peak_memory_bytes: int | None = None
    memory_kind: str | None = None
    tensor_memory_bytes: int | None = None
    recipe: dict[str, Any] = Field(default_factory=dict)
    plain_recipe_bytes: int | None = None
    steps_taken: int | None = None
    stopped_by: StoppedBy | None = None
    train_seconds: float | None = None
    inference_seconds: float | None = None
    warm_inference_seconds: float | None = None
    time_to_performance: dict[Target, float | None] = Field(default_factory=dict)
    steps_to_performance: dict[Target, int | None] = Field(default_factory=dict)
    curve: list[tuple[float, float]] = Field(default_factory=list)
    curve_steps: list[int] = Field(default_factory=list)
    scenarios: dict[str, ScenarioResult] = Field(default_factory=dict)
    references: dict[str, dict[str, Distribution | None]] = Field(default_factory=dict)
    reference_revisions: dict[str, int | None] = Field(default_factory=dict)
    reference_quantiles: dict[str, dict[str, list[float]]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _success_has_scores(self) -> "Record":
        if self.status == "ok" and "base" not in self.scenarios:
            raise ValueError("its status is ok, but it has no base scores")
        field = OBJECTIVES[self.objective].score_name
        for name, result in self.scenarios.items():
            if getattr(result, field) is None:
                raise ValueError(f"its scenario {name} has no {field}")
        if len(self.curve_steps) not in (0, len(self.curve)):
            raise ValueError("its curve and its curve_steps differ in length")
        return self

    @property
    def validation(self) -> float | None:
        """The mean validation score of the model that was kept."""
        sign = OBJECTIVES[self.objective].sign
        return min((score for _, score in self.curve), key=lambda s: sign * s, default=None)

    @property
    def validation_loss(self) -> float:
        """What settings are chosen by. Lower is better, and a run that did not finish is worst."""
        if self.status != "ok" or self.validation is None:
            return math.inf
        return OBJECTIVES[self.objective].sign * self.validation

    @property
    def recipe_in_words(self) -> str:
        """How training saved memory; empty if it followed the paper's plain recipe."""
        if not self.recipe:
            return ""
        ways = [
            f"on 1/{value} of the pairs a step"
            if key == "partitions"
            else f"with {key}"
            if value is True
            else f"with {key}={value}"
            for key, value in self.recipe.items()
        ]
        plain = self.plain_recipe_bytes
        estimate = f"; the plain recipe needs an estimated {format_bytes(plain)}" if plain else ""
        return f"trained {' and '.join(ways)}{estimate}"

    @property
    def training_ended(self) -> bool:
        return self.status in ("ok", "diverged")

    def first_check_to_reach(self, target: float) -> int | None:
        """Its place in the curve."""
        sign, scores = OBJECTIVES[self.objective].sign, (score for _, score in self.curve)
        return next((n for n, score in enumerate(scores) if sign * (score - target) <= 0), None)

    def with_targets(self, targets: Sequence[float] | None) -> Self:
        """With the time and the steps to these scores, which by default are the objective's."""
        scores = OBJECTIVES[self.objective].targets if targets is None else targets
        checks = {f"{score:.10g}": self.first_check_to_reach(score) for score in scores}

        def read_off(axis: Sequence[float]) -> dict[str, Any]:
            return {t: None if n is None else axis[n] for t, n in checks.items()} if axis else {}

        seconds = [] if self.train_seconds is None else [at for at, _ in self.curve]
        return self.but(
            time_to_performance=read_off(seconds) | self.time_to_performance,
            steps_to_performance=read_off(self.curve_steps) | self.steps_to_performance,
        )

    @classmethod
    def load(cls, path: str | Path) -> "Record":
        record = read_versioned(cls, Path(path), "record", "schema_version", SCHEMA_VERSION)
        return record._with_steps() if record.curve and not record.curve_steps else record

    def _with_steps(self) -> Self:
        """Release 0.1.0 kept no steps in its curves, but its schedules say when they check."""
        steps, sign = [0] * (len(self.curve) == 1), OBJECTIVES[self.objective].sign
        has_limits = all(isinstance(self.config.get(key), int) for key in ("steps", "validations"))
        # Convergence goes by the method's usual steps, which are not kept beside the user's.
        is_known = has_limits and not (self.converge and "steps" in self.settings)
        if self.stopped_by and self.steps_taken and is_known and self.config["validations"] > 0:
            limits = (self.time_budget, self.converge, self.config["steps"])
            schedule = schedule_for(self.config, self.settings, *limits)
            if self.converge:
                schedule.step_limit = None  # That release set none.
            losses = [(seconds, sign * score) for seconds, score in self.curve]
            steps = replayed_steps(schedule, losses, self.steps_taken, self.stopped_by)
        return self.but(curve_steps=steps).with_targets(list(map(float, self.time_to_performance)))


def read_versioned[Stored: BaseModel](
    kind: type[Stored], path: Path, what: str, field: str, newest: int
) -> Stored:
    content = parse_json(path, read_bytes(path))
    version = content.get(field) if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise FileError(path, f"not a tebench {what}: it has no {field}.")
    if version > newest:
        raise FileError(path, f"a newer {what} ({field} {version}). Upgrade tebench.")
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        raise FileError(path, f"a damaged {what}: {describe_invalid(error)}") from None


def without_local_paths(text: str) -> str:
    """Cut absolute paths down to their last part."""
    return re.sub(r"""(?<![\w:/.])(?:[A-Za-z]:\\|/)(?:[^\s'"/\\]+[/\\])+""", "", text)
