"""Puts the time labels of a traffic table in order."""

import re
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
from dateutil import parser

from tebench.formats.text import FileError, Reading, natural_key, shown

_NUMBER = re.compile(r"-?\d{1,19}([.,]\d+)?([eE][+-]?\d{1,2})?")
_COUNTER = re.compile(r"[^\W\d]+[ _-]?\d+")
_DAY_OR_MONTH = re.compile(r"(?<![\d/.:-])(\d{1,2})([/.-])(\d{1,2})\2\d{2,4}")


_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?", re.IGNORECASE)
DAY = 86_400
EPOCH_SECONDS = (3e8, 4e9)
"""Numbers in this range, or a thousand times it, are Unix times."""


class Timeline(NamedTuple):
    """Each label's place in time, and the usual seconds between two, where the labels tell."""

    places: dict[str, int]
    interval: float | None = None

    @classmethod
    def of(cls, labels: Sequence[str], seconds: Sequence[float]) -> "Timeline":
        gaps = np.diff(np.unique(seconds))
        return cls(_ranks(labels, seconds), float(median_low(gaps)) if len(gaps) else None)


def is_time_of_day(label: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(label))


def timeline(path: Path, first_lines: Mapping[str, int], reading: Reading) -> Timeline:
    """Two spellings of one moment share a place. A change of the file's order is noted."""
    found = _timeline(path, first_lines, reading)
    if list(found.places.values()) != sorted(found.places.values()):
        first, last = (shown(end(found.places, key=found.places.__getitem__)) for end in (min, max))
        reading.note_on(path, f"the rows are reordered by time, from {first} to {last}.")
    return found


def _timeline(path: Path, first_lines: Mapping[str, int], reading: Reading) -> Timeline:
    labels = list(first_lines)
    if all(_NUMBER.fullmatch(label) for label in labels):
        numbers = [float(label.replace(",", ".")) for label in labels]
        for scale in (1, 1000):
            if EPOCH_SECONDS[0] < min(numbers) / scale < EPOCH_SECONDS[1]:
                return Timeline.of(labels, [number / scale for number in numbers])
        return Timeline(_ranks(labels, numbers))
    if (
        all(_COUNTER.fullmatch(label) for label in labels)
        and len({natural_key(x)[0][0] for x in labels}) == 1
    ):
        return Timeline(_ranks(labels, [tuple(natural_key(label)) for label in labels]))
    if all(map(is_time_of_day, labels)):
        clock = [_moment(path, label, line, False) % DAY for label, line in first_lines.items()]
        start = _start_of_clock(clock)
        if start > min(clock):
            reading.note_on(path, "its times of day are taken to run past midnight.")
        return Timeline.of(labels, [(time - start) % DAY for time in clock])
    orders = [
        Timeline.of(
            labels, [_moment(path, label, line, day_first) for label, line in first_lines.items()]
        )
        for day_first in _possible_day_orders(path, first_lines, reading)
    ]
    if orders[0].places != orders[-1].places:
        label = next(
            label for label in labels if orders[0].places[label] != orders[-1].places[label]
        )
        problem = f"{shown(label)} could have the day or the month first, which changes the order."
        raise FileError(
            path, f"{problem} Say which with --day-first or --month-first.", first_lines[label]
        )
    return orders[0] if orders[0] == orders[-1] else Timeline(orders[0].places)


def _start_of_clock(times: list[float]) -> float:
    """The first listed, if the list moves forward from it; or else the one after a long gap."""
    since_first = [(time - times[0]) % DAY for time in times]
    if times == sorted(times) or all(0 <= step < DAY / 2 for step in np.diff(since_first)):
        return times[0]
    after_gaps = (late for early, late in pairwise(sorted(times)) if late - early > DAY / 2)
    return next(after_gaps, min(times))


def _ranks(labels: Sequence[str], keys: Sequence[Any]) -> dict[str, int]:
    rank = {key: place for place, key in enumerate(sorted(set(keys)))}
    return {label: rank[key] for label, key in zip(labels, keys, strict=True)}


def _possible_day_orders(
    path: Path, first_lines: Mapping[str, int], reading: Reading
) -> list[bool]:
    possible = {True, False} if reading.options.day_first is None else {reading.options.day_first}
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
