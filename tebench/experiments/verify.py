"""Scores a record's saved model again, and compares."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tebench.data.dataset import Dataset
from tebench.errors import TebenchError
from tebench.records.record import Distribution, Record, ScenarioResult
from tebench.running.preparing import prepare
from tebench.running.repeating import OtherData, dataset_of
from tebench.running.runner import score_again
from tebench.running.spec import RunSpec
from tebench.scenarios.catalogue import worst_case_factor
from tebench.system.plugins import installed

TOLERANCE = 1e-3
"""Relative. float32 inference differs a little between processors and back ends."""
STATISTICS = dict.fromkeys(Distribution.model_fields, 10 * TOLERANCE) | {"mean": TOLERANCE}
"""A percentile is one snapshot's score, which may have tipped."""
REFITTED = {name: 5 * share for name, share in STATISTICS.items()}
"""A reference is fitted again, and rounding can lead to another fit that is about as good."""
SEARCHES = {"mean": 0.1}
"""A search for the worst case turns such differences into other paths, with other ends."""


class Verdict(NamedTuple):
    """``result`` is verified, differs, or unverified where scoring again was not possible."""

    result: str
    detail: str


def verify(
    path: Path, record: Record, dataset: Dataset | None = None, method_file: str | None = None
) -> Verdict:
    """A record never chooses code to run: its method must be installed, or given as a file."""
    if not record.model_file:
        return Verdict("unverified", "it has no saved model")
    if not (model := path.parent / Path(record.model_file).name).exists():
        return Verdict("unverified", "its model is not beside it; ours come with the repository")
    if record.method not in installed() and not method_file:
        return Verdict(
            "unverified", f"{record.method} is not installed; read its file, then pass --method"
        )
    if own := [record.predictor] * bool(record.predictor_code) + list(record.scenario_codes):
        return Verdict("unverified", f"it needs the file {own[0]}.py; use `tebench run --from`")
    try:
        spec = RunSpec.of(
            **record.model_dump(include={"predictor", "window", "objective", "seed"}),
            method=record.method if record.method in installed() else method_file,
            from_model=model,
            steps=0,
            batch_size=record.config.get("batch_size"),
            scenarios=list(record.scenarios),
            no_references=not record.references,
        )
        again = score_again(prepare(spec, dataset_of(record, dataset)))
    except TebenchError as error:
        return Verdict("differs" if isinstance(error, OtherData) else "unverified", str(error))
    if again.status != "ok":
        return Verdict("unverified", f"scoring again ended as {again.status}: {again.reason}")
    if again.parameters != record.parameters:
        return Verdict(
            "differs", f"the model has {again.parameters} parameters, not {record.parameters}"
        )
    for name, claimed in record.scenarios.items():
        if name not in again.scenarios or not _agree(claimed, again.scenarios[name]):
            found = again.scenarios[name].normalized.mean if name in again.scenarios else np.nan
            return Verdict(
                "differs",
                f"{name}: scores differ; mean {found:.6f}, recorded {claimed.normalized.mean:.6f}",
            )
    verified = Verdict("verified", f"{len(record.scenarios)} scenario(s)")
    return _fault_in_references(record, again) or verified


def _fault_in_references(record: Record, again: Record) -> Verdict | None:
    """One that has been revised since has other scores, and is passed over."""
    for scenario, beside in record.references.items():
        tolerances = SEARCHES if worst_case_factor(scenario) else REFITTED
        for name, claimed in beside.items():
            if (again.reference_revisions.get(name) or 1) != (
                record.reference_revisions.get(name) or 1
            ):
                continue
            if name not in again.references.get(scenario, {}):
                return Verdict("unverified", f"{scenario}: the reference {name} cannot be scored")
            found = again.references[scenario][name]
            if not _within(tolerances, claimed, found):
                means = [f"{scores.mean:.6f}" if scores else "none" for scores in (found, claimed)]
                detail = f"the reference {name} differs; mean {means[0]}, recorded {means[1]}"
                return Verdict("differs", f"{scenario}: {detail}")
    return None


def _within(
    tolerances: dict[str, float], claimed: Distribution | None, found: Distribution | None
) -> bool:
    if claimed is None or found is None:
        return claimed is found
    return all(
        math.isclose(getattr(claimed, name), getattr(found, name), rel_tol=share, abs_tol=1e-8)
        for name, share in tolerances.items()
    )


def _agree(claimed: ScenarioResult, found: ScenarioResult) -> bool:
    """The mean must agree ten times more closely. One snapshot in fifty may tip another way."""
    if len(claimed.per_snapshot) != len(found.per_snapshot):
        return False
    if found.worst_case:
        # One search that ends elsewhere can move the mean of so few by more than the tolerance.
        # That is excused only where it does not flatter the method.
        repeated = np.isclose(claimed.per_snapshot, found.per_snapshot, rtol=10 * TOLERANCE)
        worse = np.maximum(claimed.per_snapshot, found.per_snapshot).mean()
        return _within(SEARCHES, claimed.normalized, found.normalized) or bool(
            repeated.mean() >= 0.75
            and math.isclose(claimed.normalized.mean, worse, rel_tol=SEARCHES["mean"])
        )
    return bool(
        np.isclose(claimed.per_snapshot, found.per_snapshot, rtol=TOLERANCE).mean() >= 0.98
        and _within(STATISTICS | {"mean": TOLERANCE / 10}, claimed.normalized, found.normalized)
        and _within(STATISTICS, claimed.satisfied_demand, found.satisfied_demand)
    )
