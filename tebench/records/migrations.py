"""What the records of earlier releases need in order to be read as today's."""

import json
import statistics
from collections import defaultdict
from importlib import resources
from pathlib import Path

from tebench.records.record import Record, Tuning

_FIRST_REVISIONS = json.loads(resources.files(__package__).joinpath("0.1.0.json").read_text())
"""Release 0.1.0 knew a built-in method by the digest of its code. Each was at revision 1."""


def migrated(records: dict[Path, Record]) -> dict[Path, Record]:
    revised = {
        path: record.but(revision=1)
        for path, record in records.items()
        if record.revision is None and _FIRST_REVISIONS.get(record.method) == record.method_code
    }
    return records | revised | _grids_as_trials(records | revised)


def _grids_as_trials(records: dict[Path, Record]) -> dict[Path, Record]:
    """0.1.0 ran a grid with every seed, and left the choice by mean validation to the reader."""
    grids: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path, record in records.items():
        if record.searched and not (record.trial or record.tuning):
            fixed = {k: v for k, v in record.settings.items() if k not in record.searched}
            task = record.but(seed=0, settings=fixed).key
            grids[task][repr([record.config.get(key) for key in record.searched])].append(path)
    roles: dict[Path, Record] = {}
    for grid in grids.values():
        candidates = [grid[settings] for settings in sorted(grid)]
        best = min(candidates, key=lambda c: statistics.mean(records[p].validation_loss for p in c))
        for number, paths in enumerate(candidates, start=1):
            tuning = Tuning(trials=len(grid), on=records[paths[0]].dataset, chosen=number)
            role = {"tuning": tuning} if paths is best else {"trial": number}
            roles |= {path: records[path].but(**role) for path in paths}
    return roles
