from itertools import combinations

import numpy as np
import pytest
from matplotlib.transforms import Bbox

from tebench.leaderboard.labels import placed_labels

FRAME = Bbox.from_bounds(0, 0, 375, 275)


@pytest.mark.parametrize("seed", range(5))
def test_a_crowd_by_the_edge_has_no_label_under_another_or_under_a_line(seed):
    random = np.random.default_rng(seed)
    points = list(map(tuple, random.uniform((310, 130), (365, 210), (9, 2))))
    labels = placed_labels(points, [(width, 12) for width in random.uniform(20, 70, 9)], FRAME)

    boxes = [label.box for label in labels]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    leaders = [label.leader for label in labels if label.leader is not None]
    along = [spot for start, end in leaders for spot in np.linspace(start, end, 50)[:-1]]
    assert along
    assert not any(box.contains(*spot) for box in boxes for spot in along)


def test_with_no_room_every_point_still_has_a_label_in_the_frame():
    frame = Bbox.from_bounds(0, 0, 60, 40)
    labels = placed_labels([(30, 20)] * 4, [(50, 12)] * 4, frame)
    assert [frame.contains(*box.min) and frame.contains(*box.max) for box, _ in labels] == [
        True
    ] * 4
