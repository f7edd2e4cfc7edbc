"""The settings that a search tries, each with a name that means the same on every network."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

Space = Mapping[str, Sequence[Any]]
"""For each option, the values to try. In a method's search space the default comes first."""


class Change(NamedTuple):
    """An option at ``value``, or with ``is_factor`` at that multiple of the network's default."""

    option: str
    value: Any
    is_factor: bool = False

    def __str__(self) -> str:
        if not self.is_factor:
            return f"{self.option} = {self.value}"
        sign, size = ("×", self.value) if self.value > 1 else ("÷", 1 / self.value)  # noqa: RUF001
        return f"{self.option} {sign} {size:.3g}"

    def within(self, space: Space) -> Any:
        if not self.is_factor:
            return self.value
        # The space's own number, where it has one, so that rounding makes no other run of it.
        scaled = self.value * space[self.option][0]
        return next((v for v in space[self.option] if math.isclose(v, scaled)), scaled)


class Candidate(NamedTuple):
    changes: tuple[Change, ...]

    def __str__(self) -> str:
        return ", ".join(map(str, self.changes)) or "defaults"

    def settings(self, space: Space) -> dict[str, Any]:
        changed = {c.option: c.within(space) for c in self.changes if c.option in space}
        return {option: values[0] for option, values in space.items()} | changed


def of_grid(grid: Space) -> list[Candidate]:
    return [Candidate(tuple(map(Change, grid, values))) for values in product(*grid.values())]


def of_space(space: Space) -> Iterator[Candidate]:
    """The defaults, then each change of one option in the space's order, then of two, and so on.

    A real number is a multiple of the default.
    """

    def change(option: str, value: Any) -> Change:
        default = space[option][0]
        scales = all(isinstance(number, float) and number > 0 for number in (value, default))
        if scales:
            return Change(option, value / default, is_factor=True)
        return Change(option, value)

    changes = [[change(option, value) for value in values[1:]] for option, values in space.items()]
    for count in range(len(changes) + 1):
        for options in combinations(changes, count):
            yield from map(Candidate, product(*options))
