"""The plugin as napari loads it, in a real window."""

import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import npe2
import numpy as np
import pytest
import tifffile
from extracting import contours_from_images
from PIL import Image
from plugin.driving import blobs, docked, gap, group_of, in_slice, masks, names, world
from qtpy.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QSlider, QTableView

from contouralign import Contour
from contouralign.plugin.layers.builders import make_file_layer
from contouralign.plugin.qt.controls import Section
from contouralign.plugin.qt.docks import open_widget
from contouralign.plugin.workspace.opening import make_study_layers
from contouralign.plugin.workspace.workspace import Workspace
from contouralign.study.options import StudyOptions
from contouralign.study.study import Study
from contouralign.study.view_state import ImageSource

WIDGETS = [
    "Extract contours",
    "Register a pair",
    "Register a group",
    "Explore a shape model",
    "Annotate",
]


def present(window, contours, source=None, **options):
    """Open what the shell would save."""
    images = (ImageSource(name=source.name, path=source),) if source else ()
    study = Study(name="blobs", options=StudyOptions(**options), images=images).with_contours(
        contours
    )
    study = study.register().learn_models()
    Workspace.of(window).open(make_study_layers(study, None))
    return study.shown.group


def test_the_manifest_is_valid_and_linked_at_the_top():
    packaged = files("contouralign") / "napari.yaml"
    manifest = npe2.PluginManifest.from_file(str(packaged))
    manifest.validate_imports()
    assert [widget.display_name for widget in manifest.contributions.widgets] == WIDGETS
    # Where git may not make links, as on Windows, it writes the link's target into a file.
    linked = packaged.read_text("utf-8"), "src/contouralign/napari.yaml"
    assert (Path(__file__).parents[2] / "napari.yaml").read_text("utf-8") in linked


