"""Finding methods: by entry point, or in a file."""

import ast
import importlib.util
import inspect
import re
import sys
import traceback
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from tebench.errors import READ_ONLY_ADVICE, TebenchError, unknown_name
from tebench.methods.method import Method
from tebench.objectives import OBJECTIVES
from tebench.system.storage import digest

METHODS = "tebench.methods"
REFERENCES = "tebench.references"
ROUTER = "tebench.router"
_NOT_THE_USERS = {"tebench", "torch", "torch_geometric", "numpy", *sys.stdlib_module_names}
_WROTE_TO_AN_INPUT = re.compile("is read-only|cannot assign to field|of the written-to tensor")


@dataclass(frozen=True)
class NamedMethod:
    name: str
    kind: type[Method]

    @cached_property
    def code(self) -> str:
        """A digest of the method's file, of the files it imports from its own package or folder,
        and of any weights that ship in those packages."""
        root = self.kind.__module__.partition(".")[0]
        folder = Path(getattr(sys.modules.get(root), "__file__", None) or "").parent
        pending, seen = [self.kind.__module__], dict[Path, bytes]()
        while pending:
            name = pending.pop()
            path = Path(getattr(sys.modules.get(name), "__file__", None) or "")
            own = name.partition(".")[0] == root or path.parent == folder
            if own and path not in seen and path.suffix == ".py" and path.is_file():
                seen[path] = path.read_bytes().replace(b"\r\n", b"\n")
                pending += _imports(name, seen[path])
                if path.name == "__init__.py":
                    folders = (path.parent, path.parent / "weights")
                    weights = (file for place in folders for file in place.glob("*.safetensors"))
                    seen |= {file: file.read_bytes() for file in weights}
        return digest(*sorted(seen.values()))[:16]


def _imports(module: str, source: bytes) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            origin = importlib.util.resolve_name(relative, sys.modules[module].__package__)
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return names


def installed(group: str = METHODS) -> dict[str, EntryPoint]:
    """Entry points by lower-case name. Nothing is imported, so a broken one does no harm."""
    # Built-in methods come last and win, so that no plugin can publish numbers under their names.
    points = sorted(
        entry_points(group=group), key=lambda p: bool(p.dist and p.dist.name == "tebench")
    )
    return {point.name.lower(): point for point in points}


def find_method(method: str | Path | type[Method], group: str = METHODS) -> NamedMethod:
    """A method by name, as ``file.py`` or ``file.py:Class``, or as a class."""
    if isinstance(method, type):
        return NamedMethod(method.__name__, _checked(method.__name__, method))
    text = str(method)
    file, _, class_name = text.rpartition(":") if ".py:" in text else (text, "", "")
    if file.endswith(".py"):
        return _from_file(Path(file), class_name)
    points = installed(group)
    if text.lower() not in points:
        raise unknown_name("method", text, sorted(points), "A path to a .py file works too.")
    try:
        return NamedMethod(text.lower(), _checked(text, points[text.lower()].load()))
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
    name = f"tebench_method_{digest(str(path.resolve()))[:8]}"
    specification = importlib.util.spec_from_file_location(name, path.resolve())
    assert specification
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    sys.path.append(str(path.resolve().parent))
    try:
        # Not the import system's loader: its bytecode cache can miss an edit made within a second.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise TebenchError(f"{path} does not load: {describe(error)}.") from None
    finally:
        sys.path.pop()
    defined = {
        key: value
        for key, value in vars(module).items()
        if inspect.isclass(value) and issubclass(value, Method) and value.__module__ == name
    }
    if class_name and class_name not in defined:
        raise unknown_name(f"method in {path}", class_name, defined)
    if not class_name and len(defined) != 1:
        fix = f"Choose with {path}:{next(iter(defined))}." if defined else "It needs one."
        raise TebenchError(f"{path} defines {len(defined)} subclasses of tebench.Method. {fix}")
    label = f"{path.name}:{class_name}" if class_name else path.name
    return NamedMethod(label, _checked(label, defined[class_name or next(iter(defined))]))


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
