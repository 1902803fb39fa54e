"""The user's options, marks and mends reach registration, and its findings reach the user."""

from dataclasses import replace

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
    row_of,
    tick,
    warnings_in,
)

from contouralign import Contour
from contouralign.plugin.layers.builders import make_file_layer
from contouralign.plugin.widgets.group.group_widget import GroupWidget
from contouralign.plugin.widgets.pair_widget import PairWidget

TURN = np.linspace(0, 2 * np.pi, 100, endpoint=False)


def ellipse(length):
    return np.column_stack([50 + 15 * np.sin(TURN), 60 + length * np.cos(TURN)])


def degrees(widget, index):
    return abs(np.degrees(group_of(widget).poses[index].angle))


@pytest.fixture
def widget(make):
    return make(GroupWidget)


def test_options_reach_a_group_and_a_pair(viewer, widget, make, press):
    add_outlines(viewer, blobs(3))
    widget.options["orientation"].value, widget.options["occlusion"].value = "sequence", True
    press(widget, widget.run_button)
    assert (group_of(widget).orientation, group_of(widget).occlusion) == ("sequence", True)
    widget.options["method"].value = "paper"
    press(widget, widget.run_button)
    assert (group_of(widget).method, group_of(widget).occlusion) == ("paper", False)

    pair = make(PairWidget)
    layer = viewer.add_shapes([blob()[:100], blob()[:70]], shape_type="path")
    pair.reference.layers.layer = pair.target.layers.layer = layer
    press(pair, pair.run_button)
    assert pair.figures["Overlap"].text() != "100 %"
    pair.options["ends"].value = "matched"
    press(pair, pair.run_button)
    assert pair.figures["Overlap"].text() == "100 %"


def test_findings_name_the_widgets_own_controls(viewer, widget, press):
    left = [outline * (1, -1) + (0, 120) for outline in blobs(4)]
    add_outlines(viewer, [*blobs(), *left])
    said = press(widget, widget.run_button)
    find_notice(widget.job.notices, "mirror-images", remedy=("mirror", True))
    assert f"tick '{widget.options['mirror'].label}'" in said
    assert "=" not in said


def test_named_landmarks_correspond(viewer, widget, press):
    outlines = [ellipse(length) for length in (30, 32, 34)]
    add_outlines(viewer, outlines)
    widget.mark_controls.name.value = "tip"
    press(widget, widget.mark_controls.place_button)
    tips = [(at, *outlines[at][vertex]) for at, vertex in enumerate((0, 0, 50))]
    viewer.layers["named landmarks"].add(tips)
    press(widget, widget.run_button)
    group = group_of(widget)
    vertex = np.hypot(*(group.mean.points - group.mean.landmarks["tip"]).T).argmin()
    np.testing.assert_allclose(group.matched[:, vertex], np.array(tips)[:, 1:], atol=1e-3)


def test_occluded_stretches_are_pointed_out_and_hidden_ones_are_not(viewer, widget, press):
    outlines = [blob(bulge) for bulge in np.linspace(-0.1, 0.1, 16)]
    outlines[5][20:40] += 9 * np.sin(np.linspace(0, np.pi, 20))[:, None] * (0, 1)
    contours = [Contour(one, True, f"blob {at}", slice=(at,)) for at, one in enumerate(outlines)]
    layer = viewer.add_layer(make_file_layer(contours, "blobs"))
    said = press(widget, widget.run_button)
    find_notice(widget.job.notices, "possible-occlusion", [5], remedy=("occlusion", True))
    assert f"'{widget.options['occlusion'].label}'" in said
    assert "occluded" in cell(widget, row_of(widget, "blob 5"), 4)
    (stretch,) = viewer.layers["occluded stretches"].data
    group = group_of(widget)
    counterparts = in_slice(group.matched[5], 5)
    assert gap([(5, *outlines[5][30]), *counterparts[group.occluded[5]]], stretch) < 0.1
    assert min(gap([point], stretch) for point in counterparts[~group.occluded[5]]) > 0.1

    marks = widget.workspace.marks_of(widget.workspace.study_of(layer))
    marks.hide_stretch(viewer, in_slice(outlines[5][[16, 44]], 5))
    assert press(widget, widget.run_button).startswith("Registered 16")
    assert not {"possible-occlusion", "occlusion-left-out"} & set(kinds_of(widget.job.notices))
    assert "occluded stretches" not in viewer.layers
    assert np.isnan(group_of(widget).matched[5, :, 0]).mean() > 0.15


