"""Naming landmarks and hiding stretches on the canvas."""

import numpy as np
import pytest
from plugin.driving import add_outlines, blob, blobs, gap, in_slice, names, warnings_in

from contouralign import Contour, read_contours
from contouralign.plugin.layers.builders import make_file_layer
from contouralign.plugin.layers.snapshot import ShapesSnapshot
from contouralign.plugin.widgets.group.group_widget import GroupWidget
from contouralign.plugin.widgets.pair_widget import PairWidget

OUTLINES = blobs(4)


@pytest.fixture
def source(viewer):
    return add_outlines(viewer, OUTLINES, name="drawn", scale=(1, 2, 2))


@pytest.fixture
def widget(source, make):
    return make(GroupWidget)


@pytest.fixture
def click(viewer, widget):
    """Add a point to the active layer, as a click does, and let the window catch up."""

    def clicked(index, point):
        assert viewer.layers.selection.active.mode == "add"
        viewer.layers.selection.active.add([index, *point])
        widget.workspace.refresh()
        return widget.job.message.text()

    return clicked


def landmarks(layer):
    return [contour.landmarks for contour in ShapesSnapshot(layer).read_all().values()]


def test_landmarks_are_named_moved_renamed_and_deleted(viewer, source, widget, press, click):
    widget.mark_controls.name.value = "tip"
    press(widget, widget.mark_controls.place_button)
    assert click(1, OUTLINES[1][0] + (0.5, 0)) == "Placed 'tip' on 'shape 1'."
    click(3, OUTLINES[3][0])
    widget.mark_controls.name.value = "centre"
    click(3, (52, 58))
    assert "no contour in that slice" in click(9, (52, 58))
    found = landmarks(source)
    assert [list(one) for one in found] == [[], ["tip"], [], ["tip", "centre"]]
    assert gap([found[1]["tip"]], OUTLINES[1]) < 1e-4
    assert widget.opened.study.contours[3].landmarks["centre"] == (104, 116)

    click(3, (40, 50))  # the same name again moves it
    points = viewer.layers["named landmarks"]
    assert (len(points.data), landmarks(source)[3]["centre"]) == (3, (40, 50))
    points.features.loc[2, "landmark"] = "middle"
    points.remove([0])
    source.remove([0])
    assert [list(one) for one in landmarks(source)] == [[], [], ["tip", "middle"]]
    viewer.layers.remove(points)
    press(widget, widget.mark_controls.place_button)
    assert list(viewer.layers["named landmarks"].features["contour"]) == ["shape 2"] * 2


def test_a_new_landmark_outdates_the_results(widget, press, click):
    press(widget, widget.run_button)
    press(widget, widget.mark_controls.place_button)
    assert warnings_in(widget) == {}
    click(0, OUTLINES[0][0])
    assert warnings_in(widget) == {"marks-changed": ("shape 0",)}


def test_a_stretch_is_hidden_and_shown_again(viewer, source, widget, press, click):
    press(widget, widget.mark_controls.hide_button)
    assert click(2, OUTLINES[2][110] + 2) == "Click its other end."
    assert click(2, OUTLINES[2][10]).startswith("Hid a stretch of 'shape 2'")
    press(widget, widget.mark_controls.hide_button)
    click(0, OUTLINES[0][30])
    click(0, OUTLINES[0][40])
    assert names(viewer) == ["drawn", "hidden stretches"]
    drawn = viewer.layers["hidden stretches"].data[1]
    assert gap(drawn, in_slice(np.roll(OUTLINES[2], 15, axis=0)[:26], 2)) < 1e-3
    assert [len(contour.hidden) for contour in widget.opened.study.contours] == [1, 0, 1, 0]
    viewer.layers["hidden stretches"].remove([0])
    widget.workspace.refresh()
    assert [len(contour.hidden) for contour in widget.opened.study.contours] == [0, 0, 1, 0]


def test_named_points_are_taken_from_a_layer_of_ones_own(viewer, source, widget, press):
    vertices = [(0, *2 * OUTLINES[0][5]), (2, *2 * OUTLINES[2][5]), (3, 0, 0)]
    mine = viewer.add_points(vertices)
    assert "give it a feature called 'name'" in press(widget, widget.mark_controls.take_button)
    mine.features = {"name": ["tip", "tip", ""]}
    assert press(widget, widget.mark_controls.take_button).startswith(
        "Took 2 landmarks. Left out 1"
    )
    np.testing.assert_allclose(landmarks(source)[2]["tip"], OUTLINES[2][5], atol=1e-4)


@pytest.mark.usefixtures("plugins")
def test_where_outlines_overlap_the_chosen_one_gets_the_mark(viewer, make, press, tmp_path):
    contours = [Contour(blob(bulge), True, f"blob {bulge}") for bulge in (0, 0.02)]
    layer = viewer.add_layer(make_file_layer(contours, "file"))
    pair = make(PairWidget)
    pair.mark_controls.name.value, pair.marked.value = "tip", "target"
    press(pair, pair.mark_controls.place_button)
    viewer.layers["named landmarks"].add(blob()[0])
    press(pair, pair.run_button)
    layer.save(str(tmp_path / "marked.tsv"))
    assert [list(one.landmarks) for one in read_contours(tmp_path / "marked.tsv")] == [[], ["tip"]]
