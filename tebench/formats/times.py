"""Puts the time labels of a traffic table in order."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
from dateutil import parser

from tebench.formats.text import FileError, Place, Reading, natural_key, shown

_NUMBER = re.compile(r"-?\d{1,19}([.,]\d+)?([eE][+-]?\d{1,2})?")
_COUNTER = re.compile(r"[^\W\d]+[ _-]?\d+")
_DAY_OR_MONTH = re.compile(r"(?<![\d/.:-])(\d{1,2})([/.-])(\d{1,2})\2\d{2,4}")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?", re.IGNORECASE)
MINUTE = 60
DAY = 86_400
EPOCH_SECONDS = (3e8, 4e9)
"""Numbers in this range, or a thousand times it, are Unix times."""


def timeline(
    path: Path, lines: Mapping[str, Place], labels: list[str], pairs: np.ndarray, reading: Reading
) -> tuple[np.ndarray, float | None]:
    """Each row's snapshot, and the seconds that one covers if that is known.

    ``lines`` has each label's first line, and ``pairs`` a number for each row's pair.
    """
    (values, are_seconds), interval = _moments(path, lines, reading), reading.options.interval
    moments = np.array(list(map(dict(zip(lines, values, strict=True)).__getitem__, labels)))
    if (np.diff(values) < 0).any():
        reading.note_on(path, "the rows are reordered by time.")
    gaps, order = np.sort(np.diff(np.unique(moments))), np.lexsort((moments, pairs))
    again = np.diff(moments[order])[np.diff(pairs[order]) == 0]
    period = again[again > 0].min() if again.any() else MINUTE * are_seconds
    # Numbers that rise evenly count the snapshots, however seldom a pair appears in them.
    is_ragged = len(gaps) and gaps[0] < period / 2 and (are_seconds or gaps[-1] > 2 * gaps[0])
    if interval and (are_seconds or is_ragged):
        moments = np.round((moments - moments.min()) / interval)
    elif is_ragged:
        problem = f"some times are only {gaps[0]:g} apart, and do not fall into whole snapshots"
        raise FileError(path, f"{problem}. Group them, as with --interval {period:g}")
    usual = float(gaps[(len(gaps) - 1) // 2]) if are_seconds and len(gaps) else None
    return np.unique(moments, return_inverse=True)[1], interval or usual


def _moments(path: Path, lines: Mapping[str, Place], reading: Reading) -> tuple[list[float], bool]:
    """A number for each label, in the order of time; and whether those are seconds."""
    if all(map(_NUMBER.fullmatch, lines)):
        numbers = [float(label.replace(",", ".")) for label in lines]
        scales = [s for s in (1, 1000) if EPOCH_SECONDS[0] < min(numbers) / s < EPOCH_SECONDS[1]]
        return [number / max(scales, default=1) for number in numbers], bool(scales)
    if all(map(_COUNTER.fullmatch, lines)) and len({natural_key(x)[0][0] for x in lines}) == 1:
        return [float(natural_key(label)[0][2] or 0) for label in lines], False
    if all(map(_TIME_OF_DAY.fullmatch, lines)):
        clock = [_moment(path, label, line, False) % DAY for label, line in lines.items()]
        if (start := _start_of_clock(clock)) > min(clock):
            reading.note_on(path, "its times of day are taken to run past midnight.")
        return [(time - start) % DAY for time in clock], True
    ways = [
        [_moment(path, label, line, day_first) for label, line in lines.items()]
        for day_first in _possible_day_orders(path, lines, reading)
    ]
    if (moved := np.argsort(ways[0]) != np.argsort(ways[-1])).any():
        label = list(lines)[np.argsort(ways[0])[moved.argmax()]]
        problem = f"{shown(label)} could have the day or the month first, which changes the order"
        fix = "Say which with --day-first or --month-first."
        raise FileError(path, f"{problem}. {fix}", lines[label])
    steps = [np.median(np.diff(np.unique(way))) for way in ways if len(set(way)) > 1]
    return ways[0], len(set(steps)) < 2


def _start_of_clock(times: list[float]) -> float:
    """The first listed, if the list moves forward from it; or else the one after a long gap."""
    since_first = [(time - times[0]) % DAY for time in times]
    if times == sorted(times) or all(0 <= step < DAY / 2 for step in np.diff(since_first)):
        return times[0]
    after_gaps = (late for early, late in pairwise(sorted(times)) if late - early > DAY / 2)
    return next(after_gaps, min(times))


def _possible_day_orders(path: Path, lines: Mapping[str, Place], reading: Reading) -> list[bool]:
    possible = {True, False} if reading.options.day_first is None else {reading.options.day_first}
    for label, line in lines.items():
        if match := _DAY_OR_MONTH.search(label):
            possible -= {True} if int(match[3]) > 12 else set()
            possible -= {False} if int(match[1]) > 12 or match[2] == "." else set()
        if not possible:
            problem = f"{shown(label)} has its day and month the other way round from the rest."
            raise FileError(path, f"{problem} Write dates as 2024-01-31.", line)
    return sorted(possible)


def _moment(path: Path, label: str, line: Place, day_first: bool) -> float:
    """A zone counts by its offset alone, since its name means other things on other machines."""
    swap = day_first and bool(_DAY_OR_MONTH.search(label))  # dateutil would swap 2024-01-02 too.
    try:
        moment = parser.parse(
            label[:100], default=datetime(2000, 1, 1), dayfirst=swap, tzinfos=lambda _, at: at or 0
        )
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, ArithmeticError):
        raise FileError(
            path, f"{shown(label)} is not a time. Write it like 2024-01-31 13:00.", line
        ) from None
