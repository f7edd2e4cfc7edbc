"""A function from a user's file: a predictor, or a scenario."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tebench.errors import TebenchError
from tebench.methods.files import import_file, modules_digest
from tebench.methods.registry import describe


@dataclass(frozen=True)
class UserFunction:
    """It is named by its file's stem, and identified by ``code``, a digest of its local files."""

    path: Path
    code: str
    function: Callable[..., Any]
    usage: str

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot import a file's module by its name."""
        return load_function, (self.path, self.usage)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.function(*arguments)
        except Exception as error:
            raise self.fault(f"failed with {describe(error)}") from None

    def fault(self, problem: str) -> TebenchError:
        return TebenchError(f"{self.path.name}: {self.usage} {problem}.")


def is_file_name(asked: str) -> bool:
    return asked.endswith(".py")


def load_function(path: Path, usage: str, taken: Collection[str] = ()) -> UserFunction:
    """``usage`` is how the function is called, such as ``predict(history)``."""
    if not path.is_file():
        raise TebenchError(f"There is no file {path}. It should define {usage}.")
    if path.stem.lower().partition(":")[0] in taken:
        raise TebenchError(f"{path} would be named {path.stem}, which is taken. Rename the file.")
    try:
        module = import_file(path)
    except (Exception, SystemExit) as error:
        raise TebenchError(f"{path} does not load: {describe(error)}.") from None
    if not callable(function := getattr(module, usage.partition("(")[0], None)):
        raise TebenchError(f"{path} must define a function {usage}.")
    return UserFunction(path.resolve(), modules_digest([module.__name__]), function, usage)
