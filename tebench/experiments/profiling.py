"""Measures on this machine the costs of the methods in some records, one process for each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from numba.core.event import install_recorder

from tebench.data.loading import load_dataset
from tebench.data.spec import DatasetSpec
from tebench.errors import TebenchError
from tebench.experiments.worker import Worker
from tebench.kernels.backends import choose_backend
from tebench.measuring.environment import describe_environment
from tebench.measuring.memory import allocation_backstop, is_out_of_memory
from tebench.methods.registry import NamedMethod, find_method
from tebench.records.models import SavedModel
from tebench.records.profiles import SUFFIX, Profile, Subject, load_profiles
from tebench.records.record import Record, Status, without_local_paths
from tebench.records.store import file_stem
from tebench.running.costs import measure_costs
from tebench.running.preparing import PROTOCOL, Run, prepare
from tebench.running.repeating import dataset_of
from tebench.running.spec import RunOptions, RunSpec
from tebench.running.stages import Fields
from tebench.system.plugins import installed
from tebench.system.storage import digest, writable_folder
from tebench.system.units import format_bytes, parse_bytes
from tebench.training.guard import estimate_bytes


@dataclass(frozen=True)
class Job:
    """``model`` is the record's, where it was kept. ``dataset`` is one that has no name here."""

    record: Record
    spec: RunSpec
    model: Path | None
    dataset: DatasetSpec | None


class Profiler:
    """``skipped`` says, for each method that cannot be measured here, why not.

    ``datasets`` gives those that have no name here: by fingerprint, or under None for any record.
    """

    def __init__(
        self,
        records: Mapping[Path, Record],
        folder: Path,
        place: RunOptions,
        method_files: Sequence[str] = (),
        datasets: Mapping[Any, DatasetSpec | None] | None = None,
    ) -> None:
        self.environment = describe_environment(*choose_backend(place.device, place.backend))
        if place.memory_limit:
            parse_bytes(place.memory_limit)
        self.folder, self.skipped = folder, dict[str, str]()
        given, jobs = {file: find_method(file) for file in method_files}, dict[str, Job]()
        for path, record in sorted(records.items(), key=lambda item: -item[1].seed):
            if record.status != "ok" or record.trial:
                continue
            try:
                method, options = _method_of(record, given)
            except TebenchError as error:
                self.skipped[record.method] = str(error)
                continue
            length = {} if record.steps_taken else {"steps": 0}
            spec = RunSpec.of(
                **place.model_dump(include={"device", "backend", "memory_limit"}),
                **record.model_dump(include={"window", "objective"}),
                predictor="movavg" if record.predictor_code else record.predictor,  # Off the clock.
                method=method,
                settings=options | method.kind.steady_options | length,
            )
            model = record.model_file and path.parent / Path(record.model_file).name
            kept = model if model and model.exists() else None
            dataset = datasets and datasets.get(record.dataset_fingerprint, datasets.get(None))
            jobs[Subject.of(record).key] = Job(record, spec, kept, dataset or None)
        here = (p for p in load_profiles([folder]) if p.machine == self.environment.machine)
        done = {profile.key for profile in here if profile.status == "ok"}
        self.total = len(jobs)
        self.pending = sorted(
            (job for key, job in jobs.items() if key not in done),
            key=lambda job: (job.record.dataset, job.record.task, job.record.method),
        )

    def run(self) -> Iterator[Profile]:
        """Each is stored as it arrives. One that did not succeed is tried again the next time."""
        writable_folder(self.folder)
        for job in self.pending:
            found = Worker(partial(_measure, job), _ended, job.spec).wait()
            if found.pop("compiled", False):  # That took time and memory, but is cached now.
                found = Worker(partial(_measure, job), _ended, job.spec).wait()
                found.pop("compiled", None)
            if found.get("status") == "out_of_memory" and "peak_memory_bytes" not in found:
                found |= Worker(partial(_estimate, job), _no_estimate, job.spec).wait()
            subject, machine = Subject.of(job.record), self.environment.machine
            profile = Profile(
                **{**dict(subject), "environment": self.environment, **found}, machine=machine
            )
            stem = file_stem(job.record).rpartition("_seed")[0]
            profile.save(self.folder / f"{stem}_{digest(subject.key, machine)[:8]}{SUFFIX}")
            yield profile


def _method_of(record: Record, given: dict[str, NamedMethod]) -> tuple[NamedMethod, dict[str, Any]]:
    """A record never chooses code to run, and other code than its own would have other costs."""
    named = {file: method for file, method in given.items() if method.name == record.method}
    if record.method in installed():
        named[record.method] = find_method(record.method)
    for asked, current in (given | named).items():
        method, options = current.for_saved(record.config)
        is_same_code = method.code == record.method_code
        is_same_revision = asked in named and record.revision and method.revision == record.revision
        if (is_same_code or is_same_revision) and record.protocol == PROTOCOL:
            return method, options
    if named:
        raise TebenchError("it has changed since some of these records were made. Run them again.")
    raise TebenchError("it is not installed. Read its file, then give that as --method.")


def _prepared(job: Job) -> Run:
    private = load_dataset(**dict(job.dataset)) if job.dataset else None
    return prepare(job.spec, dataset_of(job.record, private))


def _measure(job: Job) -> Fields:
    run = _prepared(job)
    cap, place = run.memory_cap, {"environment": run.heading().environment}
    too_large = _ended("out_of_memory", f"It needs more than the limit of {format_bytes(cap)}.")
    try:
        with install_recorder("numba:compile") as compilations:
            costs = measure_costs(run, SavedModel.load(job.model).weights if job.model else None)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        return place | too_large
    if (peak := max(costs["peak_memory_bytes"], costs["inference_memory_bytes"])) > cap:
        return place | too_large | {"peak_memory_bytes": peak, "memory_kind": "estimate"}
    return place | costs | {"compiled": bool(compilations.buffer)}


def _estimate(job: Job) -> Fields:
    run = _prepared(job)
    with allocation_backstop(run.feed.device, run.memory_cap):
        estimate = estimate_bytes(run.method.kind, run.options, run.feed)
    return {"peak_memory_bytes": estimate, "memory_kind": "estimate"}


def _ended(status: Status, reason: str) -> Fields:
    return {"status": status, "reason": without_local_paths(reason)}


def _no_estimate(status: Status, reason: str) -> Fields:
    return {}
