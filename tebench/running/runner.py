"""One run from request to record: guard, train, score, save."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from tebench.data.dataset import Dataset
from tebench.data.loading import load_dataset
from tebench.kernels.backends import compile_kernels
from tebench.measuring.environment import describe_environment
from tebench.measuring.evaluation import Evaluation, inference_seconds
from tebench.measuring.memory import (
    MemoryMeter,
    allocation_backstop,
    available_bytes,
    is_out_of_memory,
)
from tebench.methods.method import Method
from tebench.methods.registry import describe
from tebench.optimum.whole_lp import SolverUnavailable
from tebench.progress import progress_bar, showing_progress
from tebench.results.models import ModelInfo, SavedModel
from tebench.results.record import Record, Status
from tebench.results.store import model_path, reserved_name, save_record, without_local_paths
from tebench.running.references import reference_scores
from tebench.running.request import DEFAULT_TARGETS, NotApplicable, Plan, Request
from tebench.scenarios.catalogue import BASE, apply_scenario
from tebench.training.guard import WouldNotFit, check_fits
from tebench.training.optimiser import Diverged
from tebench.training.trainer import Trainer
from tebench.units import format_bytes


def run(
    method: str | Path | type[Method],
    dataset: str | Dataset,
    *,
    scenarios: Sequence[str] = (),
    predictor: str = "exact",
    seed: int = 0,
    steps: int | None = None,
    time_budget: float | None = None,
    batch_size: int | None = None,
    targets: Sequence[float] = DEFAULT_TARGETS,
    settings: Mapping[str, Any] | None = None,
    from_model: str | Path | None = None,
    device: str = "cpu",
    backend: str | None = None,
    memory_limit: str | float | None = None,
    out: str | Path | None = None,
    progress: bool = False,
) -> Record:
    """Train and score a method. The arguments are those of ``tebench run``.

    Bad arguments raise `TebenchError`. A run that starts always returns a record, whose ``status``
    says how it ended. The record and the model are stored only if ``out`` names a folder.
    """
    request = Request.of(
        scenarios=scenarios,
        predictor=predictor,
        seed=seed,
        steps=steps,
        time_budget=time_budget,
        batch_size=batch_size,
        targets=targets,
        settings=settings,
        from_model=from_model,
        device=device,
        backend=backend,
        memory_limit=memory_limit,
    )
    plan = Plan.of(method, request)
    with showing_progress(progress):
        loaded = dataset if isinstance(dataset, Dataset) else load_dataset(dataset)
        return Run(plan, loaded).execute(None if out is None else Path(out))


def blank_record(plan: Plan, dataset: Dataset) -> Record:
    """What is known of a run before it starts."""
    saved = plan.saved
    return Record(
        status="failed",
        method=plan.method.name,
        method_code=plan.method.code,
        dataset=dataset.name,
        dataset_fingerprint=dataset.fingerprint,
        data={"graph": dataset.graph_kind, "traffic": dataset.traffic_kind},
        predictor=plan.predictor,
        seed=plan.request.seed,
        settings=plan.settings,
        time_budget=plan.request.time_budget,
        started_from=saved.info.dataset if saved else None,
        environment=describe_environment(plan.device, plan.backend),
        scenarios_asked=plan.scenarios,
        notes=list(dataset.notes),
    )


class Run:
    """Constructing a run checks the request against the dataset; `execute` does the work."""

    def __init__(self, plan: Plan, dataset: Dataset) -> None:
        plan.check_length(dataset)
        self.plan, self.dataset, self.feed = plan, dataset, plan.feed(dataset)
        self.changed = {name: apply_scenario(name, dataset) for name in plan.scenarios}
        self.options = plan.options(self.feed.setup)
        self.record = blank_record(plan, dataset)
        self.record.config = self.options.model_dump(mode="json")
        self.method: Method | None = None
        self.record_path: Path | None = None

    def execute(self, folder: Path | None = None) -> Record:
        with reserved_name(folder, self.record) if folder else nullcontext() as self.record_path:
            try:
                self._work()
                self.record.status = "ok"
            except (Exception, KeyboardInterrupt) as error:
                if os.environ.get("TEBENCH_TRACEBACK"):
                    raise
                self._record_failure(error)
            if self.record_path:
                save_record(self.record, self.record_path)
        return self.record

    def _work(self) -> None:
        plan, split = self.plan, self.dataset.split
        plan.check_applies(self.dataset, self.options)
        cap = plan.memory_limit or available_bytes(plan.device)
        with progress_bar("Compiling and sizing"):
            compile_kernels(plan.backend)
            check_fits(plan.method.kind, self.options, self.feed, cap)
        validation = Evaluation(self.feed, split.validation, "validation")
        if warning := validation.optima.unit_warning():
            self.record.notes.append(warning)
        with allocation_backstop(plan.device, cap):
            method = self._train(validation)
            for name, changed in self.changed.items():
                test = Evaluation(self.feed.over(changed), split.test, name)
                self.record.scenarios[name] = test.result(method)
                if name == BASE:
                    self.record.inference_seconds = inference_seconds(
                        method, test.feed, test.times[test.scored]
                    )
                if plan.request.references:
                    self.record.references[name] = reference_scores(self.feed, test)

    def _train(self, validation: Evaluation) -> Method:
        plan, request = self.plan, self.plan.request
        meter = MemoryMeter(plan.device, already_held=self.dataset.nbytes)
        with meter.watching():
            method = self.method = plan.build(self.options, self.feed)
        # A time budget replaces the default step count, but not one that the user gave.
        by_time = request.time_budget and "steps" not in request.settings
        steps = None if by_time else self.options.steps
        trainer = Trainer(method, self.feed, validation, meter, steps, request.time_budget)
        try:
            if not plan.saved:
                trainer.prepare()
            trainer.train(request.seed)
        finally:
            self._record_training(trainer)
        return method

    def _record_training(self, trainer: Trainer) -> None:
        record, method, weights = self.record, trainer.method, trainer.method.state_dict()
        record.parameters = sum(w.numel() for w in method.parameters() if w.requires_grad)
        record.model_bytes = sum(weight.nbytes for weight in weights.values())
        record.pretraining = method.pretraining
        record.peak_memory_bytes, record.memory_kind = trainer.meter.peak_bytes, trainer.meter.kind
        record.steps_taken, record.train_seconds = trainer.steps, trainer.clock.seconds
        record.curve = trainer.curve
        record.time_to_performance = {
            f"{target:.10g}": next((at for at, score in trainer.curve if score <= target), None)
            for target in self.plan.request.targets
        }
        if trainer.steps and not trainer.best_step:
            record.notes.append(
                "Training never beat the starting weights on validation, so those are kept. "
                "If they were random, it may have diverged: try a lower learning_rate."
            )
        if self.record_path and trainer.curve:
            info = ModelInfo(
                method=record.method,
                options=record.config,
                dataset=record.dataset,
                paths_fingerprint=self.dataset.paths.fingerprint,
                window=self.feed.window,
                pretraining=method.pretraining,
            )
            SavedModel(info, weights).save(model_path(self.record_path))
            record.model_file = model_path(self.record_path).name

    def _record_failure(self, error: BaseException) -> None:
        record = self.record
        status: Status = "failed"
        reason = describe(error)
        if isinstance(error, KeyboardInterrupt):
            kept = f"--from {record.model_file} --steps 0 scores the best model so far."
            status, reason = "interrupted", f"Interrupted. {kept if record.model_file else ''}"
        elif isinstance(error, NotApplicable | SolverUnavailable):
            status = "not_applicable"
        elif isinstance(error, Diverged):
            status = "diverged"
        elif isinstance(error, WouldNotFit):
            status = "out_of_memory"
            record.peak_memory_bytes, record.memory_kind = error.estimate, "estimate"
        elif is_out_of_memory(error):
            limit = f" of {format_bytes(self.plan.memory_limit)}" if self.plan.memory_limit else ""
            status = "out_of_memory"
            reason = f"The run went past the memory limit{limit}. Try a smaller --batch-size."
        record.status, record.reason = status, without_local_paths(reason.strip())
