"""Gives a record to split ratios that another program made for the test set."""

from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
import torch

from tebench.data.dataset import Dataset
from tebench.data.optima import optima
from tebench.errors import TebenchError
from tebench.formats.text import FileError
from tebench.measuring.scoring import InvalidSplits, checked_splits
from tebench.methods.method import Method, Options, Setup, Supports
from tebench.methods.registry import NamedMethod
from tebench.network.problem import Problem
from tebench.objectives import OBJECTIVES
from tebench.records.store import Outcome
from tebench.running.outside import NOT_OBSERVED, check_own_name
from tebench.running.preparing import prepare
from tebench.running.runner import execute
from tebench.running.spec import RunSpec
from tebench.system.overwriting import note_read
from tebench.system.storage import digest


class _Replay(Method):
    """Answers with the file's ``rows`` in turn, which is the order of the scored snapshots."""

    supports = Supports(objectives=tuple(OBJECTIVES))

    def __init__(self, splits: np.ndarray, rows: np.ndarray, setup: Setup) -> None:
        super().__init__(Options(batch_size=1), setup)
        self.splits, self.rows, self.done = splits, rows, 0

    def train(self, mode: bool = True) -> Self:
        self.done = 0
        return super().train(mode)

    def forward(self, problem: Problem) -> torch.Tensor:
        first, self.done = self.done, self.done + len(problem.demand)
        return torch.from_numpy(self.splits[self.rows[first : self.done]].astype(np.float64))


def record_of_splits(path: Path, dataset: Dataset, spec: RunSpec, name: str | None) -> Outcome:
    """``path`` holds ``[T, P, K]`` for the test set, or ``[P, K]`` for all of it."""
    if dataset.changes_graph:
        raise TebenchError(
            f"The pairs of {dataset.name} change, so one array cannot hold its split ratios. "
            "Give tebench.evaluate a function that returns them."
        )
    check_own_name(name or "")
    run = prepare(spec.but(method=NamedMethod(name or path.name, _Replay, "")), dataset)
    dataset, splits = run.scenarios["base"], _read(path, run.dataset)
    rows = np.flatnonzero(optima(dataset, dataset.split.test).busy)
    for row in rows:
        try:
            checked_splits(splits[row : row + 1], dataset.paths, 1, dataset.objective)
        except InvalidSplits as error:
            raise FileError(path, str(error), f"row {row}") from None
    heading = run.heading().but(training_observed=False, notes=[*dataset.notes, NOT_OBSERVED])
    given = _Replay(splits, rows, run.feed.setup)
    record = execute(replace(run, options=given.options), heading, alone=False, given=given).record
    answers = digest(record.scenarios.get("base"))[:16]
    return Outcome(record.but(weights_digest=answers, parameters=None, model_bytes=None))


def _read(path: Path, dataset: Dataset) -> np.ndarray:
    try:
        splits = np.lib.format.open_memmap(note_read(path), mode="r")
    except FileNotFoundError:
        raise FileError(path, "no such file. Check the path.") from None
    except Exception:  # Damage surfaces as any of a dozen tokenizer and NumPy errors.
        raise FileError(path, "not one whole array. Save it again with numpy.save.") from None
    wanted = (len(dataset.split.test), *dataset.paths.exists.shape)
    if splits.dtype.kind not in "biuf" or splits.shape not in (wanted, wanted[1:]):
        raise FileError(
            path,
            f"holds {splits.dtype} of the shape {splits.shape}. For {dataset.name}, [test "
            f"snapshots, pairs, paths a pair] is {wanted}. `tebench export` gives their order.",
        )
    return np.broadcast_to(splits, wanted)
