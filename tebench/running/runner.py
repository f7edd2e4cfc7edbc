"""One run from request to record: guard, train, score, save."""

import io
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import torch

from tebench.data.dataset import Dataset
from tebench.data.loading import load_dataset
from tebench.errors import TebenchError
from tebench.kernels.backends import start_compiling
from tebench.measuring.environment import describe_environment, on_stated_threads
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.inference import inference_time
from tebench.measuring.inputs import network_unchanged
from tebench.measuring.memory import MemoryMeter, allocation_backstop, available_bytes
from tebench.measuring.worst_case import WorstCaseSearch
from tebench.methods.method import Method, Options
from tebench.records.models import ModelInfo, SavedModel
from tebench.records.record import QUANTILES, Distribution, Record
from tebench.records.store import (
    checkpoint_path,
    model_path,
    noting_failure,
    reserved_name,
    save_record,
    save_worst_matrix,
    training_key,
)
from tebench.running.failures import record_failure
from tebench.running.references import References
from tebench.running.request import Plan, Request
from tebench.scenarios.catalogue import BASE, apply_scenario, worst_case_factor
from tebench.system.interrupts import listening_for_interrupts
from tebench.system.progress import progress_bar, showing_progress
from tebench.system.storage import digest
from tebench.training.checkpoints import Checkpoints
from tebench.training.events import Callback
from tebench.training.guard import estimate_bytes, guard
from tebench.training.trainer import Trainer


def run(
    method: str | Path | type[Method],
    dataset: str | Dataset,
    *,
    scenarios: Sequence[str] = (),
    predictor: str = "exact",
    objective: str | None = None,
    path_set: str | None = None,
    k: int | None = None,
    load: float | None = None,
    seed: int = 0,
    steps: int | None = None,
    time_budget: float | None = None,
    converge: bool = False,
    resume: bool = False,
    batch_size: int | None = None,
    targets: Sequence[float] | None = None,
    settings: Mapping[str, Any] | None = None,
    from_model: str | Path | None = None,
    device: str = "cpu",
    backend: str | None = None,
    memory_limit: str | float | None = None,
    out: str | Path | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Record:
    """Train and score a method. The arguments are those of ``tebench run``.

    Bad arguments raise `TebenchError`. A run that starts always returns a record, whose ``status``
    says how it ended. The record and the model are stored only if ``out`` names a folder.
    ``callback`` gets an `Event` after each step and each validation, off the clock.
    """
    request = Request.of(
        scenarios=scenarios,
        predictor=predictor,
        objective=objective,
        seed=seed,
        steps=steps,
        time_budget=time_budget,
        converge=converge,
        resume=resume,
        batch_size=batch_size,
        targets=targets,
        settings=settings,
        from_model=from_model,
        device=device,
        backend=backend,
        memory_limit=memory_limit,
    )
    if resume and out is None:
        raise TebenchError("resume=True needs `out`, the folder that holds the checkpoint.")
    plan = Plan.of(method, request)
    start_compiling(plan.backend)
    with showing_progress(progress):
        if not isinstance(dataset, Dataset):
            dataset = load_dataset(dataset, path_set=path_set, k=k, load=load)
        elif (path_set, k, load) != (None, None, None):
            raise TebenchError("This dataset is loaded. Give path_set, k and load to load_dataset.")
        return Run(plan, dataset, callback=callback).execute(None if out is None else Path(out))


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
        objective=dataset.objective.name,
        predictor=plan.predictor,
        seed=plan.request.seed,
        settings=plan.settings,
        time_budget=plan.request.time_budget,
        converge=plan.request.converge,
        started_from=saved.info.dataset if saved else None,
        environment=describe_environment(plan.device, plan.backend),
        scenarios_asked=plan.scenarios,
        notes=list(dataset.notes),
    )


