"""The options that choose among records."""

from typing import Annotated, Any

import typer


def option(flag: str, help: str) -> Any:
    return typer.Option(flag, help=help, rich_help_panel="Filters", show_default=False)


Datasets = Annotated[list[str] | None, option("--dataset", "A dataset; repeatable.")]
Methods = Annotated[list[str] | None, option("--only", "A method; repeatable.")]
Tracks = Annotated[list[str] | None, option("--track", "exact, predicted or flow; repeatable.")]
