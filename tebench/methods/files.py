"""A method's own files: importing them as they are now, and their digest."""

import ast
import functools
import importlib.util
import site
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

from tebench.system.overwriting import note_read
from tebench.system.storage import digest

_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_FRAMEWORK = ("tebench", "tebench_baselines", "tebench_datasets")
_beside: dict[str, list[str]] = {}
"""For each file's module, the modules of its folder that importing it brought in."""


def import_file(path: Path) -> ModuleType:
    """Afresh, with what it imports from its folder: a long-lived process must see an edit too."""
    name, folder = f"tebench_method_{digest(str(path.resolve()))[:8]}", path.resolve().parent
    for earlier in (module for modules in _beside.values() for module in modules):
        sys.modules.pop(earlier, None)
    _beside.clear()
    specification = importlib.util.spec_from_file_location(name, path.resolve())
    assert specification
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.append(str(folder))
    sys.dont_write_bytecode = True  # That cache can miss an edit made within a second.
    importlib.invalidate_caches()
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        new = {other: _file_of(other) for other in sys.modules.keys() - before}
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote_bytecode
        _beside[name] = [
            n for n, file in new.items() if folder in file.parents and _is_local(n, file)
        ]
    return module


def code_digest(kind: type) -> str:
    """Of the class's files. The revision of a method that it extends counts too."""
    revisions = [vars(base)["revision"] for base in kind.__mro__[1:] if vars(base).get("revision")]
    return modules_digest([base.__module__ for base in kind.__mro__], *revisions)


def modules_digest(modules: list[str], *more: object) -> str:
    """Of the first one's file, and each that they import from its package or no installed one.

    Weights that ship in those packages count.
    """
    root, folder = modules[0].partition(".")[0], _file_of(modules[0]).parent
    pending = [*modules, *_beside.get(modules[0], ())]
    seen: dict[Path, bytes] = {}
    while pending:
        name = pending.pop()
        # A module that a function imports is not loaded yet.
        stem = folder.joinpath(*name.split("."))
        places = (_file_of(name), Path(f"{stem}.py"), stem / "__init__.py")
        path = next((file for file in places if file.suffix == ".py" and file.is_file()), None)
        if path and path not in seen and (name.partition(".")[0] == root or _is_local(name, path)):
            seen[path] = note_read(path).read_bytes().replace(b"\r\n", b"\n")
            is_package = path.name == "__init__.py"
            pending += _imports(seen[path], name if is_package else name.rpartition(".")[0])
            for place in (path.parent, path.parent / "weights") if is_package else ():
                seen |= {file: file.read_bytes() for file in place.glob("*.safetensors")}
    return digest(*sorted(seen.values()), *more)[:16]


def _file_of(module: str) -> Path:
    """Its file; or for a package with no __init__.py, its folder."""
    known = getattr(sys.modules.get(module), "__dict__", {})
    return Path(known.get("__file__") or next(iter(known.get("__path__") or ()), ""))


def _is_local(module: str, file: Path) -> bool:
    return module.partition(".")[0] not in _FRAMEWORK and not str(file).startswith(_INSTALLED)


@functools.cache
def _imports(source: bytes, package: str) -> list[str]:
    """Each module that the source may import, with the packages above it."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{origin}.{alias.name}" for alias in node.names]
    return [name.rsplit(".", up)[0] for name in names for up in range(name.count(".") + 1)]
