"""`tebench new` and `tebench check`."""

from typing import Annotated

import typer

from tebench.cli import shared

STYLES = {"pass": "green", "skip": "dim", "fail": "bold red"}


def new(
    name: Annotated[str, typer.Argument(help="The method's name; NAME.py is written.")],
) -> None:
    """Write a small working method to start from."""
    from tebench.methods.scaffold import write_method

    path = write_method(name)
    print(f"Wrote {path}. Next:\n  tebench check {path}")
    print(f"  tebench run --method {path} --topo sndlib/geant")


def check(
    method: Annotated[str, typer.Argument(help="A name, or the path of a .py file.")],
    settings: shared.Settings = None,
    objective: Annotated[
        str | None, typer.Option(help="Only this one; by default, each that it declares.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """Test that a method keeps the contract and its own claims."""
    from tebench.experiments.checking import check_method
    from tebench.methods.registry import find_method

    with shared.working(bars=False):
        outcomes = list(
            check_method(find_method(method), shared.parse_settings(settings), objective)
        )
    if as_json:
        shared.print_json({"checks": [outcome._asdict() for outcome in outcomes]})
    else:
        for name, result, detail in outcomes:
            line = f"{result}  {name}{': ' if detail else ''}{detail}"
            shared.output().print(line, style=STYLES[result], soft_wrap=True)
    if any(outcome.result == "fail" for outcome in outcomes):
        raise typer.Exit(1)
