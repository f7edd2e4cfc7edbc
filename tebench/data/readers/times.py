"""Puts the time labels of a traffic table in order."""

import re
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from dateutil import parser

from tebench.data.readers.text import FileError, Reading, natural_key, shown

_NUMBER = re.compile(r"-?\d{1,19}([.,]\d+)?([eE][+-]?\d{1,2})?")
_COUNTER = re.compile(r"[^\W\d]+[ _-]?\d+")
_DAY_OR_MONTH = re.compile(r"(?<![\d/.:-])(\d{1,2})([/.-])(\d{1,2})\2\d{2,4}")


def snapshot_numbers(
    path: Path, first_lines: Mapping[str, int], reading: Reading
) -> dict[str, int]:
    """Each label's place in time. Two spellings of one moment share a place."""
    labels = list(first_lines)
    if all(_NUMBER.fullmatch(label) for label in labels):
        return _ranks(labels, [float(label.replace(",", ".")) for label in labels])
    if (
        all(_COUNTER.fullmatch(label) for label in labels)
        and len({natural_key(x)[0][0] for x in labels}) == 1
    ):
        return _ranks(labels, [tuple(natural_key(label)) for label in labels])
    orders = [
        _ranks(
            labels, [_moment(path, label, line, day_first) for label, line in first_lines.items()]
        )
        for day_first in _possible_day_orders(path, first_lines, reading)
    ]
    if orders[0] != orders[-1]:
        label = next(label for label in labels if orders[0][label] != orders[-1][label])
        problem = f"{shown(label)} could have the day or the month first, which changes the order."
        raise FileError(
            path, f"{problem} Say which with --day-first or --month-first.", first_lines[label]
        )
    return orders[0]


def _ranks(labels: Sequence[str], keys: Sequence[Any]) -> dict[str, int]:
    rank = {key: place for place, key in enumerate(sorted(set(keys)))}
    return {label: rank[key] for label, key in zip(labels, keys, strict=True)}


def _possible_day_orders(
    path: Path, first_lines: Mapping[str, int], reading: Reading
) -> list[bool]:
    possible = {True, False} if reading.day_first is None else {reading.day_first}
    for label, line in first_lines.items():
        if match := _DAY_OR_MONTH.search(label):
            possible -= {True} if int(match[3]) > 12 else set()
            possible -= {False} if int(match[1]) > 12 or match[2] == "." else set()
        if not possible:
            problem = f"{shown(label)} has its day and month the other way round from the rest."
            raise FileError(path, f"{problem} Write dates as 2024-01-31.", line)
    return sorted(possible)


def _moment(path: Path, label: str, line: int, day_first: bool) -> float:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", parser.UnknownTimezoneWarning)
            # dateutil would apply dayfirst to 2024-01-02 as well.
            swap = day_first and bool(_DAY_OR_MONTH.search(label))
            moment = parser.parse(label[:100], dayfirst=swap, default=datetime(2000, 1, 1))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, ArithmeticError):
        raise FileError(
            path, f"{shown(label)} is not a time. Write it like 2024-01-31 13:00.", line
        ) from None
