"""`tebench datasets` and `tebench methods`."""

from typing import Annotated

import typer
from rich.console import Group

from tebench.cli import shared


def datasets(
    group: Annotated[
        str | None, typer.Argument(help="List one group's graphs, like sndlib.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """List the datasets: size, what is measured or generated, and whether each is here now."""
    from tebench.data.reports import dataset_rows
    from tebench.system.terminal import listing

    hint = "`tebench datasets sndlib` lists a group. dyn:NAME makes any graph a changing one."
    rows = dataset_rows(group)
    shared.show({"datasets": rows}, as_json, lambda _: Group(listing(rows), hint))


def methods(as_json: shared.Json = False) -> None:
    """List the installed methods and what each supports."""
    from tebench.methods.registry import method_rows
    from tebench.system.terminal import listing

    with shared.working():
        rows = method_rows()
    shared.show({"methods": rows}, as_json, lambda _: listing(rows))
