"""Errors that a user can act on. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable

from pydantic import ValidationError

READ_ONLY_ADVICE = (
    "A method's inputs are read-only: work on a copy, as in `x = x * 2` for `x *= 2`."
)


class TebenchError(Exception):
    """Bad input or a fault in the surroundings. The message names the cause and the fix."""


class NotApplicable(TebenchError):
    """The method cannot do what is asked: by its own declaration, or for lack of a solver."""


def unknown_name(kind: str, name: str, known: Iterable[str], hint: str = "") -> TebenchError:
    """Build the error for a misspelt name: its nearest matches, or else the whole list."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=3, cutoff=0.6)
    message = f"Unknown {kind} '{name}'."
    if close:
        message += f" Did you mean {' or '.join(by_lower_case[match] for match in close)}?"
    if 0 < len(by_lower_case) <= 25:
        message += f" Known: {', '.join(by_lower_case.values())}."
    return TebenchError(f"{message} {hint}".strip())


def describe_invalid(error: ValidationError) -> str:
    """Pydantic's first few complaints, on one line."""
    complaints = []
    for problem in error.errors()[:3]:
        where = ".".join(map(str, problem["loc"]))
        message = problem["msg"].removeprefix("Value error, ")
        complaints.append(f"{where}: {message}" if where else message)
    return "; ".join(complaints) + "."
