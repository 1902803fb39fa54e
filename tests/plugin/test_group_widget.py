import csv

import numpy as np
import pytest
from expecting import find_notice, kinds_of
from plugin.driving import (
    add_outlines,
    blob,
    blobs,
    cell,
    gap,
    group_of,
    in_slice,
    masks,
    names,
    row_of,
    state,
    tick,
    world,
)
from qtpy.QtCore import Qt

from contouralign import Contour, ShapeModel, read_contours
from contouralign.core.options import list_options
from contouralign.plugin.layers.builders import make_file_layer
from contouralign.plugin.widgets.extract import ExtractWidget
from contouralign.plugin.widgets.group.group_widget import GroupWidget
from contouralign.study.options import StudyOptions

PLACEMENT = {"scale": (3, 2, 0.5), "translate": (6, 100, -40), "units": ("mm", "mm", "mm")}


@pytest.fixture
def widget(make):
    return make(GroupWidget)


@pytest.fixture
def source(viewer):
    """Outlines whose world coordinates are `blobs()`, shifted."""
    return add_outlines(viewer, [one / (2, 0.5) for one in blobs()], name="drawn", **PLACEMENT)


def test_the_mean_and_the_overlay_are_in_world_units(viewer, source, widget, press):
    before = state(source)
    assert press(widget, widget.run_button).startswith("Registered 6 contours")
    assert names(viewer) == ["drawn", "registered contours", "mean shape"]
    overlay, mean = viewer.layers[1:]
    assert overlay.ndim == mean.ndim == 2
    assert overlay.units == mean.units == source.units[1:]
    expected = blob(centre=(152.5, 17.5), radius=32.5, angle=7.5)
    assert gap(mean.data[0], expected) < 1
    assert max(gap(vertices, expected) for vertices in overlay.data) < 3
    assert np.diff(overlay.features["angle_degrees"]) == pytest.approx(-3, abs=1)
    np.testing.assert_array_equal(overlay.features["residual"], group_of(widget).residuals)
    assert state(source) == before


def test_results_stand_beside_the_input_or_on_request_over_it(viewer, source, widget, press):
    for _ in range(2):
        press(widget, widget.run_button)
        clearance = viewer.layers["mean shape"].extent.world[0, 1] - source.extent.world[1, 2]
        assert 0 < clearance < 20
    widget.beside.value = False
    press(widget, widget.run_button)
    mean = viewer.layers["mean shape"]
    np.testing.assert_allclose(
        world(mean, mean.data[0]),
        group_of(widget).mean.points[[*range(len(mean.data[0]) - 1), 0]],
        atol=1e-4,
    )
    assert len(viewer.layers) == 3


def test_another_layers_results_are_hidden_and_not_lost(viewer, source, widget, press):
    press(widget, widget.run_button)
    first = viewer.layers["mean shape"]
    widget.source.layer = add_outlines(viewer, blobs(3), units=PLACEMENT["units"])
    press(widget, widget.run_button)
    assert first in viewer.layers
    assert not first.visible


def test_the_table_is_worst_first_and_a_row_leads_to_its_image(viewer, widget, press):
    # One shape in six poses, so that only the damage sets a contour apart.
    outlines = [blob(radius=30 + index, angle=3 * index) for index in range(6)]
    undamaged = outlines[4].copy()
    outlines[4][25:45] += (0, 3)
    source = add_outlines(viewer, outlines, scale=(3, 1, 1), translate=(6, 0, 0))
    press(widget, widget.run_button)
    residuals = [float(cell(widget, row, 1).split()[0]) for row in range(6)]
    assert residuals == sorted(residuals, reverse=True)
    assert cell(widget, 0) == "shape 4"
    widget.table.selectRow(0)
    assert viewer.dims.point[0] == 18
    assert (viewer.layers.selection.active, set(source.selected_data)) == (source, {4})
    shown = viewer.layers["inspected contour"]
    assert gap(world(shown, shown.data[1]), in_slice(outlines[4], 18)) < 1e-3
    assert gap(world(shown, shown.data[0]), in_slice(undamaged, 18)) < 2


def test_a_row_leads_to_its_slice_where_the_axes_differ_in_units(viewer, widget, press):
    source = add_outlines(viewer, blobs(), scale=(2, 1, 1), units=("mm", "um", "um"))
    press(widget, widget.run_button)
    widget.table.selectRow(row_of(widget, "shape 4"))
    assert viewer.dims.point[0] == pytest.approx(8000)
    assert list(source._view_indices) == [4]
    assert list(viewer.layers["inspected contour"]._view_indices) == [0, 1]


