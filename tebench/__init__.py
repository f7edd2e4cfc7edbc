"""tebench: a benchmark for machine-learned traffic engineering.

The names in ``__all__`` are the public API; docs/api.md describes them. They load on first use,
so that importing the package does not import torch.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

# torch's OpenMP threads otherwise spin for milliseconds after each operation, on the cores that
# the kernels are about to need. This takes effect only if torch has not been imported yet.
os.environ.setdefault("GOMP_SPINCOUNT", "10000")

__version__ = "0.1.0"

if TYPE_CHECKING:
    from tebench.data.dataset import Dataset
    from tebench.data.loading import load_dataset
    from tebench.errors import TebenchError
    from tebench.measuring.feed import make_problem
    from tebench.measuring.graph_dataset import pyg_dataset
    from tebench.measuring.scoring import score
    from tebench.methods.method import Method, Options, Setup, Supports
    from tebench.methods.solving import optimal_splits
    from tebench.network.paths import Paths
    from tebench.network.problem import Problem, mlu_loss
    from tebench.records.record import Record
    from tebench.running.outside import evaluate, load_model
    from tebench.running.runner import run
    from tebench.training.events import Event

__all__ = [
    "Dataset",
    "Event",
    "Method",
    "Options",
    "Paths",
    "Problem",
    "Record",
    "Setup",
    "Supports",
    "TebenchError",
    "evaluate",
    "load_dataset",
    "load_model",
    "make_problem",
    "mlu_loss",
    "optimal_splits",
    "pyg_dataset",
    "run",
    "score",
]

_HOMES = {
    "Dataset": "data.dataset",
    "Event": "training.events",
    "Method": "methods.method",
    "Options": "methods.method",
    "Paths": "network.paths",
    "Problem": "network.problem",
    "Record": "records.record",
    "Setup": "methods.method",
    "Supports": "methods.method",
    "TebenchError": "errors",
    "evaluate": "running.outside",
    "load_dataset": "data.loading",
    "load_model": "running.outside",
    "make_problem": "measuring.feed",
    "mlu_loss": "network.problem",
    "optimal_splits": "methods.solving",
    "pyg_dataset": "measuring.graph_dataset",
    "run": "running.runner",
    "score": "measuring.scoring",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tebench' has no attribute '{name}'")
    return getattr(importlib.import_module(f"tebench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
