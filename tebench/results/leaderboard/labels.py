"""Places the labels of a scatter plot so that none covers another, or a point."""

import math
from collections.abc import Iterator, Sequence

from matplotlib.transforms import Bbox

POINT_RADIUS = 6.0
RINGS = range(0, 260, 7)
DIRECTIONS = sorted(range(-165, 181, 15), key=lambda degrees: (degrees % 180 != 0, abs(degrees)))


def placed_labels(
    points: Sequence[tuple[float, float]], sizes: Sequence[tuple[float, float]], frame: Bbox
) -> list[Bbox]:
    """For each point, the nearest free box of its size. All is in typographic points."""
    reach = POINT_RADIUS - 1
    taken = [Bbox.from_extents(x - reach, y - reach, x + reach, y + reach) for x, y in points]
    boxes = []
    for point, size in zip(points, sizes, strict=True):
        free = (
            box
            for box in _around(point, size)
            if frame.contains(*box.min)
            and frame.contains(*box.max)
            and not box.count_overlaps(taken)
        )
        boxes.append(next(free, None) or next(_around(point, size)))
        taken.append(boxes[-1])
    return boxes


def _around(point: tuple[float, float], size: tuple[float, float]) -> Iterator[Bbox]:
    (x, y), (width, height) = point, size
    for ring in RINGS:
        for angle in map(math.radians, DIRECTIONS):
            across, up = math.cos(angle), math.sin(angle)
            edge = max(abs(across), abs(up))
            middle_x = x + across * (POINT_RADIUS + ring) + across / edge * width / 2
            middle_y = y + up * (POINT_RADIUS + ring) + up / edge * height / 2
            yield Bbox.from_bounds(middle_x - width / 2, middle_y - height / 2, width, height)
