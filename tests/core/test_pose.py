import numpy as np
import pytest

import contouralign as ca

TURNED = ca.Pose(np.array([[0, -2, 1], [2, 0, 5], [0, 0, 1]]))
FLIPPED = ca.Pose(np.array([[0, 2, 1], [2, 0, 5], [0, 0, 1]]))


def test_a_pose_reads_its_matrix():
    for pose in (TURNED, FLIPPED):
        assert (pose.scale, pose.angle, *pose.translation) == pytest.approx((2, np.pi / 2, 1, 5))
    assert (TURNED.mirrored, FLIPPED.mirrored) == (False, True)
    assert repr(FLIPPED) == "Pose(scale=2, angle=90.0°, translation=(1, 5), mirrored)"


def test_it_moves_points_of_any_shape_and_keeps_empty_ones():
    np.testing.assert_array_equal(TURNED.apply((1, 3)), (-5, 7))
    moved = FLIPPED.apply([[(1, 3)], [(np.nan, np.nan)]])
    np.testing.assert_array_equal(moved, [[(7, 7)], [(np.nan, np.nan)]])


@pytest.mark.parametrize("pose", [TURNED, FLIPPED])
@pytest.mark.parametrize("factor", [1e-18, 1, 1e18])
def test_the_inverse_undoes_it(pose, factor):
    scaled = ca.Pose(np.diag([factor, factor, 1]) @ pose.matrix)
    np.testing.assert_allclose(scaled.inverse().apply(scaled.apply((3, 4))), (3, 4))
    assert scaled.inverse().mirrored == pose.mirrored


def test_wrong_shapes_are_refused():
    with pytest.raises(ValueError, match=r"\(3, 3\), not \(2, 2\)"):
        ca.Pose(np.eye(2))
    with pytest.raises(ValueError, match=r"not \(4, 3\)"):
        TURNED.apply(np.zeros((4, 3)))
