"""Which settings a method tries, from its own search space."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice, product
from typing import Any

Space = Mapping[str, Sequence[Any]]
Point = dict[str, int]
"""For each option that a trial changes, the place of its value in the search space."""


def first_points(space: Space, count: int) -> list[Point]:
    """The defaults, then each change of one option in the space's order, then of two, and so on."""
    return list(islice(_points(space), count))


def _points(space: Space) -> Iterator[Point]:
    for changes in range(len(space) + 1):
        for options in combinations(space, changes):
            for places in product(*(range(1, len(space[option])) for option in options)):
                yield dict(zip(options, places, strict=True))


def settings_at(point: Point, space: Space) -> dict[str, Any]:
    """A point names places, so three times one network's rate carries as three times another's."""
    return {
        option: values[min(point.get(option, 0), len(values) - 1)]
        for option, values in space.items()
    }
