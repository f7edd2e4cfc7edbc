"""Sizes and times as people read and write them."""

import re

from tebench.errors import TebenchError


def parse_bytes(size: str | float) -> int:
    """``8GiB``, ``8G`` and ``8 GB`` are all 8 * 2³⁰ bytes; a bare number under 4096 is GiB."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])i?)?(b?)", str(size).strip().lower())
    if not match or not float(match[1]):
        raise TebenchError(f"'{size}' is not an amount of memory. Write it like 8GiB or 500MiB.")
    number = float(match[1])
    prefix = match[2] or ("g" if number < 4096 and not match[3] else "b")
    return int(number * 1024 ** "bkmgt".index(prefix))


def format_bytes(size: float) -> str:
    return f"{size / 2**30:,.2f} GiB" if size >= 2**30 else f"{size / 2**20:,.1f} MiB"


def format_seconds(seconds: float) -> str:
    return f"{seconds:,.1f} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def format_rate(value: float, in_bits: bool) -> str:
    """``30.5 Gbit/s``, or the bare number where the unit is not known."""
    if not in_bits:
        return f"{value:.6g}"
    power = sum(value >= 999.95 * 1000**step for step in range(4))
    return f"{value / 1000**power:.4g} {('', 'k', 'M', 'G', 'T')[power]}bit/s"
