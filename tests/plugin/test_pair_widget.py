import numpy as np
import pytest
from expecting import kinds_of
from plugin.driving import (
    add_outlines,
    blob,
    gap,
    in_slice,
    masks,
    names,
    state,
    warnings_in,
    world,
)

from contouralign.core.options import list_options
from contouralign.plugin.widgets.pair_inputs import PairInput
from contouralign.plugin.widgets.pair_widget import PairWidget
from contouralign.registration.options import PairOptions

REFERENCE = blob()
TARGET = blob(centre=(45, 70), radius=40, angle=100)[::-1]


@pytest.fixture
def widget(make):
    return make(PairWidget)


def registered(viewer):
    layer = viewer.layers["registered target"]
    return world(layer, layer.data[0])


def test_two_slices_of_one_layer(viewer, widget, press):
    source = add_outlines(viewer, [TARGET, REFERENCE], name="drawn")
    before = state(source)
    widget.reference.shapes.setCurrentIndex(1)
    widget.target.shapes.setCurrentIndex(0)
    assert press(widget, widget.run_button) == "Best alignment of 'shape 0' on 'shape 1'."
    assert names(viewer) == ["drawn", "correspondences", "registered target"]
    assert gap(registered(viewer), in_slice(REFERENCE, 1)) < 0.1
    assert viewer.dims.point[0] == 1

    shown = {
        name: float(label.text().split()[0].rstrip("°"))
        for name, label in widget.figures.items()
        if name != "Translation"
    }
    assert shown["Scale"] == pytest.approx(0.75, abs=0.002)
    assert shown["Angle"] == pytest.approx(-100, abs=0.2)
    assert shown["d_test"] < 0.1
    assert shown["Residual"] < 1
    assert min(shown["IoU"], shown["Overlap"]) > 99
    assert shown["Ambiguity"] < 90
    assert state(source) == before


def test_lines_join_the_contours_and_are_coloured_by_weight(viewer, widget, press):
    add_outlines(viewer, [REFERENCE, blob(0.1, angle=40)])
    press(widget, widget.run_button)
    lines = viewer.layers["correspondences"]
    assert gap(lines.data[:, 0], in_slice(REFERENCE, 0)) < 1e-3
    assert gap(lines.data.sum(axis=1), registered(viewer)) < 1e-3
    weights = np.array(lines.features["weight"])
    assert np.ptp(weights) > 0.1
    np.testing.assert_allclose(lines.edge_color, lines.edge_colormap.map(weights), atol=0.01)


def test_shapes_selected_on_the_canvas(viewer, widget, press):
    layer = add_outlines(viewer, [blob(0.2), blob(0.3), REFERENCE, TARGET])
    assert "No shape is selected" in press(widget, widget.reference.selected_button)
    layer.selected_data = {2, 3}
    press(widget, widget.reference.selected_button)
    press(widget, widget.target.selected_button)
    assert widget.reference.require_input() == PairInput(layer, 2)
    assert widget.target.require_input() == PairInput(layer, 3)


def test_the_lists_follow_the_layer(viewer, widget):
    layer = viewer.add_shapes()
    layer.add_polygons([REFERENCE[::10]])
    layer.add_paths([TARGET])
    assert widget.target.shapes.currentText() == "1: path"
    layer.remove([0])
    assert (widget.target.shapes.count(), widget.target.shapes.currentText()) == (1, "0: path")


def test_layers_in_different_units_are_compared_in_the_references(viewer, widget, press):
    first = viewer.add_shapes(
        [REFERENCE / (2, 0.5)], shape_type="polygon", scale=(2, 0.5), translate=(9, 9), units="mm"
    )
    second = viewer.add_shapes([TARGET], shape_type="polygon", scale=(1000, 1000), units="um")
    widget.reference.layers.layer, widget.target.layers.layer = first, second
    press(widget, widget.run_button)
    result = viewer.layers["registered target"]
    assert result.units == first.units
    assert result.features["scale"][0] == pytest.approx(0.75, abs=0.002)
    assert gap(registered(viewer), REFERENCE + 9) < 0.1
    assert widget.figures["d_test"].text().endswith(" mm")


@pytest.mark.parametrize("kind", ["grey", "colour", "labels"])
def test_a_copy_of_the_targets_image_moves_with_it(viewer, widget, press, kind):
    placement = {"scale": (5, 2, 2), "translate": (10, 7, -3)}
    stack = masks([TARGET, REFERENCE])
    data = np.stack([255 * stack] * 3, axis=-1) if kind == "colour" else stack
    image = (viewer.add_labels if kind == "labels" else viewer.add_image)(data, **placement)
    outlines = add_outlines(viewer, [TARGET, REFERENCE], **placement)
    widget.reference.shapes.setCurrentIndex(1)
    widget.target.shapes.setCurrentIndex(0)
    before = state(image)
    widget.image.layer = image
    press(widget, widget.run_button)
    moved = viewer.layers["moved image"]
    assert type(moved) is type(image)
    np.testing.assert_array_equal(moved.data[0], data[0])
    assert gap(world(moved, in_slice(TARGET, 0)), world(outlines, outlines.data[1])) < 0.2
    assert state(image) == before


