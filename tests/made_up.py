"""Made-up records, for testing the leaderboard alone."""

from pathlib import Path

import numpy as np

from tebench.records.record import Distribution, Environment, Record, ScenarioResult
from tebench.records.store import save_record

AWKWARD = "=<img src=x onerror=alert(1)></script>|a_b&%$#{}~^\\input [é中]*"


def record(method, score=None, seed=0, hardware="Box", task="Net", fixed=None, **fields):
    """``score`` is one figure, or one for each snapshot."""
    values = np.atleast_1d(1.0 if score is None else score).astype(float)
    field = f"normalized_{fields.get('objective', 'mlu')}"
    result = ScenarioResult(
        **{field: Distribution.of(values)}, per_snapshot=values.tolist(), optimum_gap=0
    )
    even = 0.5 if field == "normalized_flow" else 2.0
    beside = {"uniform": Distribution.of(np.array([even])), "static": None}
    beside |= {"fixed": Distribution.of(np.array([fixed]))} if fixed else {}
    defaults = {
        "status": "ok",
        "dataset": task,
        "dataset_fingerprint": f"f-{task}",
        "predictor": "exact",
        "scenarios": {} if score is None else {"base": result},
        "references": {"base": beside},
        "inference_seconds": 0.001 * len(method),
        "peak_memory_bytes": 2**20,
        "steps_taken": 5,
        "stopped_by": "converged",
        "train_seconds": 1.0,
        "curve": [(0.1, 2.0), (1.0, 1.5)],
    }
    environment = Environment(hardware=hardware, device="cpu", backend="numba", threads=2)
    return Record(method=method, seed=seed, environment=environment, **(defaults | fields))


def store(records, folder="runs"):
    for number, one in enumerate(records):
        save_record(one, Path(folder, f"{number}.json"))
