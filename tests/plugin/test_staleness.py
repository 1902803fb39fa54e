"""The widgets warn of results that are out of date, and lose nothing when they are closed."""

import numpy as np
import pytest
from expecting import find_notice
from plugin.driving import (
    add_outlines,
    blob,
    blobs,
    group_of,
    masks,
    names,
    row_of,
    table,
    tick,
    visible,
    warnings_in,
)
from qtpy.QtCore import QPoint, Qt

from contouralign import ShapeModel
from contouralign.plugin.widgets.explorer.model_widget import ModelWidget
from contouralign.plugin.widgets.extract import ExtractWidget
from contouralign.plugin.widgets.group.group_widget import GroupWidget
from contouralign.plugin.widgets.pair_widget import PairWidget

MASKS_CHANGED = {"source-changed": ("masks",)}


@pytest.fixture
def registered(viewer, make, press):
    """The widgets that have extracted and registered the contours of some masks."""
    viewer.add_labels(masks(blobs()), name="masks")
    extractor, group = map(make, (ExtractWidget, GroupWidget))
    press(extractor, extractor.run_button)
    press(group, group.run_button)
    return extractor, group


@pytest.fixture
def steps(registered, make, press):
    """The same and the explorer, which has built their model."""
    explorer = make(ModelWidget)
    press(explorer, explorer.build_button)
    return *registered, explorer


def test_after_deleting_shapes_nothing_is_written_until_the_next_run(
    viewer, steps, press, choose, tmp_path, qtbot
):
    _, group, explorer = steps
    viewer.layers["masks contours"].remove([1, 4])
    qtbot.waitUntil(lambda: "contours-deleted" in warnings_in(explorer))
    assert (
        warnings_in(group) == warnings_in(explorer) == {"contours-deleted": ("slice 1", "slice 4")}
    )
    assert len(group.table.rows) == 4
    choose(tmp_path / "out")
    for widget, button in [
        (group, group.export_button),
        (group, group.next_button),
        (explorer, explorer.save_button),
        (explorer, explorer.build_button),
        (explorer, explorer.fit_button),
    ]:
        assert "out of date, as 2 contours were deleted" in press(widget, button)
    assert not list(tmp_path.iterdir())
    press(group, group.run_button)
    assert warnings_in(group) == warnings_in(explorer) == {}
    assert explorer.model.names == ("slice 0", "slice 2", "slice 3", "slice 5")


def test_an_edit_a_new_scale_and_an_option_each_show_at_once(viewer, registered, press):
    group, layer = registered[1], viewer.layers["masks contours"]
    group.options["mirror"].value = True
    assert warnings_in(group) == {"options-changed": ()}
    group.options["mirror"].value = False
    assert warnings_in(group) == {}
    layer.data = [layer.data[0] + (0, 1, 0), *layer.data[1:]]
    assert "1 contour was edited" in press(group, group.export_button)
    layer.scale = (1, 2, 2)
    assert "6 contours were edited" in press(group, group.export_button)


def test_a_name_typed_into_the_features_reaches_the_export_without_a_run(
    viewer, steps, press, choose, tmp_path
):
    group = steps[1]
    viewer.layers["masks contours"].features.loc[2, "name"] = "oak"  # napari sends no event
    choose(tmp_path)
    assert press(group, group.export_button).startswith("Wrote")
    assert ShapeModel.load(tmp_path / "model.npz").names[2] == "oak"


def test_repainting_and_extracting_again_replaces_the_contours_and_keeps_the_work(
    viewer, steps, press, qtbot
):
    extractor, group, _ = steps
    earlier = viewer.layers["masks contours"]
    earlier.features = earlier.features.assign(sex=list("FMFMFM"))
    earlier.features.loc[2, "name"] = "oak"
    tick(group, "slice 5", False)
    press(group, group.run_button)
    before = group_of(group).contours[2].points
    viewer.layers["masks"].brush_size = 16
    viewer.layers["masks"].paint((2, *blobs()[2][0]), 1)
    qtbot.waitUntil(lambda: warnings_in(group) == MASKS_CHANGED)
    assert press(extractor, extractor.run_button).endswith("They replace the earlier ones.")
    assert earlier not in viewer.layers
    assert group.source.layer is viewer.layers["masks contours"]
    assert warnings_in(group) == {"contours-edited": ("oak",)}
    assert press(group, group.run_button).startswith("Registered 5 contours")
    oak = group_of(group).contours[2]
    assert (oak.name, oak.attributes) == ("oak", {"sex": "F"})
    assert oak.points[:, 0].max() > before[:, 0].max() + 5


