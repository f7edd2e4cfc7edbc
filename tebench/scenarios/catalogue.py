"""Scenarios by name. Each is seeded by the dataset, so every method meets the same changes."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

from tebench.data.dataset import Dataset
from tebench.errors import unknown_name
from tebench.scenarios import BASE, own
from tebench.scenarios.capacity import capacity
from tebench.scenarios.failures import failures
from tebench.scenarios.files import UserFunction, is_file_name, load_function
from tebench.scenarios.shuffle import shuffle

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
        if is_file_name(name):
            tidy = str(Path(name).resolve())
        elif counted := re.fullmatch(r"failures:0*([1-9]\d{0,8})", tidy):
            tidy = f"failures:{counted[1]}"
        elif factor := worst_case_factor(tidy):
            tidy = f"worst:{factor:.10g}"
        elif tidy not in _PLAIN:
            known = [*_PLAIN, "failures:N", "worst:F", "FILE.py"]
            raise unknown_name("scenario", name, known, "N is 1 or more, and F is above 1.")
        names.append(tidy)
    return list(dict.fromkeys(names))


def scenario_files(names: Iterable[str]) -> dict[str, UserFunction]:
    """The functions of those that are files, by the name that each will have."""
    found: dict[str, UserFunction] = {}
    for path in map(Path, filter(is_file_name, names)):
        taken = (*_PLAIN, "failures", "worst", *map(str.lower, found))
        found[path.stem] = load_function(path, own.USAGE, taken)
    return found


def worst_case_factor(name: str) -> float | None:
    match = re.fullmatch(r"worst:(\d{1,6}(\.\d+)?)", name)
    return float(match[1]) if match and float(match[1]) > 1 else None


def apply_scenario(name: str, dataset: Dataset) -> Dataset:
    """The worst case starts from the dataset as it is: its changes depend on the method."""
    if worst_case_factor(name):
        return dataset
    kind, _, count = name.partition(":")
    return failures(dataset, int(count)) if count else _PLAIN[kind](dataset)
