"""Go through the tutorial in a real napari window, and save its pictures in docs/images.

Run ``python docs/screenshots.py``; with no screen, put
``xvfb-run -a -s "-screen 0 1600x1000x24"`` in front.
"""

import os
import tempfile
import time
from functools import partial
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication

from contouralign import samples
from contouralign.plugin.qt.docks import open_widget
from contouralign.plugin.workspace.group_display import GroupDisplay

FOLDER = Path(__file__).parent / "images"
WINDOW = 1366, 740  # what a screen of 1366 by 768 leaves


def settle(widget=None):
    """Let the widget's job end and the window redraw."""
    while widget is not None and widget.job.busy:
        QApplication.processEvents()
        time.sleep(0.01)
    for _ in range(15):
        QApplication.processEvents()
        time.sleep(0.02)


def press(widget, button):
    button.native.click()
    settle(widget)


def grab(viewer):
    settle()
    return Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")


def save(viewer, name):
    grab(viewer).save(FOLDER / f"{name}.png", optimize=True)


def play(*scenes):
    for scene in scenes:
        with tempfile.TemporaryDirectory() as unsaved:  # so that no earlier work is offered
            os.environ["CONTOURALIGN_AUTOSAVE"] = unsaved
            scene()


def new_viewer(sample=None):
    viewer = napari.Viewer(title="napari")
    viewer.theme = "dark"
    viewer.window.resize(*WINDOW)
    if sample:
        viewer.open_sample("contouralign", sample)
        viewer.dims.set_current_step(0, 0)
    settle()
    return viewer


def extract_contours(viewer):
    extract = open_widget(viewer, "Extract contours")
    press(extract, extract.run_button)
    viewer.reset_view()
    return extract


def open_explorer(group):
    press(group, group.next_button)
    explorer = open_widget(group.viewer, "Explore a shape model")
    settle(explorer)
    return explorer


def compare_treatments(explorer):
    explorer.tabs.setCurrentIndex(1)
    view = explorer.views["compare"]
    view.form.controls["by"].value = "treatment"
    press(view, view.run_button)
    return view


def stack_to_model():
    viewer = new_viewer("femurs")
    extract = extract_contours(viewer)
    save(viewer, "extract")

    viewer.layers["femur masks"].visible = False
    press(extract, extract.next_button)
    group = open_widget(viewer, "Register a group")
    press(group, group.run_button)
    group.table.selectRow(0)
    save(viewer, "group")

    group.transfer_controls.section.toggle.click()
    press(group, group.transfer_controls.mark_button)
    mean = GroupDisplay.of(group.opened).drawn_mean.points
    marks = mean[(np.array([0.25, 0.42, 0.55, 0.7]) * len(mean)).astype(int)]
    group.transfer_controls.marks.layer.add(np.insert(marks, 0, viewer.dims.point[0], axis=1))
    press(group, group.transfer_controls.transfer_button)
    save(viewer, "landmarks")

    for name in ("marks", "landmarks"):
        viewer.layers.remove(name)
    explorer = open_explorer(group)
    explorer.local_variance.value = True
    explorer.plots.picked.emit(int(np.nanargmax(explorer.model.scores[:, 0])))
    save(viewer, "model")
    viewer.close()


def question():
    viewer = new_viewer("cells")
    viewer.layers["cell masks"].visible = False
    group = open_widget(viewer, "Register a group")
    press(group, group.run_button)
    viewer.dims.set_current_step(0, 1)  # a treated cell
    compare_treatments(open_explorer(group))
    save(viewer, "compare")
    viewer.close()


def pair():
    viewer = new_viewer("leaves")
    extract_contours(viewer)
    viewer.layers["leaf masks"].visible = False
    widget = open_widget(viewer, "Register a pair")
    press(widget, widget.run_button)
    save(viewer, "pair")
    viewer.close()


def snapping():
    viewer = new_viewer("femurs")
    viewer.layers.remove("femur masks")
    outline = samples.femur_outlines()[0].points
    clicks = outline[np.linspace(0, len(outline) - 1, 12).astype(int)]
    clicks = clicks + np.random.default_rng(0).normal(0, 2, clicks.shape)
    path = np.insert(clicks, 0, 0, axis=1)
    viewer.add_shapes([path], shape_type="path", name="clicks", edge_color="#33bbee")
    extract = open_widget(viewer, "Extract contours")
    extract.snap_to.layer = viewer.layers["femur images"]
    press(extract, extract.run_button)
    viewer.reset_view()
    save(viewer, "snap")
    viewer.close()


def annotating():
    viewer = new_viewer("femurs")
    viewer.layers.remove("femur masks")
    widget = open_widget(viewer, "Annotate")
    press(widget, widget.tool_buttons["draw"])
    viewer.reset_view()
    tools, outlines = widget.controller.tools, samples.femur_outlines()
    for _ in range(3):
        points = outlines[tools.slice[0]].points
        for click in points[np.linspace(0, len(points) - 1, 9).astype(int)]:
            widget.run_action(partial(tools.click, click))
        widget.run_action(widget.controller.accept)
    press(widget, widget.propose_button)
    while widget.proposer.busy:
        settle()
    press(widget, widget.skip_button)
    points = outlines[tools.slice[0]].points
    widget.run_action(partial(tools.click, points[len(points) // 3]))
    widget.run_action(partial(tools.hover, points[len(points) // 2]))
    save(viewer, "annotate")
    viewer.close()


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    play(stack_to_model, question, pair, snapping, annotating)