def test_every_declared_option_has_a_control_in_the_widget(widget):
    assert widget.options.keys() == list_options(StudyOptions).keys()
    assert all(widget.isAncestorOf(control.native) for control in widget.options.values())


def test_untick_and_run_again(viewer, source, widget, press):
    press(widget, widget.run_button)
    tick(widget, "shape 3", False)
    assert "press Register first" in press(widget, widget.export_button)
    source.remove([0])  # the ticks belong to outlines, whose numbers now change
    assert press(widget, widget.run_button).startswith("Registered 4 contours")
    assert [contour.slice[0] for contour in group_of(widget).contours] == [1, 2, 4, 5]
    assert (cell(widget, 4), cell(widget, 4, 1)) == ("shape 2", "—")
    widget.table.selectRow(4)
    assert viewer.dims.point[0] == 15
    tick(widget, "shape 2", True)
    assert press(widget, widget.run_button).startswith("Registered 5 contours")


def test_correct_and_run_again(viewer, widget, press):
    outlines = blobs()
    outlines[2][25:45] += (0, 7)
    source = add_outlines(viewer, outlines)
    press(widget, widget.run_button)
    assert cell(widget, 0) == "shape 2"
    source.data = [*source.data[:2], in_slice(blobs()[2][[*range(120), 0]], 2), *source.data[3:]]
    press(widget, widget.run_button)
    assert row_of(widget, "shape 2") >= 4


def test_an_unusable_shape_is_flagged_and_spoils_nothing(viewer, source, widget, press):
    source.add_lines([[(0, 1, 1), (0, 9, 9)]])
    said = press(widget, widget.run_button)
    assert said.startswith("Registered 6 contours")
    find_notice(widget.job.notices, "left-out-of-mean", [6])
    find_notice([widget.table.rows[0].flag], "unusable-shape", [6])
    assert "'shape 6'" in said
    assert cell(widget, 0) == "shape 6"
    widget.table.selectRow(0)
    assert widget.row_note.text().startswith("Left out")
    assert find_notice(group_of(widget).flags, "unusable-shape").message in widget.row_note.text()
    assert "shape 6" not in widget.row_note.text()
    assert viewer.layers["registered contours"].nshapes == 6


def test_markup_in_a_name_stays_text(viewer, widget, press):
    add_outlines(viewer, blobs(2), features={"name": ["<b>a</b>", "<b>a</b>"]})
    press(widget, widget.run_button)
    assert cell(widget, 0) == "<b>a</b>"
    assert "&lt;b&gt;" in cell(widget, 0, role=Qt.ItemDataRole.ToolTipRole)


def test_a_group_in_the_zx_plane_is_shown_in_it(viewer, widget, press):
    paths = [np.insert(one, 1, 7 + index, axis=1) for index, one in enumerate(blobs(3))]
    viewer.add_shapes(paths, shape_type="polygon")
    press(widget, widget.run_button)
    assert gap(viewer.layers["mean shape"].data[0], np.insert(blobs(3)[1], 1, 7, axis=1)) < 1
    assert (viewer.dims.displayed, viewer.dims.point[1]) == ((0, 2), 7)


@pytest.mark.parametrize("marked_on", ["mean", "nearest mean", "row", "nearest contour"])
def test_landmarks_land_on_every_image(viewer, source, widget, press, marked_on):
    press(widget, widget.run_button)
    press(widget, widget.transfer_controls.mark_button)
    truth = np.array([world(source, vertices[[0, 30, 70]]) for vertices in source.data])
    if "mean" in marked_on:
        on_mean = group_of(widget).poses[2].apply(truth[2, :, 1:])
        clicks = in_slice(world(viewer.layers["mean shape"], on_mean), truth[4, 0, 0])
    else:
        clicks = truth[2]
        widget.table.selectRow(row_of(widget, "shape 2"))
    marks = viewer.layers["marks"]
    marks.add([marks.world_to_data(click) for click in clicks])
    widget.transfer_controls.marked_on.value = marked_on.split()[0]
    origin = "the mean" if "mean" in marked_on else "'shape 2'"
    assert f"Placed 18 landmarks from {origin}" in press(
        widget, widget.transfer_controls.transfer_button
    )
    layer = viewer.layers["landmarks"]
    np.testing.assert_allclose(world(layer, layer.data), truth.reshape(-1, 3), atol=2.5)
    for index, outline in enumerate(source.data):
        assert gap(layer.data[3 * index : 3 * index + 3], outline) < 0.1
    assert list(layer.features["landmark"]) == [1, 2, 3] * 6
    assert list(layer.features["name"][::3]) == [f"shape {index}" for index in range(6)]


