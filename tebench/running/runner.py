"""One run from its spec to its record: prepare, size, train, score, time and store."""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from tebench.data.dataset import Dataset
from tebench.data.spec import DatasetOptions, DatasetSpec
from tebench.errors import NotApplicable, TebenchError
from tebench.measuring.environment import on_stated_threads
from tebench.measuring.inputs import InputChanged, network_unchanged
from tebench.measuring.memory import allocation_backstop, is_out_of_memory
from tebench.measuring.scoring import InvalidSplits
from tebench.methods.method import Method
from tebench.methods.registry import describe
from tebench.records.record import Heading, Record
from tebench.records.store import Outcome, checkpoint_path, reserved_name, store
from tebench.running import stages
from tebench.running.preparing import Run, prepare
from tebench.running.references import score_references
from tebench.running.spec import RunSpec
from tebench.system.interrupts import listening_for_interrupts
from tebench.system.progress import showing_progress
from tebench.system.specs import keywords_of
from tebench.system.units import format_bytes
from tebench.training.checkpoints import Checkpoints
from tebench.training.events import Callback
from tebench.training.guard import WouldNotFit
from tebench.training.optimiser import Diverged


@keywords_of(RunSpec, DatasetOptions)
def run(
    method: str | Path | type[Method],
    dataset: str | Dataset,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    progress: bool = False,
    callback: Callback | None = None,
    **keywords: Any,
) -> Record:
    """Train and score a method. The keywords are the options of ``tebench run``.

    Bad arguments raise `TebenchError`. A run that starts always returns a record, whose ``status``
    says how it ended. The record and the model are stored only if ``out`` names a folder.
    ``callback`` gets an `Event` after each step and each validation, off the clock.
    """
    of_dataset = (
        DatasetOptions.model_fields.keys() - RunSpec.model_fields.keys()
    ) & keywords.keys()
    choices = {name: value for name in of_dataset if (value := keywords.pop(name)) is not None}
    spec = RunSpec.of(method=method, **keywords)
    if resume and out is None:
        raise TebenchError("resume=True needs `out`, the folder that holds the checkpoint.")
    if isinstance(dataset, Dataset) and choices:
        raise TebenchError(f"This dataset is loaded. Give {', '.join(choices)} to load_dataset.")
    task = dataset if isinstance(dataset, Dataset) else DatasetSpec.of(topo=dataset, **choices)
    with showing_progress(progress):
        prepared = prepare(spec, task)
        if out is None:
            return execute(prepared, callback=callback).record
        return execute_into(Path(out), prepared, resume, callback).record


class Stored(NamedTuple):
    """``path`` is None if the record could not be written."""

    record: Record
    path: Path | None
    can_resume: bool


def execute_into(folder: Path, run: Run, resume: bool, callback: Callback | None = None) -> Stored:
    heading = run.heading()
    with listening_for_interrupts(), reserved_name(folder, heading, resume) as path:
        checkpoints = Checkpoints(checkpoint_path(path, heading))
        if resume and not checkpoints.exists:
            warnings.warn(
                f"{folder} has no checkpoint of a run with these arguments and this code, so "
                "training starts from the beginning.",
                stacklevel=2,
            )
        record, is_stored = store(execute(run, heading, checkpoints, callback), path)
        if is_stored and record.training_ended:
            checkpoints.discard()
    return Stored(record, path if is_stored else None, checkpoints.exists)


def execute(
    run: Run,
    heading: Heading | None = None,
    checkpoints: Checkpoints | None = None,
    callback: Callback | None = None,
    alone: bool = True,
    given: Method | None = None,
) -> Outcome:
    """Whatever happens to the method, there is a record. A ``given`` model is only scored.

    Only a run that has the machine ``alone`` is timed.
    """
    heading, checkpoints = heading or run.heading(), checkpoints or Checkpoints()
    found: stages.Fields = {"status": "ok"}
    kept, matrices = None, dict[str, bytes]()
    with listening_for_interrupts(), on_stated_threads():
        try:
            run.check_applies()
            found |= {} if given else stages.size(run)
            with (
                network_unchanged(run.dataset),
                allocation_backstop(run.feed.device, run.memory_cap),
            ):
                model = given
                if model is None:
                    model, costs, error = stages.train(run, heading, checkpoints, callback, alone)
                    found |= costs | stages.describe_model(model)
                    kept = stages.keep(run, heading, model) if costs["curve"] else None
                    if error:
                        raise error
                scores, tests, matrices = stages.score(run, model)
                found |= scores | stages.describe_model(model)  # A lazy layer has its size now.
                found |= (
                    stages.time_inference(model, run.feed) if alone and not heading.trial else {}
                )
            found |= {} if run.spec.no_references else score_references(run.feed, tests)
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("TEBENCH_TRACEBACK"):
                raise
            found |= _ending(run, error, checkpoints.exists)
    return Outcome(heading.record(**found).with_targets(run.spec.targets), kept, matrices)


def score_again(run: Run) -> Record:
    """For one of many: it stores and times nothing, and an interrupt stops the others too."""
    record = execute(run, alone=False).record
    if record.status == "interrupted":
        raise KeyboardInterrupt
    return record


def _ending(run: Run, error: BaseException, can_resume: bool) -> stages.Fields:
    """How a run that did not finish is recorded."""
    status, reason, estimate = "failed", describe(error), {}
    if isinstance(error, KeyboardInterrupt):
        status = "interrupted"
        reason = "Interrupted." + " A checkpoint is kept, for --resume." * can_resume
    elif isinstance(error, NotApplicable):
        status = "not_applicable"
    elif isinstance(error, Diverged):
        status = "diverged"
    elif isinstance(error, WouldNotFit):
        status = "out_of_memory"
        estimate = {"peak_memory_bytes": error.estimate, "memory_kind": "estimate"}
    elif is_out_of_memory(error):
        limit = f" of {format_bytes(run.memory_cap)}" if run.spec.memory_limit else ""
        status = "out_of_memory"
        reason = f"The run went past the memory limit{limit}. Try a smaller --batch-size."
    elif isinstance(error, InvalidSplits | InputChanged) or not isinstance(error, TebenchError):
        reason = f"{reason.rstrip('.')}. `tebench check {run.method.name}` tests the method."
    return {"status": status, "reason": reason, **estimate}
