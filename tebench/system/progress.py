"""Progress bars on standard error. They are silent unless switched on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from tebench.system.terminal import PlainConsole

console = PlainConsole(stderr=True)
_shown: ContextVar[bool] = ContextVar("progress_shown", default=False)


class Update(Protocol):
    def __call__(self, fraction: float, note: str = "") -> None: ...


@contextmanager
def showing_progress(shown: bool = True) -> Iterator[None]:
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def note(text: str) -> None:
    if _shown.get():
        console.print(text, soft_wrap=True)


@contextmanager
def progress_bar(title: str) -> Iterator[Update]:
    """Yield a function that moves the bar. Bars opened inside this one stay hidden."""
    if not _shown.get():
        yield lambda fraction, note="": None
        return
    columns = (
        TextColumn("{task.description:<26}", markup=False),
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    bar = Progress(*columns, console=console, refresh_per_second=2, redirect_stdout=False)
    with showing_progress(False), bar:
        task = bar.add_task(title, total=1.0, note="")
        yield lambda fraction, note="": bar.update(task, completed=fraction, note=note)
        bar.update(task, completed=1.0)


def tracked[Item](items: Sequence[Item], title: str) -> Iterator[Item]:
    with progress_bar(title) as update:
        for done, item in enumerate(items):
            update(done / len(items))
            yield item
