"""What is asked of a run: the one declaration behind the flags, `run`'s keywords and suites."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from tebench.data.spec import ObjectiveName
from tebench.system.specs import Flag, Spec, pairs


class RunOptions(Spec):
    """What many runs can share, as those of a suite's ``[[runs]]`` table do."""

    objective: ObjectiveName = None
    scenarios: Annotated[
        tuple[str, ...],
        Flag("shuffle, failures:N, capacity, worst:F or a .py file; repeatable.", "--scenario"),
    ] = ()
    window: Annotated[PositiveInt | None, Flag("Past matrices that a predictor has; 12.")] = None
    published: Annotated[bool, Flag("Take the settings and length of the leaderboard's row.")] = (
        False
    )
    steps: Annotated[int | None, Flag("Training steps. The default suits the network.")] = None
    time_budget: Annotated[PositiveFloat | None, Flag("Seconds of training.")] = None
    converge: Annotated[bool, Flag("Train until validation stops improving.")] = False
    batch_size: Annotated[int | None, Flag("Snapshots a step.")] = None
    targets: Annotated[
        tuple[PositiveFloat, ...] | None, Flag("A score to time; repeatable.", "--target")
    ] = None
    no_references: Annotated[bool, Flag("Score no reference beside the method.")] = False
    device: Annotated[str, Flag("cpu or cuda.")] = "cpu"
    backend: Annotated[str | None, Flag("numba (CPU default) or torch (any device).")] = None
    memory_limit: Annotated[
        str | float | None, Flag("Like 8GiB; 90% of what is free by default.")
    ] = None

    @field_validator("scenarios", "predictor", mode="before", check_fields=False)
    @classmethod
    def _paths_as_text(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return list(map(cls._paths_as_text, given))
        return str(given) if isinstance(given, Path) else given


class RunSpec(RunOptions):
    """In Python, ``method`` may also be a class."""

    method: Annotated[Any, Flag("A name, or the path of a .py file.")] = None
    predictor: Annotated[str, Flag("exact, movavg, linreg or a .py file.")] = "exact"
    seed: Annotated[
        int, Field(ge=0, lt=2**63), Flag("Seeds the model and the batches, never the dataset.")
    ] = 0
    settings: Annotated[dict[str, Any], Flag("key=value; repeatable.", "--set")] = Field(
        default_factory=dict
    )
    from_model: Annotated[Path | None, Flag("A saved model, or its record.", "--from")] = None

    @field_validator("settings", mode="before")
    @classmethod
    def _from_flags(cls, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        listed = pairs(given, "--set takes key=value, such as learning_rate=0.001")
        return {key.strip().replace("-", "_"): value.strip() for key, value in listed}

    @property
    def all_settings(self) -> dict[str, Any]:
        """With the two that have flags of their own."""
        return self.settings | self.model_dump(include={"steps", "batch_size"}, exclude_none=True)
