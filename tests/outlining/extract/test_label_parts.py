"""Labels as parts, and rings that a nucleus cuts."""

import numpy as np
import pytest
from expecting import expect_only
from extracting import contours_from_images

import contouralign as ca
from contouralign.core.geometry.polyline import polygon_area
from contouralign.outlining.gathering.gather import gather_contours

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")
PARTS = {"cell": 1, "nucleus": 2}


def cell(nucleus):
    mask = np.zeros((30, 60), np.uint8)
    mask[5:25, 5:25] = 1
    mask[nucleus] = 2
    return mask


def areas(specimen):
    return {name: round(polygon_area(part.points) + 0.5) for name, part in specimen.parts.items()}


@pytest.mark.parametrize("nucleus", [np.s_[10:20, 15:25], np.s_[12:17, 5:25]], ids=["C", "halves"])
def test_a_cell_goes_round_a_nucleus_at_its_rim(nucleus):
    with expect_only("enclosed-label"):
        (found,) = ca.extract_contours(cell(nucleus), parts=PARTS, name="a")
    assert (found.name, areas(found)) == ("a", {"cell": 400, "nucleus": 100})
    (told,) = ca.extract_contours(cell(nucleus), parts={"cell": [1, 2], "nucleus": 2})
    assert areas(told) == areas(found)


def test_gathering_rings_that_were_traced_alone_advises_better():
    masks = [cell(np.s_[10:20, 10:20])] * 4 + [cell(np.s_[10:20, 15:25])]
    with expect_only("part-without-parent", ["slice 4 label 2"], ("parts", True)):
        ca.gather_specimens(ca.extract_contours(masks), PARTS)


def test_a_bare_nucleus_is_no_cell():
    mask = cell(np.s_[10:20, 10:20])
    mask[10:14, 40:44] = 2
    with expect_only("part-without-parent", ["nucleus object 2"]):
        (found,) = ca.extract_contours(mask, parts=PARTS)
    assert areas(found) == {"cell": 400, "nucleus": 100}


def test_labels_that_only_touch_keep_their_own_outlines():
    mask = cell(np.s_[5:25, 25:28])
    (found,) = ca.extract_contours(mask, parts=True)
    assert areas(found) == {"label 1": 400, "label 2": 60}


def test_largest_is_of_each_part():
    mask = cell(np.s_[7:12, 7:12])
    mask[15:23, 15:23] = 2
    for parts in PARTS, True:
        (found,) = ca.extract_contours(mask, parts=parts, largest=True)
        assert [*areas(found).values()] == [400, 64]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"parts": {"cell": 7}}, "no label 7, only 1, 2"),
        ({"parts": PARTS, "labels": 1}, "cannot be combined with named parts"),
        ({"parts": True, "kind": "grey"}, "label image"),
    ],
)
def test_impossible_parts_are_refused(options, cause):
    with pytest.raises(ca.ContourError, match=cause):
        ca.extract_contours(cell(np.s_[10:20, 10:20]), **options)


def test_a_photograph_has_no_parts():
    with pytest.raises(ca.ContourError, match="seems to be a grey image"):
        ca.extract_contours(np.random.default_rng(0).integers(0, 255, (30, 30)), parts=True)


def test_real_blood_cells_and_teeth(real_data):
    with expect_only("enclosed-label"):
        cells = gather_contours(
            contours_from_images(real_data / "traced/blood_cells/masks", parts=PARTS)
        )
    assert [one.name for one in cells.specimens] == [f"{number:02}" for number in range(60)]
    assert [one.name for one in cells.specimens if len(one.parts) < 2] == ["03", "42", "49"]
    masks = real_data / "traced/incisors/masks"
    teeth = gather_contours(contours_from_images(masks, parts=True)).specimens
    parts = [part for one in teeth for part in one.parts.values()]
    assert [*map(len, parts)] == [*map(len, contours_from_images(masks))]
    assert [len(one.parts) for one in teeth] == [8] * 14
