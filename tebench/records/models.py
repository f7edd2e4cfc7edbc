"""Saved models: safetensors files that also say how to rebuild the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from pydantic import BaseModel, Field, ValidationError
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor

from tebench.formats.text import FileError
from tebench.records.record import Record
from tebench.system.storage import atomic_path, digest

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
    steps_taken: int = 0
    pretraining: dict[str, Any] | None = None


def weights_digest(weights: Mapping[str, Tensor]) -> str:
    flat = {
        name: w.detach().cpu().to_dense().reshape(-1).contiguous() for name, w in weights.items()
    }
    return digest(*sorted(flat), *(flat[name].view(torch.uint8).numpy() for name in sorted(flat)))[
        :16
    ]


@dataclass(frozen=True)
class SavedModel:
    info: ModelInfo
    weights: dict[str, Tensor]

    @classmethod
    def of(cls, info: ModelInfo, model: torch.nn.Module) -> "SavedModel":
        """A copy, so that nothing which the model meets later, such as the test set, reaches it."""
        layout, weights = torch.contiguous_format, model.state_dict().items()
        return cls(info, {n: w.to("cpu", copy=True, memory_format=layout) for n, w in weights})

    @property
    def digest(self) -> str:
        return weights_digest(self.weights)

    def save(self, path: Path) -> None:
        with atomic_path(path) as scratch:
            try:
                save_file(self.weights, scratch, metadata={"tebench": self.info.model_dump_json()})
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
