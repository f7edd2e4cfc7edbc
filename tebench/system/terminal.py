"""Text and tables for a person at a terminal."""

import re
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class PlainConsole(Console):
    """Text from users' files is never markup, and its control characters are spelled out."""

    def __init__(self, **options: Any) -> None:
        super().__init__(markup=False, highlight=False, emoji=False, **options)

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(_CONTROL.sub(lambda c: ascii(c[0])[1:-1], text), **options)


def new_table(first: str, *others: str, title: str | None = None) -> Table:
    """A table with a name on the left and figures aligned to the right."""
    table = Table(first, box=box.SIMPLE_HEAD, title=title, title_justify="left", pad_edge=False)
    for header in others:
        table.add_column(header, justify="right")
    return table


def listing(rows: list[dict[str, Any]]) -> Table:
    """Rows with the same keys, as a table."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, key in enumerate(rows[0]):
        table.add_column(key.replace("_", "\n"), no_wrap=not position, overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row.values()))
    return table


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return ", ".join(value)
    if isinstance(value, float):
        return f"{value:.5g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
