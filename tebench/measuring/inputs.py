"""A method's inputs are read-only: the loss and the score are computed from the same memory.

NumPy enforces that for the network's arrays. torch has no read-only tensors, so an edit is found
after the call that made it.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from tebench.data.dataset import Dataset
from tebench.errors import READ_ONLY_ADVICE, TebenchError
from tebench.network.problem import Problem
from tebench.system.storage import digest


class InputChanged(TebenchError):
    def __init__(self, name: str) -> None:
        super().__init__(f"The method changed {name} in place. {READ_ONLY_ADVICE}")


@contextmanager
def unchanged(*problems: Problem) -> Iterator[None]:
    """Raise `InputChanged` if the block edits one of the problems' tensors."""
    watched = [
        (name, tensor, _marks(tensor))
        for problem in dict.fromkeys(problems)
        for name in ("demand", "capacity", "history", "exists")
        if (tensor := getattr(problem, name)) is not None
    ]

    def check() -> None:
        for name, tensor, before in watched:
            if _marks(tensor) != before:
                raise InputChanged(f"problem.{name}") from None

    try:
        yield
    except Exception:
        check()  # An edit often ends in an error from autograd, which would hide the cause.
        raise
    check()


def _marks(tensor: Tensor) -> tuple[int, float]:
    """torch counts edits, but not those through ``.data`` or ``.numpy()``, which the sum shows."""
    edits = 0 if tensor.is_inference() else tensor._version
    total = tensor.detach().sum() if tensor.is_floating_point() else torch.count_nonzero(tensor)
    return edits, float(total)


@contextmanager
def network_unchanged(dataset: Dataset) -> Iterator[None]:
    """Catch edits through ``torch.from_numpy``, which ignores an array's read-only flag."""
    before = _network_digest(dataset)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The given NumPy array is not writable")
        yield
    if _network_digest(dataset) != before:
        raise InputChanged("an array of problem.paths")


def _network_digest(dataset: Dataset) -> str:
    return digest(*(array for cluster in dataset.clusters for array in cluster.paths.arrays))
