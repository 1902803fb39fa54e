"""A small file for each way in which images were once misread."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from expecting import expect_only
from extracting import contours_from_images
from outlining.extract.figures import signed_area

FILES = Path(__file__).parent / "reported"
pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")


@pytest.mark.parametrize(
    ("name", "kind"), [("framed_black.png", "frame-ignored"), ("void_border.png", "void-label")]
)
def test_the_disc_and_not_what_surrounds_it(name, kind):
    with expect_only(kind):
        (disc,) = contours_from_images(FILES / name)
    assert (signed_area(disc), *disc.points.mean(axis=0)) == (316.5, 20, 25)


def test_two_classes_give_the_disc_once():
    (disc,) = contours_from_images(FILES / "two_class_probabilities.tif")
    assert (signed_area(disc), disc.slice, disc.provenance.axes) == (316.5, (0,), "C")


def test_a_tight_crop_is_whole():
    (contour,) = contours_from_images(FILES / "tight_crop.png")
    assert (contour.closed, contour.provenance.cut_by_border) == (True, False)
    assert signed_area(contour) == 4288 - 0.5


def test_each_file_of_an_ome_set_counts_once():
    contours = contours_from_images(FILES / "ome_three_files")
    assert [(c.name, c.provenance.image, c.slice, c.provenance.axes) for c in contours] == [
        (f"z{z}", f"z{z}.ome.tif", (z,), "Z") for z in range(3)
    ]
    for contour in contours:
        own = tifffile.imread(FILES / "ome_three_files" / contour.provenance.image, is_ome=False)
        assert signed_area(contour) == np.count_nonzero(own) - 0.5


def test_a_page_of_half_the_size_is_no_pyramid_level():
    contours = contours_from_images(FILES / "second_page_half_size.tif")
    assert [(c.slice, c.provenance.image_height) for c in contours] == [((0,), 100), ((1,), 50)]


def test_lzw_with_an_orientation_tag_is_as_stored():
    (contour,) = contours_from_images(FILES / "lzw_orientation_6.tif")
    (plain,) = contours_from_images(FILES / "five_samples.tif", channel=0)
    assert np.array_equal(contour.points, plain.points)


def test_five_samples_are_channels():
    with expect_only("mixed-channels", ["0", "1", "2", "3", "4"], ("channel", 0)):
        contours = contours_from_images(FILES / "five_samples.tif")
    assert [(c.slice, c.provenance.axes) for c in contours] == [((c,), "C") for c in range(5)]


def test_axes_keep_their_letters():
    with expect_only("empty-slices"):
        contour, *_ = contours_from_images(FILES / "zcyx_object_at_z3.tif")
    assert (contour.provenance.axes, contour.slice[0]) == ("ZC", 3)
