"""`tebench new` and `tebench check`."""

import json
from typing import Annotated

import typer

from tebench.cli import shared
from tebench.cli.options import Only
from tebench.running.spec import RunSpec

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
    spec: Annotated[RunSpec, Only({"settings", "objective"})],
    as_json: shared.Json = False,
) -> None:
    """Test that a method keeps the contract and its own claims, for each of its objectives."""
    from tebench.experiments.checking import check_method
    from tebench.methods.registry import find_method

    with shared.working(bars=False):
        outcomes = list(check_method(find_method(method), spec.settings, spec.objective))
    if as_json:
        print(json.dumps({"checks": [outcome._asdict() for outcome in outcomes]}))
    else:
        for name, result, detail in outcomes:
            line = f"{result}  {name}{': ' if detail else ''}{detail}"
            shared.output().print(line, style=STYLES[result], soft_wrap=True)
    if any(outcome.result == "fail" for outcome in outcomes):
        raise typer.Exit(1)
