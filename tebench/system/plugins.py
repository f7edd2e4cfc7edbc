"""What installed packages offer through entry points."""

import functools
import sys
from importlib.metadata import EntryPoint, entry_points

METHODS = "tebench.methods"
REFERENCES = "tebench.references"
MIGRATIONS = "tebench.migrations"
CREDITS = "tebench.credits"


def installed(group: str = METHODS) -> dict[str, EntryPoint]:
    """Entry points by lower-case name. Nothing is imported, so a broken one does no harm."""
    return _on_path(group, *map(str, sys.path))


@functools.cache
def _on_path(group: str, *path: str) -> dict[str, EntryPoint]:
    # Ours come last and win, so that no plugin can publish numbers under their names.
    points = sorted(
        entry_points(group=group), key=lambda p: bool(p.dist and p.dist.name == "tebench")
    )
    return {point.name.lower(): point for point in points}
