"""The tasks that a suite declares as ranked. A sweep leaves them beside its records."""

import json
from collections.abc import Collection, Iterable
from pathlib import Path

from tebench.data.cards import read_toml
from tebench.formats.text import FileError
from tebench.records.record import Heading, Task
from tebench.system.storage import write_atomically

FORMAT, SUFFIX = 1, ".ranked.toml"


def save_ranked(folder: Path, suite: str, runs: Collection[Heading]) -> None:
    path, names = folder / f"{suite}{SUFFIX}", {run.task: run.dataset for run in runs}
    if not names:
        return path.unlink(missing_ok=True)
    tasks = "".join(
        f"  {json.dumps([*task, name], ensure_ascii=False)},\n" for task, name in names.items()
    )
    columns = "# Fingerprint, objective, predictor and dataset."
    write_atomically(path, f"format_version = {FORMAT}\n{columns}\ntasks = [\n{tasks}]\n")


def load_ranked(places: Iterable[Path]) -> set[Task]:
    ranked: set[Task] = set()
    for path in (path for place in places for path in place.rglob(f"*{SUFFIX}")):
        try:
            ranked |= {Task(*task[:3]) for task in read_toml(path, FORMAT)["tasks"]}
        except (KeyError, TypeError):
            raise FileError(path, "damaged. Delete it, and run the sweep again.") from None
    return ranked
