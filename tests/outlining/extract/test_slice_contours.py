import numpy as np
import pytest
from expecting import expect_only
from hypothesis import given
from hypothesis.extra.numpy import arrays
from outlining.extract.figures import disc, letter_l, radii, signed_area
from scipy import ndimage
from skimage import measure

import contouralign as ca


def test_a_disc_gives_one_closed_clockwise_ring_on_its_edge():
    (contour,) = ca.extract_contours(disc())
    assert contour.closed
    assert contour.slice == ()
    assert np.abs(np.hypot(*(contour.points - (28.3, 45.6)).T) - 18).max() < 0.51
    assert signed_area(contour) == disc().sum() - 0.5
    assert np.hypot(*(contour.points - np.roll(contour.points, 1, axis=0)).T).max() <= 1


@given(arrays(bool, (9, 11)))
def test_any_mask_gives_the_outer_ring_of_each_object(mask):
    mask = mask.copy()
    mask[4, 5] = True
    objects, count = ndimage.label(mask, np.ones((3, 3)))
    contours = ca.extract_contours(mask, dark=False, border="close", min_size=0)
    assert len(contours) == count
    for number, contour in enumerate(contours, 1):
        filled = ndimage.binary_fill_holes(objects == number)
        assert (measure.grid_points_in_poly(mask.shape, contour.points) == filled).all()
        assert signed_area(contour) > 0


def test_an_l_on_a_wide_image_keeps_rows_and_columns_apart():
    (contour,) = ca.extract_contours(letter_l())
    assert contour.points.min(axis=0).tolist() == [4.5, 9.5]
    assert contour.points.max(axis=0).tolist() == [34.5, 69.5]
    assert contour.metadata["image_height"] == 40


def test_an_off_centre_c_with_a_pixel_touching_at_a_corner_is_one_outline():
    mask = np.zeros((50, 70), dtype=bool)
    mask[5:25, 40:60] = True
    mask[10:20, 46:60] = False
    mask[25, 60] = True
    (first,), (second,) = ca.extract_contours(mask), ca.extract_contours(mask)
    assert np.array_equal(first.points, second.points)
    assert (measure.grid_points_in_poly(mask.shape, first.points) == mask).all()


def test_a_hole_is_ignored_and_an_island_in_it_is_an_object():
    ring = disc() & ~disc(radius=10)
    outer, island = ca.extract_contours(ring | disc(radius=4))
    assert np.array_equal(outer.points, ca.extract_contours(disc())[0].points)
    assert np.array_equal(island.points, ca.extract_contours(disc(radius=4))[0].points)


@pytest.mark.parametrize("corner", [(0, 0), (0, 79), (59, 0), (59, 79)])
def test_a_disc_cut_by_a_corner_is_open_or_on_request_closed(corner):
    mask = disc(centre=corner, radius=25.2)
    (arc,) = ca.extract_contours(mask)
    assert not arc.closed
    assert np.abs(np.hypot(*(arc.points - corner).T) - 25.2).max() < 0.51
    assert sorted(np.abs(arc.points[[0, -1]] - corner).tolist()) == [[0, 25.5], [25.5, 0]]
    (ring,) = ca.extract_contours(mask, border="close")
    assert ring.closed
    assert signed_area(ring) == mask.sum() - 0.5


def test_of_several_pieces_off_the_border_the_longest_is_kept():
    mask = np.zeros((40, 60), dtype=bool)
    mask[:, 10:20] = mask[15:25, 10:45] = True
    with expect_only("outline-in-pieces", remedy=("border", "close")):
        (contour,) = ca.extract_contours(mask)
    assert contour.points[[0, -1]].tolist() == [[0, 19.5], [39, 19.5]]


def test_objects_on_the_border_can_be_dropped_even_when_largest():
    mask = disc(centre=(0, 0), radius=25) | disc(radius=6) | disc(centre=(50, 70), radius=4)
    assert len(ca.extract_contours(mask, border="drop")) == 2
    (kept,) = ca.extract_contours(mask, border="drop", largest=True)
    assert np.allclose(kept.points.mean(axis=0), (28.3, 45.6), atol=0.5)
    assert not ca.extract_contours(mask, largest=True)[0].closed


def test_specks_are_left_out_unless_asked_for():
    mask = disc()
    mask[2, 2] = mask[50:53, 5:8] = True
    assert [len(ca.extract_contours(mask, min_size=size)) for size in (1, 9, 10)] == [3, 2, 1]
    assert len(ca.extract_contours(mask)) == 2


def test_touching_labels_keep_their_values_and_get_distinct_names():
    labels = np.zeros((2, 30, 40), dtype=np.uint32)
    labels[:, 5:15, 5:15] = 4_000_000_000
    labels[1, 5:15, 15:25] = labels[1, 20:25, 5:10] = 7
    found = ca.extract_contours(labels, name="cells")
    assert [(c.slice, c.label, c.name) for c in found] == [
        ((0,), 4_000_000_000, "cells slice 0"),
        ((1,), 7, "cells slice 1 label 7 object 1"),
        ((1,), 7, "cells slice 1 label 7 object 2"),
        ((1,), 4_000_000_000, "cells slice 1 label 4000000000"),
    ]
    assert len(ca.extract_contours(labels[1], kind="mask")) == 2


def test_thousands_of_labels_in_one_image():
    labels = np.kron(np.arange(1, 2501).reshape(50, 50), np.ones((5, 5), dtype=int))
    found = ca.extract_contours(np.pad(labels, 1))
    assert [contour.label for contour in found] == list(range(1, 2501))
    assert {signed_area(contour) for contour in found} == {24.5}


def test_grey_outlines_lie_at_the_level_to_a_fraction_of_a_pixel():
    cone = 100 - radii((60, 80), (28.3, 45.6))
    (contour,) = ca.extract_contours(cone, level=85)
    assert np.abs(np.hypot(*(contour.points - (28.3, 45.6)).T) - 15).max() < 0.02


def test_a_level_equal_to_pixel_values_repeats_no_vertex():
    (contour,) = ca.extract_contours(radii((41, 41), (20, 20)).round().astype(np.uint8), level=9)
    assert (contour.points != np.roll(contour.points, 1, axis=0)).any(axis=1).all()


def test_smoothing_removes_pixel_steps_without_shrinking():
    (contour,) = ca.extract_contours(disc(), smoothing=4)
    errors = np.hypot(*(contour.points - (28.3, 45.6)).T) - 18
    assert abs(errors.mean()) < 0.05
    assert np.abs(errors).max() < 0.2
    (heavily,) = ca.extract_contours(disc(), smoothing=1e9)
    assert signed_area(heavily) > 0.9 * disc().sum()


def test_smoothing_leaves_open_ends_in_place():
    mask = disc(centre=(0, 40))
    (rough,), (smooth,) = ca.extract_contours(mask), ca.extract_contours(mask, smoothing=3)
    assert np.allclose(smooth.points[[0, -1]], rough.points[[0, -1]])


def test_pixel_size_scales_rows_and_columns_separately():
    (plain,) = ca.extract_contours(letter_l())
    (scaled,) = ca.extract_contours(letter_l(), pixel_size=(2, 0.5), units="mm")
    assert np.array_equal(scaled.points, plain.points * (2, 0.5))
    assert (scaled.units, scaled.pixel_size) == ("mm", (2, 0.5))
