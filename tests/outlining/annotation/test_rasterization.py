"""Outlines as pixels, and as files."""

from dataclasses import replace

import numpy as np
import pytest
from expecting import expect_notice
from outlining.annotation.scenes import circle, images_of
from PIL import Image

from contouralign import Contour, ContourError, extract_contours
from contouralign.outlining.annotation.rasterization import rasterize_outlines
from contouralign.output.export.outline_files import export_masks

IMAGES = images_of(np.zeros((3, 100, 120)))
ROWS, COLUMNS = np.indices((100, 120))


@pytest.mark.parametrize(
    "mask",
    [
        np.hypot(ROWS - 50, COLUMNS - 60) < 30,
        np.hypot(ROWS - 90, COLUMNS - 60) < 30,
        np.hypot(ROWS - 5, COLUMNS - 110) < 40,
        COLUMNS + ROWS / 5 < 40,
    ],
    ids=["inside", "one side", "a corner", "two corners"],
)
@pytest.mark.parametrize("way", [1, -1])
def test_an_extracted_outline_gives_its_mask_back(mask, way):
    (contour,) = extract_contours(mask * 7, kind="labels")
    ((_, found),) = rasterize_outlines(
        IMAGES, [replace(contour, points=contour.points[::way], slice=(1,))]
    )
    np.testing.assert_array_equal(found, mask * 7)


def test_small_lies_over_large_and_labels_stay_apart():
    outlines = [circle(0, 10), circle(0, 30, label=1), circle(2, label=300), circle(7)]
    found = dict(rasterize_outlines(IMAGES, outlines, blank=[(1,)]))
    assert [(mask[50, 60], mask[50, 80]) for mask in found.values()] == [(2, 1), (0, 0), (300, 300)]
    assert {mask.dtype for mask in found.values()} == {np.dtype(np.uint16)}


def test_closing_an_open_outline_gives_a_warning():
    with expect_notice("open-outlines-closed", items=["arc"]):
        list(rasterize_outlines(IMAGES, [Contour(circle().points[:90], name="arc", slice=(0,))]))


def test_only_an_earlier_export_is_replaced(tmp_path):
    mask = np.array([[0, 300]], dtype=np.uint16)
    export_masks(tmp_path, [("a", mask // 300), ("../b", mask)])
    assert export_masks(tmp_path, [("a", mask)]) == 1
    assert [path.name for path in tmp_path.glob("*.png")] == ["a.png"]
    (tmp_path / "image.png").write_bytes(b"the user's")
    with pytest.raises(ContourError, match=r"image\.png would be replaced"):
        export_masks(tmp_path, [("a", 0 * mask), ("image", mask)])
    assert (tmp_path / "image.png").read_bytes() == b"the user's"
    np.testing.assert_array_equal(Image.open(tmp_path / "a.png"), mask)
