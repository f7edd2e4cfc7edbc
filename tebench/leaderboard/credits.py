"""What installed packages say of their methods, and a steady look for the rest."""

import colorsys
import functools
import warnings
from typing import Annotated, Any

from pydantic import BaseModel, Field

from tebench.system.figures import DASHES, MARKERS
from tebench.system.plugins import CREDITS, installed
from tebench.system.storage import digest


class Credit(BaseModel):
    """``ours`` marks a method by tebench's own authors. ``marker`` is one of matplotlib's."""

    colour: Annotated[str, Field(pattern=r"^#[0-9A-Fa-f]{6}$")]
    marker: Annotated[str, Field(pattern=f"^[{MARKERS.replace('^', '')}^]$")]
    paper: Annotated[str, Field(pattern=r"^https://")] | None = None
    about: str = ""
    ours: bool = False


def credit_of(method: str) -> Credit:
    return _declared().get(method) or Credit(**_look_of(method))


def line_style(method: str, variant: int = 0) -> dict[str, Any]:
    """The same in every figure. A method with no credit is the reader's own, and stands out."""
    credit, is_readers = credit_of(method), method not in _declared()
    look = {"color": credit.colour, "marker": credit.marker, "ls": DASHES[variant % len(DASHES)]}
    if is_readers:
        return look | {"lw": 2.8, "ms": 8, "mec": "black", "zorder": 4}
    return look | {"lw": 1.2, "ms": 4.5, "zorder": 3}


def _look_of(method: str) -> dict[str, str]:
    """By the name alone, so that it does not change with the company that a method is in."""
    number = int(digest(method), 16)
    channels = colorsys.hls_to_rgb(number % 360 / 360, 0.38, 0.85)
    colour = "#" + "".join(f"{round(255 * channel):02X}" for channel in channels)
    return {"colour": colour, "marker": MARKERS[number // 360 % len(MARKERS)]}


@functools.cache
def _declared() -> dict[str, Credit]:
    credits: dict[str, Credit] = {}
    for point in installed(CREDITS).values():
        try:
            credits |= {name: Credit(**_look_of(name) | own) for name, own in point.load().items()}
        except Exception as error:  # A plugin's mistake must not cost the tables.
            warnings.warn(f"The credits in {point.value} are left out: {error}", stacklevel=2)
    return credits