def test_contours_that_were_edited_or_renamed_are_not_replaced(viewer, registered, press):
    extractor, group = registered
    earlier = viewer.layers["masks contours"]
    earlier.data = [earlier.data[0] + (0, 1, 0), *earlier.data[1:]]
    assert "hidden in 'masks contours (edited)'" in press(extractor, extractor.run_button)
    assert (earlier in viewer.layers, earlier.visible) == (True, False)
    assert group.source.layer is viewer.layers["masks contours"]
    viewer.layers["masks contours"].name = "mine"
    assert "earlier" not in press(extractor, extractor.run_button)
    assert {"mine", "masks contours"} < set(names(viewer))
    assert (group.source.layer.name, group.table.rows) == ("masks contours", [])


def test_no_result_becomes_the_input_when_the_contours_go(viewer, steps, make, press):
    _, group, explorer = steps
    pair = make(PairWidget)
    viewer.layers.remove("masks contours")
    assert group.source.layer is pair.reference.layers.layer is None
    assert "no Shapes layer" in press(group, group.run_button)
    assert (group.table.rows, group.export_button.enabled) == ([], False)
    assert "no registered group" in press(explorer, explorer.build_button)


def test_widgets_that_are_opened_again_are_as_they_were(viewer, steps, make, press):
    extractor, group, explorer = steps
    extractor.options["smoothing"].value = 1.5
    pair = make(PairWidget)
    pair.options["mirror"].value = True
    pair.target.shapes.setCurrentIndex(4)
    said = press(pair, pair.run_button)
    explorer.sliders[1].value, explorer.up.value = -2, 3
    group.table.selectRow(2)
    tick(group, "slice 5", False)
    layers = names(viewer)

    assert make(ExtractWidget).options["smoothing"].value == 1.5
    again = make(PairWidget)
    assert (again.job.message.text(), again.options["mirror"].value) == (said, True)
    assert (again.target.require_input().index, again.runner_up_button.enabled) == (
        4,
        pair.runner_up_button.enabled,
    )
    again = make(GroupWidget)
    assert (table(again), again.table.currentIndex().row()) == (table(group), 2)
    assert warnings_in(again) == {"contours-unticked": ("slice 5",)}
    again = make(ModelWidget)
    assert (again.model, again.sliders[1].value, again.up.value) == (explorer.model, -2, 3)
    assert names(viewer) == layers


def test_only_the_layers_of_the_current_step_are_shown(viewer, steps, make, press):
    _, group, explorer = steps
    inputs = ["masks", "masks contours"]
    assert visible(viewer) == [*inputs, "model mean", "model shape"]
    pair = make(PairWidget)
    press(pair, pair.run_button)
    assert visible(viewer) == [*inputs, "correspondences", "registered target"]
    group.bring_forward()
    assert visible(viewer) == [*inputs, "registered contours", "mean shape"]
    viewer.layers["registered contours"].visible = False
    explorer.sliders[0].value = 1
    group.bring_forward()
    assert visible(viewer) == [*inputs, "mean shape"]


@pytest.mark.slow
def test_two_labels_get_a_warning_and_then_a_model_each(viewer, make, press, choose, tmp_path):
    small = [blob(0.3 + step / 50, centre=(85, 105), radius=10) for step in range(4)]
    viewer.add_labels(masks(blobs(4)) + 2 * masks(small), name="masks")
    extractor, group, explorer = map(make, (ExtractWidget, GroupWidget, ModelWidget))
    press(extractor, extractor.run_button)
    said = press(group, group.run_button)
    find_notice(group.job.notices, "pooled-labels", ["1", "2"], remedy=("by_label", True))
    assert group.options["by_label"].label in said
    choose(tmp_path)
    press(group, group.export_button)
    group.options["by_label"].value = True
    assert press(group, group.run_button).startswith("Label 1: registered 4 contours")
    press(explorer, explorer.build_button)
    assert np.ptp(explorer.model.mean.points, axis=0).max() > 40
    group.label.value = 2
    assert [row.entry.contour.label for row in group.table.rows] == [2] * 4
    assert np.ptp(viewer.layers["mean shape"].data[0], axis=0).max() < 30
    assert np.ptp(explorer.model.mean.points, axis=0).max() < 30
    press(group, group.export_button)
    assert sorted(path.parent.name for path in tmp_path.rglob("model.npz")) == [
        "label_1",
        "label_2",
    ]