def test_an_ellipse_is_ambiguous_and_its_runner_up_is_half_a_turn_away(viewer, widget, press):
    box = np.array([(0, 0), (0, 40), (20, 40), (20, 0)])
    viewer.add_shapes([box, 2 * box + 50], shape_type="ellipse")

    def angle():
        return viewer.layers["registered target"].features["angle_degrees"][0]

    assert "Look at the runner-up" in press(widget, widget.run_button)
    assert kinds_of(widget.job.notices) == ["ambiguous-alignment"]
    best = angle()
    assert not widget.back_button.enabled
    assert press(widget, widget.runner_up_button).startswith("Runner-up 1")
    assert (angle() - best) % 360 == pytest.approx(180, abs=2)
    press(widget, widget.back_button)
    assert angle() == best
    assert len(viewer.layers) == 3


def test_the_last_alignment_says_that_it_is_the_last(viewer, widget, press):
    add_outlines(viewer, [REFERENCE, TARGET])
    said = [press(widget, widget.run_button)]
    notices = list(widget.job.notices)
    while widget.runner_up_button.enabled:
        said.append(press(widget, widget.runner_up_button))
        notices += widget.job.notices
    assert ["There is no" in text for text in said] == [False] * (len(said) - 1) + [True]
    assert "ambiguous-alignment" not in kinds_of(notices)


def test_every_declared_option_has_a_control_in_the_widget(widget):
    assert widget.options.keys() == list_options(PairOptions).keys()
    assert all(widget.isAncestorOf(control.native) for control in widget.options.values())


def test_options_reach_the_core(viewer, widget, press):
    add_outlines(viewer, [REFERENCE, TARGET * (1, -1)])
    widget.options["mirror"].value = True
    press(widget, widget.run_button)
    assert "mirrored" in widget.figures["Angle"].text()
    widget.options["method"].value, widget.options["scale"].value = "paper", False
    assert "tries only one" in press(widget, widget.run_button)
    assert (widget.figures["Scale"].text(), widget.figures["Ambiguity"].text()) == ("1", "—")
    assert not widget.runner_up_button.enabled


def test_a_zero_width_spike_registers_and_displays(viewer, widget, press):
    spiked = np.insert(TARGET, 1, [TARGET[0] + (4, 4), TARGET[0]], axis=0)
    add_outlines(viewer, [REFERENCE, spiked])
    press(widget, widget.run_button)
    layer = viewer.layers["registered target"]
    assert len(layer.data[0]) == len(spiked) + 1
    assert gap(np.delete(layer.data[0], 1, axis=0), in_slice(REFERENCE, 0)) < 0.3
    mesh = layer._data_view._mesh.vertices
    assert gap(mesh, layer.data[0][:, 1:]) < 5 * layer.edge_width[0]


def test_shapes_in_the_zx_plane_stay_in_it(viewer, widget, press):
    paths = [np.insert(REFERENCE, 1, 7, axis=1), np.insert(TARGET, 1, 9, axis=1)]
    viewer.add_shapes(paths, shape_type="polygon", scale=(2, 3, 2))
    press(widget, widget.run_button)
    assert gap(registered(viewer), paths[0] * (2, 3, 2)) < 0.2
    assert (viewer.dims.displayed, viewer.dims.point[1]) == ((0, 2), 21)


def test_a_result_that_is_renamed_or_used_as_input_is_kept(viewer, widget, press):
    add_outlines(viewer, [REFERENCE, TARGET])
    press(widget, widget.run_button)
    viewer.layers["correspondences"].name = "mine"
    first = widget.target.layers.layer = viewer.layers["registered target"]
    press(widget, widget.run_button)
    assert first in viewer.layers
    assert {"mine", "correspondences"} < set(names(viewer))


def test_wrong_choices_get_a_sentence(viewer, widget, press):
    assert "no Shapes layer" in press(widget, widget.run_button)
    layer = viewer.add_shapes()
    assert "has no shapes" in press(widget, widget.run_button)
    layer.add_paths([REFERENCE])
    assert "same shape" in press(widget, widget.run_button)
    layer.add_lines([[(0, 0), (5, 5)]])
    assert press(widget, widget.run_button).startswith("Target 'shape 1' has too few points")
    assert len(viewer.layers) == 1


def test_an_edited_shape_outdates_the_figures(viewer, widget, press, qtbot):
    layer = add_outlines(viewer, [REFERENCE, TARGET], scale=(1, 2, 3))
    press(widget, widget.run_button)
    assert warnings_in(widget) == {}
    layer.data = [layer.data[0], layer.data[1][::2]]
    qtbot.waitUntil(lambda: "results-out-of-date" in warnings_in(widget))
    press(widget, widget.run_button)
    assert warnings_in(widget) == {}
