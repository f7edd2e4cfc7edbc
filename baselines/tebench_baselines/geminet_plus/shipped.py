"""The pretrained weights that come with the package."""

import json
from pathlib import Path
from typing import Any

from safetensors import safe_open
from safetensors.torch import load_file
from torch import nn

from tebench import Setup

FOLDER = Path(__file__).with_name("weights")
PARTS = {"exact": ("router",), "flow": ("router",), "predicted": ("router", "forecaster")}
"""What is pretrained for each task."""


def task_of(setup: Setup) -> str:
    return "flow" if setup.objective == "flow" else "predicted" if setup.window else "exact"


def trained_parts(method: nn.Module, task: str) -> nn.ModuleDict:
    return nn.ModuleDict({name: method.get_submodule(name) for name in PARTS[task]})


def load(method: nn.Module, task: str) -> dict[str, Any]:
    """Give the method its weights, and return what they cost to make."""
    if task != "predicted":  # A saved model may be given a predictor later.
        _read(trained_parts(method, "predicted"), "predicted")
    return _read(trained_parts(method, task), task)


def _read(module: nn.Module, name: str) -> dict[str, Any]:
    path = FOLDER / f"{name}.safetensors"
    module.load_state_dict(load_file(path))
    with safe_open(path, framework="pt") as file:
        return json.loads(file.metadata()["pretraining"])
