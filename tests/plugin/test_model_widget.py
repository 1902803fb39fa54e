import numpy as np
import pytest
from expecting import find_notice
from matplotlib.backend_bases import MouseEvent
from matplotlib.colors import to_hex
from napari.utils.theme import get_theme
from plugin.driving import add_outlines, blob, blobs, gap, in_slice, names, world

from contouralign import ShapeModel
from contouralign.plugin.widgets.explorer.model_widget import ModelWidget
from contouralign.plugin.widgets.group.group_widget import GroupWidget


@pytest.fixture
def widget(make):
    return make(ModelWidget)


@pytest.fixture
def built(viewer, make, widget, press):
    """The explorer with the model of a stack, one of whose shapes is unusable."""
    source = add_outlines(viewer, [blob()[:2], *blobs()], name="drawn", scale=(1, 2, 2))
    group = make(GroupWidget)
    press(group, group.run_button)
    assert press(widget, widget.build_button).startswith("6 contours")
    return source


def shape(viewer):
    return viewer.layers["model shape"].data[0][:-1]


def click(widget, scores):
    canvas = widget.plots.canvas
    canvas.draw()
    x, y = widget.plots.dots[0].axes.transData.transform(scores)
    canvas.callbacks.process(
        "button_press_event", MouseEvent("button_press_event", canvas, x, y, 1)
    )


def test_sliders_move_the_shape_and_reset_returns_it(viewer, built, widget, press):
    widget.sliders[0].value, widget.sliders[1].value = 2, -1
    np.testing.assert_allclose(shape(viewer), widget.model.instance([2, -1]).points, atol=1e-4)
    assert np.abs(shape(viewer) - widget.model.mean.points).max() > 2
    press(widget, widget.reset_button)
    np.testing.assert_allclose(shape(viewer), widget.model.mean.points, atol=1e-4)
    assert widget.sliders[0].value == 0
    assert not viewer.layers["registered contours"].visible
    assert built.visible


def test_a_removed_shape_layer_comes_back(viewer, built, widget):
    viewer.layers.remove("model shape")
    widget.sliders[0].value = 1
    np.testing.assert_allclose(shape(viewer), widget.model.instance([1]).points, atol=1e-4)


def test_the_plots_show_variance_and_scores_in_naparis_theme(viewer, built, widget):
    plots, model = widget.plots, widget.model
    heights = [bar.get_height() for bar in widget.variance.figure.axes[0].patches]
    np.testing.assert_allclose(heights, model.explained)
    widget.up.value = 3
    dots = plots.dots[0].axes.collections[0].get_offsets()
    np.testing.assert_allclose(dots, model.scores[1:, [0, 2]])
    for theme in ("light", "dark"):
        viewer.theme = theme
        expected = get_theme(theme).background.as_hex(format="long")
        assert to_hex(plots.figure.get_facecolor()) == expected


def test_clicking_a_score_goes_to_that_contour(viewer, built, widget):
    click(widget, (3, 3))
    assert "inspected contour" not in names(viewer)
    scores = widget.model.scores[6]
    click(widget, scores[:2])
    assert (viewer.dims.point[0], set(built.selected_data)) == (6, {6})
    assert widget.job.message.text() == "Showing 'shape 6'."
    assert widget.sliders[0].value == pytest.approx(scores[0], abs=0.02)
    np.testing.assert_allclose(shape(viewer), widget.model.instance(scores).points, atol=1e-4)


def test_the_mean_is_brightest_where_it_varies_most(viewer, built, widget):
    widget.local_variance.value = True
    layer, model = viewer.layers["local variance (px²)"], widget.model
    brightest = layer.data[layer.face_color[:, 1].argmax()]
    nearest = np.hypot(*(model.mean.points - brightest).T).argmin()
    assert model.local_variance[nearest] > 0.97 * model.local_variance.max()
    assert gap(layer.data, model.mean.points) < 0.05
    np.testing.assert_array_equal(layer.translate, viewer.layers["model shape"].translate)
    widget.local_variance.value = False
    assert "local variance (px²)" not in names(viewer)


def test_save_then_load_in_an_empty_viewer(viewer, built, widget, make, press, choose, tmp_path):
    choose(tmp_path / "blobs.npz")
    press(widget, widget.save_button)
    viewer.layers.clear()
    other = make(ModelWidget)
    assert press(other, other.load_button).startswith("6 contours")
    click(other, other.model.scores[1, :2])
    expected = widget.model.instance(widget.model.scores[1]).points
    np.testing.assert_allclose(shape(viewer), expected, atol=1e-4)


def test_a_fit_completes_a_selected_fragment_in_place(viewer, built, widget, press):
    assert "No shape is selected" in press(widget, widget.fit_button)
    whole = blob(0.06, centre=(200, 90), radius=50, angle=130)
    layer = viewer.add_shapes(
        [in_slice(whole[:90] / (4, 1), 3)], shape_type="path", scale=(1, 4, 1)
    )
    layer.selected_data = {0}
    assert press(widget, widget.fit_button).startswith("Fitted 1 contour")
    fit = viewer.layers["model fit"]
    assert gap(in_slice(whole, 3), world(fit, fit.data[0])) < 1.5
    assert widget.sliders[0].value == pytest.approx(fit.features["mode_1"][0], abs=0.02)
    assert abs(widget.sliders[0].value) > 0.5


@pytest.mark.parametrize(("widths", "modes"), [((3, 3), 0), ((3, 4, 5), 1)])
def test_models_with_hardly_any_modes(viewer, widget, press, choose, tmp_path, widths, modes):
    rectangles = [[(0, 0), (0, width), (2, width), (2, 0)] for width in widths]
    ShapeModel.from_points(rectangles, closed=True).save(tmp_path / "few.npz")
    choose(tmp_path / "few.npz")
    press(widget, widget.load_button)
    widget.local_variance.value = True
    click(widget, (0, 0))
    assert sum(slider.native.isVisibleTo(widget) for slider in widget.sliders) == modes
    assert len(shape(viewer)) == 4


def test_no_group_and_a_damaged_file_get_a_sentence(viewer, widget, press, choose, tmp_path):
    assert "no registered group" in press(widget, widget.build_button)
    (tmp_path / "torn.npz").write_bytes(b"PK torn")
    choose(tmp_path / "torn.npz")
    assert "torn.npz" in press(widget, widget.load_button)
    assert not widget.save_button.enabled
    assert not viewer.layers


def test_a_fit_says_when_it_is_ambiguous(viewer, make, widget, press):
    box = np.array([(0, 0), (0, 40), (20, 40), (20, 0)])
    boxes = [box * (1, stretch) for stretch in (1, 1.1, 1.2)]
    source = viewer.add_shapes(boxes, shape_type="ellipse")
    group = make(GroupWidget)
    press(group, group.run_button)
    press(widget, widget.build_button)
    viewer.layers.selection.active, source.selected_data = source, {1}
    press(widget, widget.fit_button)
    find_notice(widget.job.notices, "ambiguous-alignment", [0])