class Run:
    """Constructing a run checks the request against the dataset; `execute` does the work.

    ``references`` names those to score beside the method: by default, all that are installed.
    """

    def __init__(
        self,
        plan: Plan,
        dataset: Dataset,
        references: Sequence[str] | None = None,
        timed: bool = True,
        callback: Callback | None = None,
        options: Options | None = None,
    ) -> None:
        dataset = plan.task(dataset)
        plan.check_length(dataset)
        plan.check_scenarios(dataset)
        self.plan, self.dataset, self.feed = plan, dataset, plan.feed(dataset)
        self.references, self.timed, self.callback = references, timed, callback
        self.changed = {name: apply_scenario(name, dataset) for name in plan.scenarios}
        self.options = options or plan.options(self.feed.setup)
        self.record = blank_record(plan, dataset)
        self.record.config = self.options.model_dump(mode="json")
        self.record_path: Path | None = None
        self.checkpoints = Checkpoints()

    def execute(self, folder: Path | None = None, checkpoint: Path | None = None) -> Record:
        """``checkpoint`` is one to use in place of the one beside the record."""
        with listening_for_interrupts(), on_stated_threads(), ExitStack() as claims:
            if folder:
                checkpoint = self._reserve(folder, claims, checkpoint)
            self.checkpoints = Checkpoints(checkpoint)
            try:
                self._work()
                self.record.status = "ok"
            except (Exception, KeyboardInterrupt) as error:
                if os.environ.get("TEBENCH_TRACEBACK"):
                    raise
                record_failure(self.record, error, self.plan.memory_limit, self.checkpoints.exists)
            self._store_record()
        return self.record

    def execute_among_others(self) -> Record:
        """Store nothing, and pass an interrupt on, so that the caller's other runs stop too."""
        if self.execute().status == "interrupted":
            raise KeyboardInterrupt
        return self.record

    def _reserve(self, folder: Path, claims: ExitStack, checkpoint: Path | None) -> Path:
        request = self.plan.request
        origin = request.from_model and request.from_model.resolve()
        key = digest(training_key(self.record), str(origin))[:8]
        self.record_path = claims.enter_context(
            reserved_name(folder, self.record, key if request.resume else None)
        )
        checkpoint = checkpoint or checkpoint_path(self.record_path, key)
        if request.resume and not checkpoint.exists():
            warnings.warn(
                f"{folder} has no checkpoint of a run with these arguments and this code, so "
                "training starts from the beginning.",
                stacklevel=2,
            )
        return checkpoint

    def _store_record(self) -> None:
        path, self.record_path = self.record_path, None
        if path:
            with noting_failure(self.record, "record"):
                save_record(self.record, path)
                self.record_path = path
                # The run that follows a winning trial takes its training from the checkpoint.
                if self.record.status in ("ok", "diverged") and self.record.trial is None:
                    self.checkpoints.discard()

    def _work(self) -> None:
        plan, split = self.plan, self.dataset.split
        plan.check_applies(self.dataset, self.options)
        cap = plan.memory_limit or available_bytes(plan.device)
        with network_unchanged(self.dataset), progress_bar("Compiling and sizing"):
            sizing = guard(plan.method.kind, self.options, self.feed, cap)
            self.record.tensor_memory_bytes = sizing.tensor_bytes
            self._record_recipe()
        validation = Evaluation(self.feed, split.validation, "validation")
        if warning := validation.optima.advice(self.dataset.objective):
            self.record.notes.append(warning)
        with network_unchanged(self.dataset), allocation_backstop(plan.device, cap):
            meter = MemoryMeter(plan.device, self.dataset.nbytes, sizing.left_behind)
            tests = self._score(self._train(validation, meter))
        self._score_references(tests)

    def _score_references(self, tests: dict[str, Evaluation]) -> None:
        references = References(self.feed, self.references)
        for name, test in tests.items():
            scores = references.scores(test)
            self.record.references[name] = {
                reference: None if values is None else Distribution.of(values)
                for reference, values in scores.items()
            }
            self.record.reference_quantiles[name] = {
                reference: np.quantile(values, np.linspace(0, 1, QUANTILES)).round(5).tolist()
                for reference, values in scores.items()
                if values is not None
            }

    def _record_recipe(self) -> None:
        """Say how training departs from the paper's to save memory, and what that would take."""
        kind, config = self.plan.method.kind, self.record.config
        recipe = {
            key: config[key] for key, plain in kind.plain_recipe.items() if config[key] != plain
        }
        if recipe and self.options.steps:
            plain = self.options.model_copy(update=kind.plain_recipe)
            self.record.recipe = recipe
            self.record.plain_recipe_bytes = estimate_bytes(kind, plain, self.feed)

    def _score(self, method: Method) -> dict[str, Evaluation]:
        tests, record = {}, self.record
        for name, changed in self.changed.items():
            task, factor = (
                (self.feed.over(changed), self.dataset.split.test, name),
                worst_case_factor(name),
            )
            test = tests[name] = WorstCaseSearch(*task, factor) if factor else Evaluation(*task)
            record.scenarios[name] = test.result(method)
            if isinstance(test, WorstCaseSearch) and self.record_path:
                np.save(content := io.BytesIO(), test.matrix)
                save_worst_matrix(record, self.record_path, name, content.getvalue())
        if self.timed:
            base = tests[BASE]
            record.inference_seconds, record.warm_inference_seconds = inference_time(
                method, base.feed, base.times[base.scored]
            )
        return tests

    def _train(self, validation: Evaluation, meter: MemoryMeter) -> Method:
        plan = self.plan
        with meter.watching():
            method = plan.build(self.options, self.feed)
        schedule = plan.schedule(self.options, self.feed.setup)
        trainer = Trainer(method, validation, meter, schedule, self.checkpoints, self.callback)
        trainer.history.shared_machine = self.record.shared_machine
        try:
            if not plan.saved:
                trainer.prepare()
            if not trainer.takes_steps:
                first = self.dataset.snapshots(validation.times[validation.scored][:1])
                with meter.watching(), torch.no_grad():
                    method.eval()(self.feed.shown(first))
            trainer.train(plan.request.seed)
        finally:
            self._record_training(trainer)
            if self.record_path and trainer.history.curve:
                self._save_model(method, model_path(self.record_path))
        return method

    def _record_model(self, method: Method) -> None:
        record = self.record
        record.parameters = sum(w.numel() for w in method.parameters() if w.requires_grad)
        record.model_bytes = sum(weight.nbytes for weight in method.state_dict().values())
        record.pretraining = method.pretraining

    def _record_training(self, trainer: Trainer) -> None:
        record, history = self.record, trainer.history
        self._record_model(trainer.method)
        record.peak_memory_bytes, record.memory_kind = trainer.meter.peak_bytes, trainer.meter.kind
        record.steps_taken, record.train_seconds = history.steps, trainer.clock.seconds
        record.curve, record.stopped_by = history.curve, history.stopped_by
        record.shared_machine = history.shared_machine
        objective, asked = self.dataset.objective, self.plan.request.targets
        for target in objective.targets if asked is None else asked:
            met = (at for at, score in history.curve if objective.sign * (score - target) <= 0)
            record.time_to_performance[f"{target:.10g}"] = next(met, None)
        if history.stopped_by and not history.best_step:
            record.notes.append(
                "Training never beat the starting weights on validation, so those are kept. "
                "If they were random, it may have diverged: try a lower learning_rate."
            )

    def _save_model(self, method: Method, path: Path) -> None:
        record = self.record
        info = ModelInfo(
            method=record.method,
            options=record.config,
            dataset=record.dataset,
            paths_fingerprint=self.dataset.paths.fingerprint,
            window=self.feed.window,
            objective=record.objective,
            predictor=record.predictor,
            seed=record.seed,
            pretraining=method.pretraining,
        )
        with noting_failure(record, "model"):
            SavedModel(info, method.state_dict()).save(path)
            record.model_file = path.name