@pytest.mark.slow
def test_opening_the_widgets_compiles_and_loads_no_kernel():
    script = """
import sys, npe2, numba
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication
app = QApplication([])
for command in npe2.PluginManifest.from_distribution("contouralign").contributions.commands:
    if command.python_name.endswith("Widget"):
        npe2.manifest.utils.import_python_name(command.python_name)(ViewerModel())
kernels = [
    value for name, module in list(sys.modules.items()) if name.startswith("contouralign")
    for value in vars(module).values() if isinstance(value, numba.core.dispatcher.Dispatcher)
]
print(bool(kernels), sum(len(kernel.signatures) for kernel in kernels))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "0"], done.stderr


def test_every_control_has_a_tooltip_and_each_widget_fits_a_laptop(window):
    window.add_shapes([blobs()[0]], shape_type="path", name="a very long name " * 9)
    kinds = QAbstractButton, QAbstractSpinBox, QComboBox, QSlider, QTableView
    for name in WIDGETS:  # in one window, which is slow to open
        widget = open_widget(window, name)
        controls = [part for kind in kinds for part in widget.findChildren(kind)]
        assert len(controls) > 8, name
        for part in controls:
            while not part.toolTip():  # Qt shows the tooltip of the nearest parent that has one
                part = part.parentWidget()
                assert part is not widget, name
        for section in widget.findChildren(Section):
            section.toggle.click()
        widget.job.show_message("a/path/with/no/spaces/" * 9)
        assert widget.widget().minimumSizeHint().width() <= 400, name
        assert widget.minimumSizeHint().height() < 200, name


@pytest.mark.slow
@pytest.mark.usefixtures("screen")
@pytest.mark.parametrize(("sample", "closed"), [("femurs", False), ("leaves", True)])
def test_from_a_sample_to_its_model(window, press, settle, sample, closed):
    images, _ = window.open_sample("contouralign", sample)
    extractor = open_widget(window, WIDGETS[0])
    press(extractor, extractor.run_button)
    press(extractor, extractor.next_button)
    group = docked(window, WIDGETS[2])
    assert press(group, group.run_button).startswith(f"Registered {len(images.data)} contours")
    press(group, group.next_button)
    explorer = docked(window, WIDGETS[3])
    assert "95 % of the variance" in settle(explorer)
    assert explorer.model.mean.closed == closed
    assert names(window)[-2:] == ["model mean", "model shape"]


def test_each_widget_leads_to_the_next(window, press, settle):
    window.add_labels(masks(blobs()))
    extractor = open_widget(window, WIDGETS[0])
    press(extractor, extractor.run_button)
    window.add_shapes(name="newer")
    press(extractor, extractor.next_button)
    group = docked(window, WIDGETS[2])
    press(group, group.run_button)
    press(group, group.next_button)
    assert settle(docked(window, WIDGETS[3])).startswith("6 contours")


@pytest.mark.slow
def test_the_shells_results_from_a_contour_file(window, press):
    contours = [Contour(one, True, f"blob {index}") for index, one in enumerate(blobs())]
    group = present(window, contours, n_points=80)
    assert names(window)[0] == "blobs contours"
    assert len(window.layers["model shape"].data[0]) == 81
    widget = docked(window, WIDGETS[2])
    assert len(widget.table.rows) == 6
    press(widget, widget.run_button)
    np.testing.assert_allclose(group_of(widget).mean.points, group.mean.points)


@pytest.mark.usefixtures("screen")
@pytest.mark.parametrize("kept_as", ["stack", "folder"])
@pytest.mark.slow
def test_the_shells_results_lie_on_their_images(window, tmp_path, kept_as):
    stack, source = 255 * masks(blobs(3)), tmp_path / "masks.tif"
    if kept_as == "stack":
        tifffile.imwrite(
            source, stack, imagej=True, resolution=(2, 2), metadata={"unit": "mm", "axes": "ZYX"}
        )
    else:
        source = tmp_path
        for index, mask in enumerate(stack):
            Image.fromarray(mask[: 100 - index]).save(tmp_path / f"blob {9 + index}.png")
    present(window, contours_from_images(source), source)
    image, outlines = window.layers[:2]
    np.testing.assert_array_equal(image.data, stack)
    for index, vertices in enumerate(outlines.data):
        expected = world(image, in_slice(blobs(3)[index], index))
        assert gap(world(outlines, vertices), expected) < 0.75
    assert image.scale[-1] == (0.5 if kept_as == "stack" else 1)


@pytest.mark.usefixtures("screen")
def test_a_mask_of_zeros_and_ones_is_visible(window, tmp_path):
    tifffile.imwrite(path := tmp_path / "masks.tif", masks(blobs()))
    present(window, contours_from_images(path), path)
    assert list(window.layers[0].contrast_limits) == [0, 1]


def test_the_widgets_are_tabs_with_short_titles(window, qtbot):
    window.window.show()
    docks = [window.window.add_plugin_dock_widget("contouralign", name)[0] for name in WIDGETS]
    qtbot.waitUntil(lambda: len(docks[0].parent().tabifiedDockWidgets(docks[0])) == 4)
    assert [dock.windowTitle() for dock in docks] == [
        "Extract",
        "Pair",
        "Group",
        "Model",
        "Annotate",
    ]


def test_a_job_outlives_its_closed_widget(window, settle):
    window.add_shapes(blobs(3), shape_type="polygon")
    first = open_widget(window, WIDGETS[2])
    first.run_button.native.click()
    window.window.remove_dock_widget(first)
    second = open_widget(window, WIDGETS[2])
    settle(first)
    assert (second is not first, len(second.table.rows)) == (True, 3)


def test_outlines_keep_their_width_on_the_screen_unless_it_is_set(window, qtbot):
    layer = make_file_layer([Contour(blobs()[0], True, units="mm", pixel_size=(0.1, 0.1))], "small")
    Workspace.of(window).add_contours(layer)
    for zoom in (0.01, 40):
        window.scene.camera.zoom = zoom
        qtbot.waitUntil(lambda zoom=zoom: 1.4 < layer.edge_width[0] * 0.1 * zoom < 2.9)
    layer.edge_width, window.scene.camera.zoom = 7, 1
    Workspace.of(window).refresh()
    assert layer.edge_width == [7]
