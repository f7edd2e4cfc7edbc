"""Finding methods: by entry point, or in a file."""

import inspect
import re
import sys
import traceback
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tebench.errors import READ_ONLY_ADVICE, TebenchError, describe_invalid, unknown_name
from tebench.methods.files import code_digest, import_file
from tebench.methods.method import Method, Options
from tebench.objectives import OBJECTIVES
from tebench.system.plugins import METHODS, MIGRATIONS, installed

_NOT_THE_USERS = {"tebench", "torch", "torch_geometric", "numpy", *sys.stdlib_module_names}
_WROTE_TO_AN_INPUT = re.compile("is read-only|cannot assign to field|of the written-to tensor")


@dataclass(frozen=True)
class NamedMethod:
    """``code`` is a digest of its local files. ``file`` is where it came from, if from a file."""

    name: str
    kind: type[Method]
    code: str
    file: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot import a file's module by its name."""
        named = (self.name, self.kind, self.code)
        return (find_method, (self.file,)) if self.file else (NamedMethod, named)

    @property
    def revision(self) -> int | None:
        return vars(self.kind).get("revision")

    def options(self, values: Mapping[str, Any]) -> Options:
        known = self.kind.Options.model_fields
        for key in values.keys() - known.keys():
            raise unknown_name(f"{self.name} setting", key, known)
        try:
            return self.kind.Options(**values)
        except ValidationError as error:
            raise TebenchError(f"Invalid {self.name} setting: {describe_invalid(error)}") from None

    def checked_settings(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """In their options' types, and as a record holds them."""
        return self.options(settings).model_dump(mode="json", include=set(settings))

    def for_saved(self, options: dict[str, Any]) -> tuple["NamedMethod", dict[str, Any]]:
        """The class that builds a model that any release saved with these options, and today's."""
        kind = self.kind
        for migration in installed(MIGRATIONS).values():
            kind, options = migration.load()(kind, options)
        return replace(self, kind=kind), kind.former_options | options


def _named(name: str, candidate: object, file: str | None = None) -> NamedMethod:
    kind = _checked(name, candidate)
    return NamedMethod(name, kind, code_digest(kind), file)


def find_method(
    method: str | Path | type[Method] | NamedMethod, group: str = METHODS
) -> NamedMethod:
    """A method by name, as ``file.py`` or ``file.py:Class``, or as a class."""
    if isinstance(method, NamedMethod):
        return method
    if isinstance(method, type):
        return _named(method.__name__, method)
    text = str(method)
    file, _, class_name = text.rpartition(":") if ".py:" in text else (text, "", "")
    if file.endswith(".py"):
        return _from_file(Path(file), class_name)
    points = installed(group)
    if text.lower() not in points:
        raise unknown_name("method", text, sorted(points), "A path to a .py file works too.")
    try:
        return _named(text.lower(), points[text.lower()].load())
    except (Exception, SystemExit) as error:
        fix = "Repair or uninstall the package that provides it."
        raise TebenchError(f"The method '{text}' does not load: {describe(error)}. {fix}") from None


def describe(error: BaseException) -> str:
    """An exception on one line, with the last line outside tebench and its libraries on its way."""
    if isinstance(error, TebenchError):
        return str(error)
    frames = [
        (Path(frame.f_code.co_filename).name, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _NOT_THE_USERS
        and not frame.f_code.co_filename.startswith("<")
    ]
    located = frames and not isinstance(error, SyntaxError)
    place = " ({}, line {})".format(*frames[-1]) if located else ""
    advice = f". {READ_ONLY_ADVICE}" if _WROTE_TO_AN_INPUT.search(str(error)) else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}{place}{advice}"


def _checked(name: str, candidate: object) -> type[Method]:
    if not (inspect.isclass(candidate) and issubclass(candidate, Method)):
        raise TebenchError(f"'{name}' is not a subclass of tebench.Method")
    if not issubclass(candidate.Options, Method.Options):
        raise TebenchError(f"The Options of '{name}' must subclass tebench.Options")
    objectives = candidate.supports.objectives
    if isinstance(objectives, str) or not objectives or not set(objectives) <= set(OBJECTIVES):
        raise TebenchError(
            f"'{name}' declares objectives={objectives!r}. Give a tuple of one or more of "
            f"{', '.join(OBJECTIVES)}, such as objectives={tuple(OBJECTIVES)!r}"
        )
    return candidate


def _from_file(path: Path, class_name: str) -> NamedMethod:
    if not path.is_file():
        raise TebenchError(f"There is no file {path}. `tebench new NAME` writes one to start from.")
    try:
        module = import_file(path)
    except (Exception, SystemExit) as error:
        raise TebenchError(f"{path} does not load: {describe(error)}.") from None
    defined = {
        key: value
        for key, value in vars(module).items()
        if inspect.isclass(value)
        and issubclass(value, Method)
        and value.__module__ == module.__name__
    }
    if class_name and class_name not in defined:
        raise unknown_name(f"method in {path}", class_name, defined)
    if not class_name and len(defined) != 1:
        fix = f"Choose with {path}:{next(iter(defined))}." if defined else "It needs one."
        raise TebenchError(f"{path} defines {len(defined)} subclasses of tebench.Method. {fix}")
    chosen, kind = f":{class_name}" * bool(class_name), defined[class_name or next(iter(defined))]
    return _named(path.name + chosen, kind, f"{path.resolve()}{chosen}")


def method_rows() -> list[dict[str, object]]:
    """What `tebench methods` shows. A method that does not load gets a row saying why."""
    rows: list[dict[str, object]] = []
    for name in sorted(installed()):
        try:
            kind = find_method(name).kind
            supports, summary = (
                asdict(kind.supports),
                (kind.__doc__ or "").strip().partition("\n")[0],
            )
        except TebenchError as error:
            supports, summary = dict.fromkeys(asdict(Method.supports)), str(error)
        rows.append({"name": name, **supports, "summary": summary})
    return rows