def test_one_click_unticks_all_the_selected_rows_and_names_are_whole(viewer, make, press, qtbot):
    long = [f"a specimen whose name is far wider than the dock, number {at}" for at in range(6)]
    source = add_outlines(viewer, blobs(), features={"name": long})
    group = make(GroupWidget)
    group.show()
    press(group, group.run_button)
    view = group.table
    assert view.columnWidth(0) >= view.sizeHintForColumn(0) > 300

    def click(name, x, *modifiers):
        y = view.rowViewportPosition(row_of(group, name)) + view.rowHeight(0) // 2
        qtbot.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, *modifiers, pos=QPoint(x, y))

    click(long[1], 100)
    click(long[4], 100, Qt.KeyboardModifier.ControlModifier)
    assert set(source.selected_data) == {1, 4}
    click(long[4], 10, Qt.KeyboardModifier.NoModifier)
    assert {row.name for row in view.rows if not row.entry.ticked} == {long[1], long[4]}


def test_a_stale_model_does_not_outlive_the_warning_about_it(viewer, steps):
    _, group, explorer = steps
    viewer.layers["masks contours"].remove([1])
    viewer.layers.remove("masks contours")
    group.workspace.refresh()
    assert (explorer.model, explorer.save_button.enabled) == (None, False)


def test_scaled_masks_and_an_undone_stroke_call_for_tracing_again(viewer, registered, press):
    extractor, group = registered
    layer = viewer.layers["masks"]

    def warned():
        group.workspace.refresh()
        return warnings_in(group).get("source-changed") == ("masks",)

    layer.scale = (1, 0.5, 0.5)
    assert warned()
    viewer.layers["masks contours"].scale = layer.scale
    assert not warned()
    layer.paint((2, *blobs()[2][0]), 1)
    press(extractor, extractor.run_button)
    assert not warned()
    layer.undo()
    assert warned()


def test_shapes_that_were_edited_after_extracting_are_to_be_traced_again(viewer, make, press):
    drawn = add_outlines(viewer, blobs(), name="drawn")
    extractor, group = map(make, (ExtractWidget, GroupWidget))
    press(extractor, extractor.run_button)
    press(group, group.run_button)
    assert warnings_in(group) == {}
    drawn.remove([0])
    group.workspace.refresh()
    assert warnings_in(group) == {"source-changed": ("drawn",)}


def test_renaming_the_masks_does_not_part_them_from_their_study(viewer, registered, press):
    extractor, group = registered
    tick(group, "slice 5", False)
    viewer.layers["masks"].name = "leaves"
    assert press(extractor, extractor.run_button).endswith("They replace the earlier ones.")
    assert press(group, group.run_button).startswith("Registered 5 contours")


def test_a_pair_is_out_of_date_with_its_options_and_its_masks(viewer, registered, make, press):
    pair = make(PairWidget)
    press(pair, pair.run_button)
    pair.options["mirror"].value = True
    assert warnings_in(pair) == {"results-out-of-date": ("mirror",)}
    press(pair, pair.run_button)
    assert warnings_in(pair) == {}
    viewer.layers["masks"].paint((0, 5, 5), 1)
    pair.workspace.refresh()
    assert warnings_in(pair) == MASKS_CHANGED


def test_a_widget_opened_during_a_run_gives_its_summary(registered, make, settle):
    closed = registered[1]
    tick(closed, "slice 5", False)
    closed.run_button.native.click()
    again = make(GroupWidget)
    assert again.job.message.text().startswith("Registered 6 contours")
    settle(closed)
    assert again.job.message.text().startswith("Registered 5 contours")


def test_the_summary_follows_the_label_that_the_explorer_chose(viewer, make, press):
    small = [blob(0.3 + step / 50, centre=(85, 105), radius=10) for step in range(4)]
    viewer.add_labels(masks(blobs(4)) + 2 * masks(small), name="masks")
    extractor, group, explorer = map(make, (ExtractWidget, GroupWidget, ModelWidget))
    press(extractor, extractor.run_button)
    group.options["by_label"].value = True
    press(group, group.run_button)
    explorer.group.value = explorer.group.choices[1]
    press(explorer, explorer.build_button)
    assert group.job.message.text().startswith("Label 2: registered")
