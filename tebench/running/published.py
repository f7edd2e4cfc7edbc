"""Finds the leaderboard's row that `--published` repeats."""

from tebench.data.dataset import Dataset
from tebench.errors import TebenchError
from tebench.records.record import Record, Task
from tebench.records.store import published_records
from tebench.running.spec import RunSpec


def published_run(method: str, dataset: Dataset, forecast: str, spec: RunSpec) -> Record:
    """The row's run with the spec's seed, if it has one. With no steps, the untrained row."""
    own = [r for r in published_records().values() if r.method == method]
    runs = [record for record in own if record.status == "ok" and not record.trial]
    task = Task(dataset.fingerprint, dataset.objective.name, forecast)
    if not (found := [record for record in runs if record.task == task]):
        rows = sorted({f"{r.dataset} ({r.objective}, {r.predictor})" for r in runs})
        others = f"It has: {'; '.join(rows)}." if rows else "It has none for that method."
        raise TebenchError(
            f"The leaderboard has no row for {method} on {dataset.name} ({task.objective}, "
            f"{forecast}). {others} Leave out --published to run with the defaults."
        )
    trains = spec.all_settings.get("steps") not in (0, "0")
    return min(found, key=lambda r: (bool(r.steps_taken) != trains, r.seed != spec.seed, r.seed))
