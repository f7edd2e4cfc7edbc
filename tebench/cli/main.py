"""The `tebench` command."""

import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import tebench
from tebench.cli import (
    bench,
    develop,
    leaderboard,
    listing,
    network,
    profile,
    routes,
    run,
    study,
    sweep,
)
from tebench.cli.options import with_options
from tebench.cli.shared import tell
from tebench.errors import TebenchError
from tebench.system.interrupts import listening_for_interrupts
from tebench.system.overwriting import FILES_READ


class _BareFlags:
    """Typer's help would give a flag the type <bool>, as if it took a value."""

    def get_params(self, context: Any) -> list[Any]:
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = " "
        return parameters


class _Group(_BareFlags, TyperGroup): ...


class _Command(_BareFlags, TyperCommand): ...


app = typer.Typer(
    cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for command in (
    run.run,
    network.paths,
    network.optimum,
    network.export,
    routes.route,
    routes.score,
    listing.datasets,
    listing.methods,
    develop.new,
    develop.check,
    study.study,
    bench.bench,
    sweep.sweep,
    profile.profile,
    leaderboard.leaderboard,
):
    app.command(cls=_Command)(with_options(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tebench {tebench.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A benchmark for machine-learned traffic engineering."""


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    FILES_READ.clear()
    with warnings.catch_warnings(), listening_for_interrupts():
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}", "yellow")
        try:
            app(arguments, prog_name="tebench", obj=arguments)
        except TebenchError as error:
            tell(f"Error: {error}", "red")
            sys.exit(2)
        except OSError as error:
            if not error.filename:
                raise
            tell(f"Error: {error.filename}: {error.strerror}. Check the path.", "red")
            sys.exit(2)
        except MemoryError:
            tell("Error: out of memory. Use a smaller network or fewer snapshots.", "red")
            sys.exit(1)