class TestMending:
    @pytest.fixture(autouse=True)
    def registered(self, viewer, widget, press):
        add_outlines(viewer, [ellipse(length) for length in (30, 31, 32, 33, 34)], scale=(1, 2, 2))
        press(widget, widget.run_button)
        widget.table.selectRow(row_of(widget, "shape 2"))
        assert degrees(widget, 2) < 5

    def test_a_runner_up_is_kept_saved_and_undone(self, viewer, widget, press, choose, tmp_path):
        mean = group_of(widget).mean
        assert press(widget, widget.mend_controls.runner_up_button).startswith("Mended 'shape 2'")
        assert (degrees(widget, 2) > 175, group_of(widget).mean is mean) == (True, True)
        assert (widget.table.current.notes, warnings_in(widget)) == (["mended"], {})
        choose(tmp_path / "mended.contouralign")
        press(widget, widget.save_button)
        viewer.layers.clear()
        press(widget, widget.open_button)
        tick(widget, "shape 0", False)
        widget.options["n_points"].value = "90"
        press(widget, widget.run_button)
        assert degrees(widget, 1) > 175
        widget.table.selectRow(row_of(widget, "shape 2"))
        assert "'shape 2'" in press(widget, widget.mend_controls.undo_button)
        assert warnings_in(widget) == {"mend-changed": ()}
        press(widget, widget.run_button)
        assert degrees(widget, 1) < 5

    @pytest.mark.slow
    def test_only_a_mend_that_held_is_called_one(self, widget, press, choose, tmp_path):
        press(widget, widget.mend_controls.runner_up_button)
        choose(tmp_path)
        press(widget, widget.export_button)
        assert "Mended by hand" in (tmp_path / "report.html").read_text(encoding="utf-8")
        widget.options["method"].value = "paper"
        press(widget, widget.run_button)
        find_notice(widget.job.notices, "mend-not-applied")
        assert "mend failed" in widget.table.rows[row_of(widget, "shape 2")].notes
        press(widget, widget.export_button)
        assert "Mended by hand" not in (tmp_path / "report.html").read_text(encoding="utf-8")

    @pytest.mark.parametrize("mean", ["inspected contour", "mean shape"])
    def test_a_pin_from_either_mean(self, viewer, widget, press, settle, mean):
        press(widget, widget.mend_controls.pin_button)
        layer = viewer.layers[mean]
        right_end = layer.data[0][layer.data[0][:, -1].argmax()]
        left_end = 2 * ellipse(32)[50]
        for point in (layer.data_to_world(right_end)[-2:], left_end):
            viewer.layers["click here"].add([2, *point])
            widget.workspace.refresh()
        assert settle(widget).startswith("Mended")
        assert "click here" not in viewer.layers
        group = group_of(widget)
        assert np.hypot(*(group.matched[2, group.mean.points[:, 1].argmax()] - left_end)) < 1


def test_ambiguous_rows_lead_whatever_their_residual(viewer, widget, press):
    add_outlines(viewer, blobs())
    press(widget, widget.run_button)
    last, opened = widget.table.rows[-1], widget.opened
    (result,) = opened.study.results
    group = replace(result.group, ambiguous=np.arange(6) == last.position)
    widget.workspace.set_results(opened, (replace(result, group=group),))
    widget.workspace.refresh()
    assert (cell(widget, 0), cell(widget, 0, 4)) == (last.name, "ambiguous")
