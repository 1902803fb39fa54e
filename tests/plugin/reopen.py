"""The other process of test_saving.py. It opens a study and describes it, or it crashes."""

import json
import os
import sys
import time
import zlib

import napari
import numpy as np
from napari.components import ViewerModel
from plugin.driving import add_outlines, blobs, docked, table, tick
from qtpy.QtWidgets import QApplication

GROUP, EXPLORER = "Register a group", "Explore a shape model"


def describe_window(window):
    """What the user sees."""
    group, explorer = docked(window, GROUP), docked(window, EXPLORER)
    layers = {
        layer.name: [
            type(layer).__name__,
            layer.visible,
            layer.translate.tolist(),
            [zlib.crc32(np.ascontiguousarray(part)) for part in layer.data],
        ]
        for layer in window.layers
    }
    return {
        "layers": layers,
        "table": table(group),
        "row": group.table.currentIndex().row(),
        "options": group.options.read_values(),
        "warnings": group.warnings.text(),
        "sliders": [slider.value for slider in explorer.sliders],
        "coloured": explorer.local_variance.value,
        "scores": explorer.plots.dots[0].positions.tolist(),
        "in front": [not widget.visibleRegion().isEmpty() for widget in (group, explorer)],
    }


def wait_until(condition):
    deadline = time.monotonic() + 600
    while not condition() and time.monotonic() < deadline:
        QApplication.processEvents()
        time.sleep(0.01)


def reopen(path):
    window = napari.Viewer()
    window.open(path, plugin=None)
    wait_until(lambda: "model shape" in window.layers)
    for _ in range(10):
        QApplication.processEvents()
    print(json.dumps(describe_window(window)))
    window.close()


def crash():
    from contouralign.plugin.widgets.group.group_widget import GroupWidget
    from contouralign.plugin.workspace import autosave
    from contouralign.study.study_file import load_study

    _application, viewer = QApplication([]), ViewerModel()
    add_outlines(viewer, blobs(), name="drawn")
    group = GroupWidget(viewer)
    group.run_button.native.click()
    wait_until(lambda: not group.job.busy)
    tick(group, "shape 3", False)
    files = autosave.autosave_folder().glob
    wait_until(lambda: any(load_study(path).changes() for path in files("*.contouralign")))
    print(json.dumps(table(group)), flush=True)
    os._exit(9)


if __name__ == "__main__":
    crash() if sys.argv[1] == "crash" else reopen(sys.argv[1])
