"""Places the labels of a scatter plot clear of each other, the points and the leader lines."""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path
from matplotlib.transforms import Bbox

POINT_RADIUS = 6.0
RINGS = range(0, 260, 7)
DIRECTIONS = sorted(range(-165, 181, 15), key=lambda degrees: (degrees % 180 != 0, abs(degrees)))
ATTEMPTS = 10

Pair = tuple[float, float]


class Label(NamedTuple):
    """``leader`` joins the box to its point, unless the two are side by side."""

    box: Bbox
    leader: tuple[Pair, Pair] | None

    def crosses(self, other: "Label") -> bool:
        if self.leader is None:
            return False
        return Path(self.leader).intersects_bbox(other.box, filled=False)


class Faults(NamedTuple):
    """What is wrong with a label's place, or with a whole layout; the gravest is first."""

    outside: float
    overlaps: float
    crossings: float
    leader_length: float


def placed_labels(points: Sequence[Pair], sizes: Sequence[Pair], frame: Bbox) -> list[Label]:
    """For each point, a free box of its size nearby. All is in typographic points."""
    reach = POINT_RADIUS - 1
    markers = [Bbox.from_extents(x - reach, y - reach, x + reach, y + reach) for x, y in points]
    order, layouts = list(range(len(points))), []
    for _ in range(ATTEMPTS):
        labels: dict[int, Label] = {}
        faults: dict[int, Faults] = {}
        for index in order:
            around = _around(points[index], sizes[index])
            faults[index], labels[index] = _clearest(around, list(labels.values()), markers, frame)
        layouts.append((Faults(*np.sum(list(faults.values()), axis=0)), labels))
        # Early labels close the ways out of a crowd, so the worst off chooses first next time.
        worst = max(order, key=faults.__getitem__)
        if worst == order[0]:
            break
        order.sort(key=lambda index: index != worst)
    _, best = min(layouts, key=itemgetter(0))
    return [best[index] for index in range(len(points))]


def _clearest(
    choices: Iterator[Label], placed: list[Label], markers: list[Bbox], frame: Bbox
) -> tuple[Faults, Label]:
    """The first choice that is in the frame and touches nothing, or else the least bad."""
    taken = markers + [label.box for label in placed]
    tried = []
    for label in choices:
        faults = Faults(
            not (frame.contains(*label.box.min) and frame.contains(*label.box.max)),
            label.box.count_overlaps(taken),
            sum(label.crosses(other) or other.crosses(label) for other in placed),
            0 if label.leader is None else math.dist(*label.leader),
        )
        if not (faults.outside or faults.overlaps or faults.crossings):
            return faults, label
        tried.append((faults, label))
    return min(tried, key=itemgetter(0))


def _around(point: Pair, size: Pair) -> Iterator[Label]:
    (x, y), (width, height) = point, size
    for ring in RINGS:
        for angle in map(math.radians, DIRECTIONS):
            across, up = math.cos(angle), math.sin(angle)
            edge = max(abs(across), abs(up))
            middle_x = x + across * (POINT_RADIUS + ring) + across / edge * width / 2
            middle_y = y + up * (POINT_RADIUS + ring) + up / edge * height / 2
            box = Bbox.from_bounds(middle_x - width / 2, middle_y - height / 2, width, height)
            yield Label(box, _leader(point, box))


def _leader(point: Pair, box: Bbox) -> tuple[Pair, Pair] | None:
    x, y = np.clip(point, box.min, box.max)
    return (point, (x, y)) if math.dist(point, (x, y)) > 1.5 * POINT_RADIUS else None
