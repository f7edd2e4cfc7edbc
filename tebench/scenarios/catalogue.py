"""Scenarios by name. Each is seeded by the dataset, so every method meets the same changes."""

import re
from collections.abc import Callable, Iterable

from tebench.data.dataset import Dataset
from tebench.errors import unknown_name
from tebench.scenarios.capacity import capacity
from tebench.scenarios.failures import failures
from tebench.scenarios.shuffle import shuffle

BASE = "base"
_PLAIN: dict[str, Callable[[Dataset], Dataset]] = {
    BASE: lambda dataset: dataset,
    "shuffle": shuffle,
    "capacity": capacity,
}


def scenario_names(asked: Iterable[str]) -> list[str]:
    """``base`` and then each scenario asked for, once, in its standard spelling."""
    names = [BASE]
    for name in asked:
        tidy = name.strip().lower()
        if counted := re.fullmatch(r"failures:0*([1-9]\d{0,8})", tidy):
            tidy = f"failures:{counted[1]}"
        elif tidy not in _PLAIN:
            raise unknown_name("scenario", name, [*_PLAIN, "failures:N"], "N is 1 or more.")
        names.append(tidy)
    return list(dict.fromkeys(names))


def apply_scenario(name: str, dataset: Dataset) -> Dataset:
    kind, _, count = name.partition(":")
    return failures(dataset, int(count)) if count else _PLAIN[kind](dataset)
