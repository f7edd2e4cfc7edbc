"""Saved models: safetensors files that also say how to rebuild the model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor

from tebench.formats.text import FileError
from tebench.records.record import Record
from tebench.system.storage import atomic_path

MODEL_FORMAT = 1


class ModelInfo(BaseModel):
    """``paths_fingerprint`` identifies the network, for methods that are tied to one."""

    format_version: int = MODEL_FORMAT
    method: str
    options: dict[str, Any] = Field(default_factory=dict)
    dataset: str
    paths_fingerprint: str = ""
    window: int = 0
    objective: str = "mlu"
    predictor: str | None = None
    seed: int = 0
    pretraining: dict[str, Any] | None = None


@dataclass(frozen=True)
class SavedModel:
    info: ModelInfo
    weights: dict[str, Tensor]

    def save(self, path: Path) -> None:
        weights = {name: value.detach().cpu().contiguous() for name, value in self.weights.items()}
        if len({w.untyped_storage().data_ptr() for w in weights.values()}) < len(weights):
            weights = {name: value.clone() for name, value in weights.items()}  # Tied weights.
        with atomic_path(path) as scratch:
            try:
                save_file(weights, scratch, metadata={"tebench": self.info.model_dump_json()})
            except SafetensorError as error:
                raise OSError(str(error)) from None

    @classmethod
    def load(cls, path: Path) -> "SavedModel":
        """Read a model file, or the one that a record names."""
        if path.suffix == ".json":
            record = Record.load(path)
            if not record.model_file:
                raise FileError(path, f"this record (status {record.status}) has no saved model.")
            path = path.parent / record.model_file
        if not path.is_file():
            raise FileError(path, "no such model file. `tebench run` saves one beside its record.")
        try:
            with safe_open(path, framework="pt") as file:
                info = ModelInfo.model_validate_json((file.metadata() or {}).get("tebench", ""))
                names = file.keys()
                weights = {name: file.get_tensor(name) for name in names}
        except (SafetensorError, ValidationError, OSError):
            raise FileError(path, "not a model saved by `tebench run`, or a damaged one.") from None
        if info.format_version > MODEL_FORMAT:
            raise FileError(path, f"a newer model (format {info.format_version}). Upgrade tebench.")
        return cls(info, weights)
