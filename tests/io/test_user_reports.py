"""Small files of the kinds that users of similar tools have reported."""

from pathlib import Path

import pytest
from expecting import collect_notices, expect_notice, find_notice, kinds_of
from numpy.testing import assert_allclose

from contouralign import ContourError, read_contours, write_contours

INPUTS = Path(__file__).with_name("inputs")
FIRST = [(205, 105), (205, 115), (215, 115), (219, 110), (215, 105)]


def read_with_notices(path):
    with collect_notices() as notices:
        return read_contours(path), notices


@pytest.mark.parametrize(
    ("name", "sizes", "shift", "fields"),
    [
        ("id_restarts.csv", [5] * 4, 0, {"attributes": {"fov": 1, "cellID": 1}}),
        ("pandas_default.csv", [5], 0.5, {}),
        ("blank_separated.txt", [5] * 3, 0, {}),
        ("side_by_side.csv", [5, 5], 0, {}),
        ("vertex_xy.csv", [5, 5], 0, {"name": "aa-1"}),
        ("units_row.csv", [5], 0, {"units": "mm", "name": "oak"}),
        ("cells_cp_outlines.txt", [5, 4, 5], 0, {"closed": True, "name": "cells 1"}),
        ("labelme.json", [5], -0.5, {"closed": True, "label": 1, "attributes": {"class": "leaf"}}),
        ("coco.json", [5], -0.5, {"closed": True, "label": 1, "attributes": {"class": "leaf"}}),
    ],
)
def test_the_right_contours(name, sizes, shift, fields):
    contours, notices = read_with_notices(INPUTS / name)
    assert [len(contour) for contour in contours] == sizes
    assert_allclose(contours[0].points - shift, FIRST)
    assert {key: getattr(contours[0], key) for key in fields} == fields
    assert bool(notices) == (name == "pandas_default.csv")
    assert contours[0].provenance.image == ("a.jpg" if name.endswith(".json") else "")


def test_a_damaged_first_row_is_named():
    with pytest.raises(ContourError, match="line 1: expected 2 numbers"):
        read_contours(INPUTS / "first_row_damaged.txt")


def test_pixels_in_raster_order_get_a_hint():
    with expect_notice("unordered-points", remedy=("unordered", True)):
        read_contours(INPUTS / "raster_order.txt")


def test_a_landmark_may_be_missing():
    assert read_contours(INPUTS / "nan_landmark.tps")[0].landmarks == {"1": (-205, 105)}


def test_ids_that_only_count_give_way_to_the_images():
    assert [c.name for c in read_contours(INPUTS / "serial_ids.tps")] == ["flake_A", "flake_B"]


@pytest.mark.parametrize("name", ["a.zip", "a.geojson", "a.pts"])
def test_an_outline_above_its_image_names_the_height(tmp_path, name):
    with expect_notice("unknown-image-height", remedy=("image_height", None)):
        write_contours(tmp_path / name, read_contours(INPUTS / "image_elsewhere.tps"))
    write_contours(tmp_path / name, read_contours(INPUTS / "image_elsewhere.tps", image_height=300))


def test_curves_of_one_specimen_are_told_apart_and_go_back_together(tmp_path):
    contours, notices = read_with_notices(INPUTS / "two_curves_each.tps")
    find_notice(notices, "several-curves", remedy=("parts", True))
    assert [(c.label, c.attributes["specimen"]) for c in contours[1:3]] == [
        (2, "tooth0"),
        (1, "tooth1"),
    ]
    write_contours(tmp_path / "a.tps", contours)
    written = (tmp_path / "a.tps").read_text().replace(".0", "").split()
    assert written == (INPUTS / "two_curves_each.tps").read_text().split()


@pytest.mark.parametrize(
    ("name", "count", "n_landmarks"),
    [
        ("geomstats_cells_first20.txt", 20, 0),
        ("ktch_trilobites_first12.tps", 48, 16 * 48 - 4 * 4),
        ("labelme_coco.json", 16, 0),
        ("labelme_polygons.json", 5, 0),
        ("momit_four_curves.tps", 8, 12 * 8),
    ],
)
def test_real_files(real_data, name, count, n_landmarks):
    contours, notices = read_with_notices(real_data / "reported" / name)
    assert (len(contours), sum(len(c.landmarks) for c in contours)) == (count, n_landmarks)
    jumps = {"outline-jumps", "split-at-gap"}
    losses = {"left-out", "ignored-columns", "ignored-z", "summary-lines", "undeclared-points"}
    assert (jumps | losses).isdisjoint(kinds_of(notices))
