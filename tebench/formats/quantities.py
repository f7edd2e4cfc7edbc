"""Capacities and demands as people write them: ``1 234,5``, ``10G``, ``2.5 Gbps``."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from tebench.formats.text import FileError, Reading, shown

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "p": 1e15}
_UNIT = re.compile(
    r"([kmgtp]i?)?(|be?|bps|b/s|bits?(?:/s(?:ec)?)?|(?:byte|octet)s?/s(?:ec)?)", re.IGNORECASE
)
_VOLUME = re.compile(r"(?i:[kmgtp]i?)?(B|(?i:bytes?|octets?|bits))")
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
BARE_NUMBER_SPAN = 1e4
"""A bare number this many times below every value with a unit was not meant as bit/s."""


def unit_factor(unit: str) -> float | None:
    """Bits a second in one ``unit``; None if it is not a unit of rate."""
    match = _UNIT.fullmatch(unit)
    if not match:
        return None
    prefix, base = (match[1] or "").lower(), match[2]
    in_bytes = base.lower().startswith(("byte", "octet")) or base in ("B/s", "Bps")
    size = 1024.0 ** list(_PREFIXES).index(prefix[0]) if len(prefix) == 2 else _PREFIXES[prefix]
    return size * (8 if in_bytes else 1)


def is_volume(unit: str) -> bool:
    """Whether this is an amount of data, and not an amount a second."""
    return bool(_VOLUME.fullmatch(unit))


def unit_in(cell: str) -> str:
    """``"2.5 Gbps"`` → ``"Gbps"``."""
    match = None if cell[-1:].isdigit() or len(cell) > 100 else _NUMBER.fullmatch(cell)
    return match[2] if match else ""


def is_quantity(cell: str) -> bool:
    match = len(cell) < 100 and _NUMBER.fullmatch(cell.removeprefix("-"))
    return bool(match) and any(map(str.isdigit, cell)) and unit_factor(unit_in(cell)) is not None


def speed_in_words(label: str) -> float | None:
    """The one speed in a label such as ``45 Mbps DS-3`` or ``2x10GE``; None for a range."""
    if re.search(r"[<>]|\d\s*(-|to)\s*\d", label):
        return None
    stated = {
        int(count or 1) * float(number) * _PREFIXES[prefix.lower()]
        for count, number, prefix in _RATE_IN_WORDS.findall(label)
    }
    speeds = stated or {
        _CARRIERS.get(kind + level) or _CARRIER_UNITS.get(kind, 0) * int(level)
        for kind, level in _CARRIER.findall(label)
    }
    return speeds.pop() or None if len(speeds) == 1 else None


def quantity(value: object, what: str, path: Path, line: int | None = None) -> float:
    """A finite, non-negative number from a format whose decimal mark is the point."""
    if isinstance(value, str):
        try:
            number = float(value)
        except ValueError:
            number = _written_out(value, ".", what, path, line)[0]
    else:
        try:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
    if not 0 <= number < math.inf:
        raise _not_a_quantity(value, what, path, line)
    return number


def column_of_quantities(
    cells: Sequence[str],
    lines: Sequence[int],
    what: str,
    path: Path,
    decimal: str,
    header_factor: float = 1.0,
) -> list[float]:
    """Read a table's cells. A cell's own unit outranks the header's."""
    values, with_unit = [], []
    for cell, line in zip(cells, lines, strict=True):
        if cell.replace(decimal, "", 1).isdecimal() and len(cell) < 300:
            values.append(float(cell.replace(",", ".")) * header_factor)
            continue
        number, has_unit = _written_out(cell, decimal, what, path, line)
        if has_unit:
            with_unit.append(len(values))
        values.append(number if has_unit else number * header_factor)
    smallest, marked = min((values[row] for row in with_unit), default=0.0), set(with_unit)
    for row, value in enumerate(values):
        if value == math.inf:
            raise _not_a_quantity(cells[row], what, path, lines[row])
        if row not in marked and 0 < value < smallest / BARE_NUMBER_SPAN:
            problem = f"the {what} {shown(cells[row])} has no unit, though others do. Give it one."
            raise FileError(path, problem, lines[row])
    return values


def decimal_mark(
    cells: Sequence[str], lines: Sequence[int], delimiter: str, path: Path, reading: Reading
) -> str:
    """The mark that these cells prove, or that the delimiter implies. Otherwise, ask."""
    if reading.options.decimal:
        return reading.options.decimal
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


def _written_out(
    text: str, decimal: str, what: str, path: Path, line: int | None
) -> tuple[float, bool]:
    """The value, and whether it carried a unit."""
    match = _NUMBER.fullmatch(text.strip()) if len(text) < 100 else None
    factor = unit_factor(match[2]) if match else None
    if not match or factor is None:
        raise _not_a_quantity(text, what, path, line)
    whole, _, fraction = _GROUPING.sub("", match[1].strip()).partition(decimal)
    thousands = "," if decimal == "." else "."
    if re.fullmatch(rf"[1-9]\d{{0,2}}(\{thousands}\d{{2,3}})*\{thousands}\d{{3}}", whole):
        whole = whole.replace(thousands, "")
    try:
        if thousands in whole + fraction:
            raise ValueError
        return float(f"{whole}.{fraction}" if fraction else whole) * factor, bool(match[2])
    except ValueError:
        problem = f"the {what} {shown(text)} is not a number with '{decimal}' as its decimal mark."
        raise FileError(path, f"{problem} Write all numbers in one style.", line) from None


def _not_a_quantity(value: object, what: str, path: Path, line: int | None) -> FileError:
    fix = "It must be a finite number, zero or more, such as 2500 or 2.5G."
    return FileError(path, f"the {what} {shown(value)} cannot be used. {fix}", line)
