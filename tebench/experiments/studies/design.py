"""What a study is asked to cover, and the training runs that it needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tebench.data.spec import DatasetSpec
from tebench.errors import TebenchError
from tebench.experiments.sweeps.jobs import searches_of
from tebench.experiments.sweeps.suite import Block, Suite
from tebench.experiments.sweeps.sweep import Sweep
from tebench.records.record import Record
from tebench.running.spec import RunOptions, RunSpec
from tebench.system.progress import progress_bar

MLU = "Mean normalized MLU"
MEMORY = "Peak training memory (MiB)"


@dataclass(frozen=True)
class Design:
    """``spec`` holds what all the runs share."""

    methods: Sequence[str]
    datasets: Sequence[DatasetSpec]
    spec: RunSpec
    folder: Path

    def only_dataset(self) -> DatasetSpec:
        if len(self.datasets) != 1:
            raise TebenchError("This study takes one --topo.")
        return self.datasets[0]

    def train(
        self, datasets: Sequence[DatasetSpec], variants: Sequence[dict[str, Any]] = ({},)
    ) -> list[Record]:
        """A record for each method, dataset and variant. Finished runs are reused."""
        spec = self.spec
        if spec.from_model:
            raise TebenchError("This study trains its own models. Leave out --from.")
        shared = {"datasets": datasets, "predictors": [spec.predictor], "seeds": [spec.seed]}
        blocks = [
            Block.of(
                methods=[m], settings={m: spec.settings | own}, **shared | spec.stated(RunOptions)
            )
            for m in self.methods
            for own in variants
        ]
        searches = searches_of(Suite(runs=blocks, keep_models_up_to="16GiB"), Path())
        sweep = Sweep("study", searches, self.folder / "runs", retry_failed=True)
        for refusal in filter(None, (job.refusal for job in sweep.jobs)):
            raise TebenchError(refusal)
        with progress_bar("Training runs") as update:
            for job, _ in sweep.run():
                update(1 - len(sweep.pending) / len(sweep.jobs), job.title)
        return list(filter(None, map(sweep.record_of, sweep.jobs)))

    def models(self, files: DatasetSpec) -> Iterator[RunSpec]:
        """Specs that only score: the model given, or one trained on ``files`` for each method."""
        scoring = self.spec.but(steps=0, settings={}, no_references=True)
        if scoring.from_model:
            yield scoring.but(method=self.methods[0] if self.methods else None)
            return
        for method, record in zip(dict.fromkeys(self.methods), self.train([files]), strict=True):
            if record.status != "ok" or not record.model_file:
                raise TebenchError(f"Training {method} ended as {record.status}: {record.reason}")
            yield scoring.but(method=method, from_model=self.folder / "runs" / record.model_file)


def outcome_of(record: Record) -> dict[str, Any]:
    """The columns that every training study shares."""
    finished = record.status == "ok"
    return {
        MLU: record.scenarios["base"].normalized.mean if finished else None,
        MEMORY: (record.peak_memory_bytes or 0) / 2**20 if finished else None,
        "Status": record.status,
    }
