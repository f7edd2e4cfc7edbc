"""The one rule for units: a value's own, or else the flag's. With none anywhere, all share one."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tebench.errors import TebenchError
from tebench.formats.text import FileError, Place, Reading

PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "p": 1e15}
_UNIT = re.compile(
    r"([kmgtp]i?)?(|be?|bps|b/s|bits?(?:/s(?:ec)?|persec)?|(?:byte|octet)s?(?:/s(?:ec)?|persec))",
    re.IGNORECASE,
)
_VOLUME = re.compile(r"(?i:[kmgtp]i?)?(B|(?i:bytes?|octets?|bits))")
_MULTIPLE = re.compile(r"(\d+(?:\.\d+)?(?:e[+-]?\d\d?)?)? ?(.+)")
_USUAL = {1.0: "bps", 1e3: "kbps", 1e6: "Mbps", 1e9: "Gbps"}
SIDES = ("capacity", "demand")


def unit_factor(unit: str) -> float | None:
    """Bits a second in one ``unit``; None if it is not a unit of rate."""
    if not (match := _UNIT.fullmatch(unit)):
        return None
    prefix, base = (match[1] or "").lower(), match[2]
    in_bytes = base.lower().startswith(("byte", "octet")) or base in ("B/s", "Bps")
    size = 1024.0 ** list(PREFIXES).index(prefix[0]) if len(prefix) == 2 else PREFIXES[prefix]
    return size * (8 if in_bytes else 1)


def is_volume(unit: str) -> bool:
    """Whether this is an amount of data, and not an amount a second."""
    return bool(_VOLUME.fullmatch(unit))


def bits_in(unit: str) -> float:
    """As `unit_factor`, for a unit that may start with a factor, like ``2.667bps``."""
    match = _MULTIPLE.fullmatch(unit.strip())
    if not (match and (bits := float(match[1] or 1) * (unit_factor(match[2]) or 0))):
        raise TebenchError(f"'{unit}' is no unit of rate. Write it like kbps, MB/s or 2.667bps.")
    return bits


def in_bits(
    side: str,
    path: Path,
    numbers: np.ndarray,
    units: str | Sequence[str],
    reading: Reading,
    lines: Sequence[Place] = (),
) -> np.ndarray:
    """Capacities or demands in bit/s, or as they are if they have no unit.

    ``units`` is one for all or one for each, and empty where none is stated.
    """
    converted = np.array(numbers, float)
    for unit in [units] if isinstance(units, str) else dict.fromkeys(units):
        these = ... if isinstance(units, str) else np.equal(units, unit)
        if not (converted[these] > 0).any():
            continue
        if unit := unit or getattr(reading.options, f"{side}_unit"):
            converted[these] *= bits_in(unit)
            reading.stated.setdefault(side, unit)
        else:
            reading.bare.setdefault(side, path)
    if side in reading.stated and side in reading.bare:
        bare = zip(lines, numbers, units, strict=False)
        line = next((line for line, number, unit in bare if number > 0 and not unit), None)
        problem = f"a {side} has no unit, though others do. {_flag(side, reading.stated[side])}"
        raise FileError(reading.bare[side], problem, line)
    return converted


def scale_doubt(reading: Reading) -> str | None:
    """Why the demands cannot be set against the capacities, if they cannot."""
    for side, other in (SIDES, SIDES[::-1]):
        if side in reading.bare and other in reading.stated:
            problem = f"the {side} has no unit, though the {other} has one"
            return f"{reading.bare[side]}: {problem}. {_flag(side, reading.stated[other])}"
    return None


def _flag(side: str, known: str) -> str:
    return f"Say which it is in, as with --{side}-unit {_USUAL.get(bits_in(known), known)}"
