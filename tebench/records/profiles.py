"""A profile: what one method with one configuration costs on one task and one machine."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, NonNegativeFloat, NonNegativeInt

from tebench.errors import TebenchError
from tebench.records.record import Environment, Record, read_versioned
from tebench.scenarios import forecast_label
from tebench.system.storage import digest, write_atomically

PROFILE_FORMAT, SUFFIX = 1, ".profile.json"


class Subject(BaseModel):
    """All in a record that decides its costs. A method's seeds share it."""

    model_config = ConfigDict(allow_inf_nan=False)

    method: str
    method_code: str
    revision: int | None
    protocol: int
    dataset: str
    dataset_fingerprint: str
    objective: str
    predictor: str
    predictor_code: str | None = None
    window: int | None = None
    config: dict[str, Any]
    trains: bool

    @staticmethod
    def of(record: Record) -> "Subject":
        shared = {name: getattr(record, name) for name in Subject.model_fields.keys() - {"trains"}}
        return Subject(**shared, trains=bool(record.steps_taken))

    @property
    def key(self) -> str:
        code = (self.method, self.protocol, self.revision or self.method_code)
        forecast = forecast_label(self.predictor, self.window, self.predictor_code)
        task = (self.dataset_fingerprint, self.objective, forecast)
        return digest(*code, *task, self.trains, json.dumps(self.config, sort_keys=True))


class Profile(Subject):
    """docs/files.md describes every field.

    ``environment`` is where the method ran. For a CPU solver beside a GPU, ``machine`` is the GPU.
    """

    format_version: int = PROFILE_FORMAT
    machine: str
    environment: Environment
    status: Literal["ok", "out_of_memory", "failed"] = "ok"
    reason: str | None = None
    prepare_seconds: NonNegativeFloat | None = None
    step_seconds: NonNegativeFloat | None = None
    steps_timed: NonNegativeInt | None = None
    peak_memory_bytes: NonNegativeInt | None = None
    inference_memory_bytes: NonNegativeInt | None = None
    memory_kind: str | None = None
    tensor_memory_bytes: NonNegativeInt | None = None
    inference_seconds: NonNegativeFloat | None = None
    warm_inference_seconds: NonNegativeFloat | None = None

    @classmethod
    def load(cls, path: str | Path) -> "Profile":
        return read_versioned(cls, Path(path), "profile", "format_version", PROFILE_FORMAT)

    def save(self, path: Path) -> None:
        write_atomically(path, self.model_dump_json() + "\n")


def load_profiles(places: Iterable[Path]) -> list[Profile]:
    """Those under the folders, in the folders' order. Unreadable ones are named and skipped."""
    profiles = []
    for path in (path for place in places for path in (place, *sorted(place.rglob("*.json")))):
        try:
            profiles += [Profile.load(path)] if path.name.endswith(SUFFIX) else []
        except TebenchError as error:
            warnings.warn(f"Skipped {error}", stacklevel=2)
    return profiles
