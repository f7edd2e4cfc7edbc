"""The order of a trace's parts: files in a folder, or arrays in an archive."""

import re
from collections.abc import Sequence
from pathlib import Path

from tebench.formats.text import Reading, natural_key

_PARTS = ("train(?:ing)?", "val(?:id(?:ation)?)?|dev", "test(?:ing)?")
_PART = re.compile("(?<![a-z])(?:{})(?![a-z])".format("|".join(f"({part})" for part in _PARTS)))
_TEST = len(_PARTS)
_ABOUT_THE_GRAPH = re.compile(r"capacit|adjacen|topolog|(?<![a-z])(caps?|adj|links|edges|nodes)\b")


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()


def _part(name: str) -> int:
    """1, 2 or 3 for train, validation or test; 0 if the name says none."""
    match = _PART.search(_words(name))
    return (match.lastindex or 0) if match else 0


def is_part(name: str) -> bool:
    return bool(_part(name))


def in_time_order(names: Sequence[str]) -> list[str]:
    """Train before validation before test, and otherwise ``t2`` before ``t10``."""
    return sorted(names, key=lambda name: (_part(name), natural_key(name), name))


def series_of(name: str) -> str:
    """What the parts of one trace have in common: ``tm_train`` and ``tm_2`` are both ``tm``."""
    return re.sub(r"[\W\d]+", "", _PART.sub("", _words(name)))


def is_about_the_graph(name: str) -> bool:
    return bool(_ABOUT_THE_GRAPH.search(_words(name)))


def note_order(path: Path, names: Sequence[str], sizes: Sequence[int], reading: Reading) -> None:
    """Say how the parts were joined. A part named ``test`` is the test set."""
    if len(names) > 1:
        listed = names if len(names) < 5 else [*names[:2], "...", names[-1]]
        reading.note_on(path, f"{len(names):,} parts are joined in the order {', '.join(listed)}.")
    before_test = sum(size for name, size in zip(names, sizes, strict=True) if _part(name) < _TEST)
    if 0 < before_test < sum(sizes):
        reading.first_test = before_test
