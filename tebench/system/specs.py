"""Arguments that are declared once, for the commands, for Python and for suites and cards."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo

from tebench.errors import TebenchError, describe_invalid, unknown_name


@dataclass(frozen=True)
class Flag:
    """How the commands offer a field: by default as ``--its-name``, among the main options."""

    help: str
    spelling: str | None = None
    panel: str | None = None


class Spec(BaseModel):
    """Frozen and checked arguments, of which none may be unknown."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def of(cls, **arguments: Any) -> Self:
        """From a user's arguments, of which None means the default."""
        for name in arguments.keys() - cls.model_fields.keys():
            raise unknown_name("argument", name, cls.model_fields)
        try:
            return cls(**{name: value for name, value in arguments.items() if value is not None})
        except ValidationError as error:
            raise TebenchError(f"Invalid argument: {describe_invalid(error)}") from None

    @classmethod
    def declared(cls) -> Iterator[tuple[str, FieldInfo]]:
        """The fields, with a class's own before those that it inherits."""
        names = dict.fromkeys(
            name for kind in cls.__mro__ for name in inspect.get_annotations(kind)
        )
        return ((name, cls.model_fields[name]) for name in names if name in cls.model_fields)

    def but(self, **changes: Any) -> Self:
        return self.of(**dict(self) | changes)

    def stated(self, kind: "type[Spec] | None" = None) -> dict[str, Any]:
        """The values that are not the default; with ``kind``, only those that it declares too."""
        return self.model_dump(
            include=set((kind or type(self)).model_fields), exclude_defaults=True
        )


def pairs(given: Any, usage: str) -> Iterator[tuple[str, str]]:
    """The two sides of each ``key=value`` of a repeated flag."""
    for pair in given:
        key, equals, value = str(pair).partition("=")
        if not equals:
            raise TebenchError(f"{usage}, not '{pair}'.")
        yield key, value


def keywords_of[Function: Callable[..., Any]](*specs: type[Spec]) -> Callable[[Function], Function]:
    """Show the specs' fields in place of a function's ``**keywords``, for `help` and editors."""

    def show(function: Any) -> Any:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        more = {
            name: keyword(name, default=field.get_default(call_default_factory=True))
            for spec in specs
            for name, field in spec.declared()
            if name not in signature.parameters
        }
        function.__signature__ = signature.replace(parameters=[*own, *more.values()])
        return function

    return show
