"""Frames, crops and voids: what looks like an object and is none, and the reverse."""

import numpy as np
import pytest
from expecting import expect_only
from outlining.extract.figures import disc, letter_l, mean_error, signed_area
from scipy import ndimage

import contouralign as ca

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")
(DISC,) = ca.extract_contours(disc())

PICTURES = {
    "mask": lambda m: m,
    "inverted": lambda m: ~m * np.uint8(255),
    "photograph": lambda m: 200 - 150 * m + np.random.default_rng(0).normal(0, 3, m.shape),
    "blue on white": lambda m: np.where(m[..., None], (0, 0, 200), 255).astype(np.uint8),
}


@pytest.mark.parametrize("picture", PICTURES.values(), ids=PICTURES)
@pytest.mark.parametrize("widths", [(1, 1, 1, 1), (4, 2, 3, 5), (0, 3, 0, 3), (2, 2, 2, 0)])
def test_a_frame_is_neither_ground_nor_object(picture, widths):
    top, bottom, left, right = widths
    frame = np.ones(disc().shape, dtype=bool)
    frame[top : 60 - bottom, left : 80 - right] = False
    with expect_only("frame-ignored"):
        (contour,) = ca.extract_contours(picture(disc() | frame))
    assert mean_error(contour, DISC) < 0.1


def test_a_few_transparent_pixels_are_no_ground():
    picture = np.dstack([~disc() * np.uint8(255)] * 3 + [np.full(disc().shape, 255, np.uint8)])
    picture[::59, ::79, 3] = 0
    assert np.array_equal(ca.extract_contours(picture)[0].points, DISC.points)


def test_a_frame_cuts_what_runs_into_it():
    framed = np.pad(disc(centre=(0, 40), radius=14), 2, constant_values=True)
    with expect_only("frame-ignored"):
        (contour,) = ca.extract_contours(framed)
    assert (contour.closed, contour.provenance.cut_by_border) == (False, True)


def test_a_rectangle_with_a_narrow_margin_is_no_frame():
    (solid,) = ca.extract_contours(np.pad(np.ones((60, 80), dtype=bool), 2))
    (holed,) = ca.extract_contours(np.pad(~disc(), 2), dark=False)
    cell, _ = ca.extract_contours(np.pad(1 + disc(), 2))
    assert signed_area(solid) == signed_area(holed) == signed_area(cell) == 60 * 80 - 0.5


def cropped(mask):
    return mask[ndimage.find_objects(mask.astype(int))[0]]


ROUNDED = cropped(
    ndimage.binary_dilation(np.pad(np.ones((30, 40)), 20), disc((25, 25), (12, 12), 12))
)


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize(
    ("mask", "border"), [(cropped(disc()), "open"), (cropped(disc()), "drop"), (ROUNDED, "close")]
)
def test_an_object_that_fills_its_crop_is_whole(mask, dark, border):
    (contour,) = ca.extract_contours(mask ^ dark, border=border)
    assert (contour.closed, contour.provenance.cut_by_border) == (True, False)
    assert signed_area(contour) == mask.sum() - 0.5


def test_a_crop_that_is_mostly_border_is_closed_with_a_warning():
    with expect_only("tight-crop", remedy=("border", "close")):
        (contour,) = ca.extract_contours(cropped(letter_l()))
    assert signed_area(contour) == letter_l().sum() - 0.5


@pytest.mark.parametrize("border", ["open", "close"])
def test_a_cut_is_remembered(border):
    cut, whole = ca.extract_contours(disc(centre=(0, 9), radius=8) | disc(), border=border)
    assert (cut.provenance.cut_by_border, whole.provenance.cut_by_border) == (True, False)


@pytest.mark.parametrize("kind", ["auto", "labels"])
def test_a_seam_of_255_is_void_unless_asked_for(kind):
    labels = np.where(disc(), 15, 255 * disc(radius=23)).astype(np.uint8)
    with expect_only("void-label", remedy=("labels", (255,))):
        assert [c.label for c in ca.extract_contours(labels, kind=kind)] == [15]
    assert [c.label for c in ca.extract_contours(labels, labels=255)] == [255]


@pytest.mark.parametrize(
    "labels",
    [
        disc(radius=9) + 255 * disc(centre=(15, 15), radius=9),
        np.where(disc(), 128, 255 * disc(radius=23)),
        np.where(disc(radius=8), 1, 255 * disc(radius=23)),
    ],
    ids=["apart", "one of several shades", "a cell round its nucleus"],
)
def test_otherwise_255_is_a_label(labels):
    assert ca.extract_contours(labels)[1].label == 255
