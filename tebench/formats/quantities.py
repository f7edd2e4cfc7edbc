"""Capacities and demands as people write them: ``1 234,5``, ``10G``, ``2.5 Gbps``."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from tebench.formats.text import FileError, Place, Reading, shown
from tebench.formats.units import PREFIXES, in_bits, is_volume, unit_factor

_RATE_IN_WORDS = re.compile(
    r"(?<![\w.,<>-])(?:(\d+) ?[x*] ?)?(\d+(?:\.\d+)?) ?([kmgt])(?:b?e|bps|b(?:its?)?(?:/s)?)?\b",
    re.IGNORECASE,
)
_CARRIER = re.compile(r"\b(OC|STM|DS|T|E)[- ]?(\d{1,3})c?\b")
_CARRIER_UNITS = {"OC": 51.84e6, "STM": 155.52e6}
_CARRIERS = {"T1": 1.544e6, "DS1": 1.544e6, "E1": 2.048e6, "E3": 34.368e6}
_CARRIERS |= {"T3": 44.736e6, "DS3": 44.736e6}
_NUMBER = re.compile(r"\+?([\d.,][\d.,'’\s]*(?:[eE][+-]?\d+)?)\s*([A-Za-z/]*)")  # noqa: RUF001
_GROUPING = re.compile(r"(?<=\d)['’\s](?=\d{3}(?!\d))")  # noqa: RUF001
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def is_quantity(cell: str) -> bool:
    match = len(cell) < 100 and _NUMBER.fullmatch(cell.removeprefix("-"))
    return bool(match and any(map(str.isdigit, cell)) and is_unit(match[2]))


def is_unit(word: str) -> bool:
    return unit_factor(word) is not None or is_volume(word)


def speed_in_words(label: str) -> float | None:
    """The one speed in a label such as ``45 Mbps DS-3`` or ``2x10GE``; None for a range."""
    if re.search(r"[<>]|\d\s*(-|to)\s*\d", label):
        return None
    stated = {
        int(count or 1) * float(number) * PREFIXES[prefix.lower()]
        for count, number, prefix in _RATE_IN_WORDS.findall(label)
    }
    speeds = stated or {
        _CARRIERS.get(kind + level) or _CARRIER_UNITS.get(kind, 0) * int(level)
        for kind, level in _CARRIER.findall(label)
    }
    return speeds.pop() or None if len(speeds) == 1 else None


def quantity(
    value: object, what: str, path: Path, line: Place | None = None, decimal: str = "."
) -> tuple[float, str]:
    """A finite number that is not negative, and the unit that it carries, if any."""
    text = digits = str(value).strip()
    unit, thousands = "", ",."[decimal == ","]
    if not text.isdecimal() and (match := len(text) < 100 and _NUMBER.fullmatch(text)):
        whole, mark, fraction = _GROUPING.sub("", match[1].strip()).partition(decimal)
        if re.fullmatch(rf"[1-9]\d{{0,2}}(\{thousands}\d{{2,3}})*\{thousands}\d{{3}}", whole):
            whole = whole.replace(thousands, "")
        if thousands in whole + fraction:
            problem = f"the {what} {shown(text)} lacks '{decimal}' as its decimal mark"
            raise FileError(path, f"{problem}. Write all numbers in one style.", line)
        digits, unit = whole + "." * bool(mark) + fraction, match[2]
    with suppress(ValueError):
        if 0 <= float(digits) < 1e100 and (not unit or is_unit(unit)):
            return float(digits), unit
    fix = "It must be a finite number, zero or more, such as 2500 or 2.5G."
    raise FileError(path, f"the {what} {shown(value)} cannot be used. {fix}", line)


def rates(
    side: str,
    path: Path,
    cells: Sequence[object],
    lines: Sequence[Place],
    reading: Reading,
    unit: str = "",
    decimal: str = ".",
) -> np.ndarray:
    """`in_bits`, for written capacities or demands. A cell's own unit outranks ``unit``."""
    read = [quantity(cell, side, path, at, decimal) for cell, at in zip(cells, lines, strict=True)]
    numbers, units = np.array([number for number, _ in read]), [own or unit for _, own in read]
    return in_bits(side, path, numbers, units, reading, lines)


def decimal_mark(
    cells: Sequence[str], lines: Sequence[Place], delimiter: str, path: Path, reading: Reading
) -> str:
    """The mark that these cells prove, or that the delimiter implies. Otherwise, ask."""
    if not delimiter or reading.options.decimal:
        return (delimiter and reading.options.decimal) or "."
    undecided = None
    for cell, line in zip(cells, lines, strict=True):
        match = ("," in cell or "." in cell) and _NUMBER.fullmatch(cell)
        if not match:
            continue
        digits = match[1].strip()
        if _EITHER_WAY.fullmatch(digits):
            if delimiter == ";" or "," in digits:
                undecided = undecided or (cell, line)
            continue
        last = "," if digits.rfind(",") > digits.rfind(".") else "."
        return last if digits.count(last) == 1 else ",."[last == ","]
    if undecided and delimiter != ",":
        cell, line = undecided
        fix = "Say which with --decimal . or --decimal ,"
        raise FileError(path, f"{shown(cell)} could hold decimals or thousands. {fix}", line)
    if undecided:
        reading.note(f"{path.name}: the comma in {shown(undecided[0])} is read as thousands.")
    return "."
