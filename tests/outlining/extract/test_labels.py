import tracemalloc

import numpy as np
import pytest
from expecting import expect_notice, expect_only
from extracting import contours_from_images
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers
from outlining.extract.figures import disc, signed_area
from PIL import Image
from skimage import measure

import contouralign as ca
from contouralign.images import label_images
from contouralign.outlining.extract.diagnostics import select_by_label
from contouralign.outlining.extract.objects import find_components

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")
CELL = np.where(disc(radius=6), 2, disc()) + 3 * disc(centre=(9, 9), radius=5)
CELL[50:55, 5:10] = 1


def test_only_the_chosen_labels_are_traced():
    assert [c.label for c in ca.extract_contours(CELL, labels=[3, np.uint8(2)])] == [2, 3]
    assert [c.label for c in ca.extract_contours(CELL, labels=1)] == [1, 1]
    assert [c.label for c in ca.extract_contours(CELL, labels=[1, 2], largest=True)] == [1, 2]


def test_labels_are_joined_as_a_mask():
    halves = disc() * np.where(np.arange(80) < 45, 1, 2) + 3 * disc(centre=(9, 9), radius=5)
    (whole,) = ca.extract_contours(halves, labels=[1, 2], kind="mask")
    assert signed_area(whole) == disc().sum() - 0.5


def test_a_label_that_is_not_there():
    with pytest.raises(ca.ContourError, match="no label 7, only 1, 2, 3"):
        ca.extract_contours(CELL, labels=[7])
    with expect_only("missing-labels", ["7"]) as notices:
        assert len(ca.extract_contours(CELL, labels=[2, 7])) == 1
    assert "1, 2, 3" in notices[0]


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (CELL, {"labels": []}, "at least one"),
        (CELL, {"labels": [0]}, "is the background"),
        (CELL, {"labels": [1.5]}, "whole numbers or names"),
        (CELL, {"labels": [1], "level": 1}, "not to grey ones"),
        (CELL / 2, {"labels": [1]}, "must be whole numbers"),
        (
            np.dstack([CELL, 0 * CELL, CELL]),
            {"labels": [1]},
            "a colour image has no numbered labels",
        ),
    ],
)
def test_a_bad_choice_names_the_cause(image, options, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.extract_contours(image, **options)


def test_a_palette_with_one_object_keeps_its_label(tmp_path):
    image = Image.fromarray(disc() * np.uint8(15))
    image.putpalette([0, 0, 0] + [192, 128, 128] * 255)
    image.save(tmp_path / "a.png")
    assert contours_from_images(tmp_path / "a.png", labels=[15])[0].label == 15


def test_channels_last_are_not_taken_for_columns():
    one_hot = np.eye(5)[CELL]
    with expect_notice("mixed-channels", ["1", "2", "3"], also=["empty-slices"]):
        found = ca.extract_contours(one_hot)
    assert [contour.slice for contour in found] == [(1,), (1,), (2,), (3,)]
    assert ca.extract_contours(disc()[..., None])[0].slice == ()


@given(arrays(np.int8, (13, 9), elements=integers(-1, 2)), integers(1, 5))
def test_objects_found_in_bands_are_those_of_the_whole_image(labels, rows):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(label_images, "BAND_PIXELS", 0)
        patch.setattr(label_images, "MIN_BAND_ROWS", rows)
        found = find_components(labels, 0)
    regions = measure.regionprops(measure.label(labels, connectivity=2))
    assert found.areas.tolist() == [region.area for region in regions]
    assert found.boxes.tolist() == [list(region.bbox) for region in regions]
    assert found.first_pixels.tolist() == [region.coords[0].tolist() for region in regions]


@pytest.mark.parametrize(
    "encode",
    [
        np.uint16,
        np.int64,
        np.float32,
        lambda x: x > 0,
        lambda x: np.uint8(np.dstack([x, x * 2, x * 0])),
    ],
)
def test_no_copy_of_a_label_image_is_made(encode):
    side = 1500
    labels = np.where(disc((side, side), (750, 750), 200), 2, disc((side, side), (750, 750), 740))
    image = encode(labels)
    ca.extract_contours(disc())
    tracemalloc.start()
    try:
        ca.extract_contours(image)
        assert tracemalloc.get_traced_memory()[1] < 3 * side**2
    finally:
        tracemalloc.stop()


def test_classes_of_contours_are_selected_whatever_their_case():
    contours = [
        ca.Contour(np.eye(2), name=name, attributes={"class": name}) for name in ("femur", "tibia")
    ]
    with expect_only("missing-labels", ["fibula"]):
        (selected,) = select_by_label(contours, ["Femur", "fibula"], "bones.json")
    assert selected.name == "femur"