def test_a_near_miss_is_put_on_the_outline_and_an_inner_mark_stays(viewer, widget, press):
    outlines = blobs()
    add_outlines(viewer, outlines)
    press(widget, widget.run_button)
    centre = outlines[2].mean(axis=0)
    viewer.add_points(in_slice([outlines[2][0] + (0.7, 0), centre], 2))
    assert "from 'shape 2'" in press(widget, widget.transfer_controls.transfer_button)
    placed = viewer.layers["landmarks"].data[:, 1:].reshape(6, 2, 2)
    for (on_edge, inner), outline in zip(placed, outlines, strict=True):
        assert gap([on_edge], outline) < 0.01
        np.testing.assert_allclose(inner, outline.mean(axis=0), atol=1.5)
    np.testing.assert_allclose(placed[2, 1], centre)


def test_the_summary_counts_ambiguous_contours(viewer, source, widget, press):
    press(widget, widget.run_button)
    assert "ambiguous-alignment" not in kinds_of(widget.job.notices)
    box = np.array([(0, 0), (0, 40), (20, 40), (20, 0)])
    boxes = [box * (1, stretch) for stretch in (1, 1.1, 1.2)]
    widget.source.layer = viewer.add_shapes(boxes, shape_type="ellipse", units=("mm", "mm"))
    widget.options["orientation"].value = "any"  # or the way that they face would settle it
    press(widget, widget.run_button)
    find_notice(widget.job.notices, "ambiguous-alignment", [0, 1, 2])


def test_landmarks_on_one_of_several_outlines_in_a_2d_image(viewer, widget, press):
    outlines = [np.add(one, (0, 80 * index)) for index, one in enumerate(blobs(3))]
    viewer.add_shapes(outlines, shape_type="polygon")
    press(widget, widget.run_button)
    assert "press Mark first" in press(widget, widget.transfer_controls.transfer_button)
    marks = viewer.add_points()
    assert "has no points" in press(widget, widget.transfer_controls.transfer_button)
    marks.add(outlines[1][0])
    assert "from 'shape 1'" in press(widget, widget.transfer_controls.transfer_button)
    expected = [one[0] for one in outlines]
    np.testing.assert_allclose(viewer.layers["landmarks"].data, expected, atol=1.5)


def test_masks_to_a_training_set(viewer, make, widget, press, choose, tmp_path):
    viewer.add_labels(masks(blobs()), scale=(1, 2, 2), units=("pixel", "mm", "mm"))
    extractor = make(ExtractWidget)
    press(extractor, extractor.run_button)
    widget.options["n_points"].value = "64"
    press(widget, widget.run_button)
    choose(tmp_path)
    assert press(widget, widget.export_button) == f"Wrote the training set to {tmp_path}."
    model = ShapeModel.load(tmp_path / "model.npz")
    assert model.names == tuple(f"slice {index}" for index in range(6))
    assert (len(model.mean), model.mean.units, model.mean.pixel_size) == (64, "mm", (2, 2))
    with (tmp_path / "corresponding_points.csv").open(encoding="utf-8-sig") as file:
        assert len(list(csv.DictReader(file))) == 6 * 64


def test_thinned_contours_are_registered_and_exported_whole(
    viewer, widget, press, choose, tmp_path
):
    contours = [Contour(blob(bulge, count=60_000), True) for bulge in (0, 0.03, 0.06)]
    layer = viewer.add_layer(make_file_layer(contours, "dense"))
    press(widget, widget.run_button)
    drawn = layer.data + viewer.layers["registered contours"].data
    assert max(map(len, drawn)) <= 50_000
    for used, given in zip(group_of(widget).contours, contours, strict=True):
        np.testing.assert_array_equal(used.points, given.points)
    choose(tmp_path)
    press(widget, widget.export_button)
    assert [len(one) for one in read_contours(tmp_path / "registered.csv")] == [60_000] * 3


def test_wrong_choices_get_a_sentence(viewer, widget, press):
    assert not widget.export_button.enabled
    assert "no Shapes layer" in press(widget, widget.run_button)
    layer = viewer.add_shapes(name="drawn")
    press(widget, widget.run_button)
    find_notice(widget.job.notices, "empty-layer", ["drawn"])
    layer.add_paths([blob()])
    assert "at least 2 contours, and 'drawn' has 1" in press(widget, widget.run_button)
    widget.options["n_points"].value = "many"
    assert find_notice(widget.warnings.notices, "invalid-option").option == "n_points"
    assert "'Points' must be a whole number" in press(widget, widget.run_button)
    assert len(viewer.layers) == 1
