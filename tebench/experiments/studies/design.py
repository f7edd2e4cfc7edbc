"""What a study is asked to cover, and the training runs that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tebench.data.dataset import Dataset
from tebench.errors import TebenchError, describe_invalid
from tebench.experiments.sweeps.jobs import jobs_of
from tebench.experiments.sweeps.suite import Block, DatasetFiles, Suite
from tebench.experiments.sweeps.sweep import Sweep
from tebench.measuring.feed import Feed
from tebench.methods.method import Method
from tebench.records.record import Record
from tebench.running.request import Plan, Request
from tebench.system.progress import progress_bar

MLU = "Mean normalized MLU"
MEMORY = "Peak training memory (MiB)"


@dataclass(frozen=True)
class Design:
    """``run`` holds the fields of a suite's ``[[runs]]`` table that all the runs share."""

    methods: Sequence[str]
    datasets: Sequence[DatasetFiles]
    folder: Path
    predictor: str = "exact"
    seed: int = 0
    run: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    from_model: Path | None = None

    @property
    def records_folder(self) -> Path:
        return self.folder / "runs"

    def only_dataset(self) -> DatasetFiles:
        if len(self.datasets) != 1:
            raise TebenchError("This study takes one --topo.")
        return self.datasets[0]

    def train(
        self, datasets: Sequence[DatasetFiles], variants: Sequence[dict[str, Any]] = ({},)
    ) -> list[Record]:
        """A record for each method, dataset and variant. Finished runs are reused."""
        if self.from_model:
            raise TebenchError("This study trains its own models. Leave out --from.")
        shared = {
            "datasets": datasets,
            "predictors": [self.predictor],
            "seeds": [self.seed],
            "objective": "mlu",
            **self.run,
        }
        try:
            blocks = [
                Block(methods=[method], settings={method: self.settings | variant}, **shared)
                for method in self.methods
                for variant in variants
            ]
        except ValidationError as error:
            raise TebenchError(f"Invalid argument: {describe_invalid(error)}") from None
        sweep = Sweep(
            jobs_of(Suite(runs=blocks, keep_models_up_to="16GiB"), Path()),
            self.records_folder,
            True,
        )
        for job in sweep.jobs:
            if job.blank.status == "not_applicable":
                raise TebenchError(str(job.blank.reason))
        with progress_bar("Training runs") as update:
            for job, _ in sweep.run():
                update(len(sweep.finished) / len(sweep.jobs), job.title)
        return [sweep.finished[job.key] for job in sweep.jobs]

    def plan(self, method: str | None, **fields: Any) -> Plan:
        fields["objective"] = "mlu"
        place = {key: self.run.get(key) for key in ("device", "backend", "memory_limit")}
        return Plan.of(
            method, Request.of(predictor=self.predictor, seed=self.seed, **place, **fields)
        )

    def models(self, files: DatasetFiles) -> list[tuple[str | None, Path]]:
        """The model given, or one trained on ``files`` for each method: (method, model file)."""
        if self.from_model:
            return [(self.methods[0] if self.methods else None, self.from_model)]
        models: list[tuple[str | None, Path]] = []
        for method, record in zip(dict.fromkeys(self.methods), self.train([files]), strict=True):
            if record.status != "ok" or not record.model_file:
                raise TebenchError(f"Training {method} ended as {record.status}: {record.reason}")
            models.append((method, self.records_folder / record.model_file))
        return models

    def loaded(self, method: str | None, model: Path, dataset: Dataset) -> tuple[str, Method, Feed]:
        plan = self.plan(method, from_model=model)
        dataset = plan.task(dataset)
        plan.check_length(dataset)
        feed = plan.feed(dataset)
        options = plan.options(feed.setup)
        plan.check_applies(dataset, options)
        return plan.method.name, plan.build(options, feed).eval(), feed


def outcome_of(record: Record) -> dict[str, Any]:
    """The columns that every training study shares."""
    finished = record.status == "ok"
    return {
        MLU: record.scenarios["base"].normalized.mean if finished else None,
        MEMORY: (record.peak_memory_bytes or 0) / 2**20 if finished else None,
        "Status": record.status,
    }
