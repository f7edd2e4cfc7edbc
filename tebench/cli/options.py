"""Turns each field of a spec that a command takes into one of the command's options."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from tebench.system.specs import Flag, Spec


class Only(frozenset[str]):
    """In ``Annotated[RunSpec, Only({"seed"})]``: the fields that the command offers."""

    def offers(self, field: str) -> bool:
        return field in self


class Without(Only):
    def offers(self, field: str) -> bool:
        return field not in self


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command gets each spec whole. Two specs that share a field share its option."""
    parameters: dict[str, inspect.Parameter] = {}
    specs: dict[str, tuple[type[Spec], list[str]]] = {}
    own = inspect.signature(command).parameters
    for name, parameter in own.items():
        hint = parameter.annotation
        kind, offered = get_args(hint)[:2] if get_origin(hint) is Annotated else (hint, Without())
        if get_origin(kind) is None and issubclass(kind, Spec):
            fields = {key: field for key, field in kind.declared() if offered.offers(key)}
            specs[name] = kind, list(fields)
            parameters |= {key: _option(key, field) for key, field in fields.items()}
        else:
            parameters[name] = parameter.replace(kind=parameter.KEYWORD_ONLY)

    @functools.wraps(command, assigned=("__name__", "__doc__"))
    def call(**given: Any) -> None:
        whole = {
            n: kind.of(**{key: given[key] for key in keys}) for n, (kind, keys) in specs.items()
        }
        command(**{name: whole[name] if name in whole else given[name] for name in own})

    call.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    call.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return call


def _option(name: str, field: FieldInfo) -> inspect.Parameter:
    flag = next(note for note in field.metadata if isinstance(note, Flag))
    spelling = flag.spelling or f"--{name.replace('_', '-')}"
    option = typer.Option(spelling, help=flag.help, rich_help_panel=flag.panel)
    default = field.default if isinstance(field.default, str | int) else None
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if field.is_required() else default,
        annotation=Annotated[_typed_as(field.annotation), option],
    )


def _typed_as(hint: Any) -> Any:
    """The first of the field's types. The spec reads whatever else a flag's text may stand for."""
    if get_origin(hint) in (tuple, dict):
        return list[str]
    if get_args(hint):
        return _typed_as(get_args(hint)[0])
    return hint if hint in (bool, int, float, Path) else str
