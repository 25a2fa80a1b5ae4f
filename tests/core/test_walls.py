"""The index of walls gives what testing every wall gives."""

import numpy as np
import pytest

from radiofix.core.site.geometry import Floor


@pytest.mark.parametrize("seed", range(6))
def test_arrays_and_single_points_cross_the_same_walls(seed):
    rng = np.random.default_rng(seed)

    def draw(*shape):
        # Whole metres put many points on walls, joints and the lines through them.
        return rng.integers(0, 9, shape).astype(float) if seed % 2 else rng.uniform(0, 8, shape)

    floor = Floor((0, 0, 8, 8), walls=draw(25, 4).tolist())
    x, y = draw(2, 300)
    for source in draw(5, 2).tolist():
        one_by_one = [floor.walls_between(*source, *at) for at in zip(x.tolist(), y.tolist(), strict=True)]
        assert floor.walls_between(*source, x, y).tolist() == one_by_one
    assert max(one_by_one) > 2


def test_walls_that_are_all_edge_on_hide_nothing():
    floor = Floor((0, 0, 9, 9), walls=[(x, 0, x + 1, 0) for x in range(5)])
    assert floor.walls_between(0, 0, np.ones((2, 3)), np.ones((2, 3))).tolist() == [[0] * 3] * 2
