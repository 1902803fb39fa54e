"""Take the sample cells from images to an answer in a real napari window, for the README.

Run it as ``docs/screenshots.py`` is run. It writes docs/images/tour.gif.
"""

from functools import partial

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont
from qtpy.QtWidgets import QDockWidget
from screenshots import (
    FOLDER,
    compare_treatments,
    grab,
    new_viewer,
    open_explorer,
    play,
    press,
    settle,
)

from contouralign import samples
from contouralign.plugin.qt.docks import find_dock, open_widget

WINDOW = 964, 724  # about napari's narrowest, so that GitHub hardly shrinks it
MENU, STATUS, TITLE = 22, 24, 40  # heights: napari's two bars are cut off, and a title is added
STEPS = {
    "Outline": "along the edge, or from masks",
    "Register": "all parts together, with no landmarks",
    "Model": "the modes of variation",
    "Compare": "whether and where groups differ",
}
FONT = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 17)


class Film:
    """Pictures of a window, each under the list of steps."""

    def __init__(self, viewer):
        self.viewer, self.frames, self.durations = viewer, [], []

    def take(self, step, seconds):
        picture = grab(self.viewer)
        frame = picture.crop((0, MENU - TITLE, picture.width, picture.height - STATUS))
        pen, left = ImageDraw.Draw(frame), 14
        pen.rectangle((0, 0, frame.width, TITLE), "#f0f1f2")
        for number, (name, meaning) in enumerate(STEPS.items(), 1):
            text = f"{number} {name}: {meaning}" if name == step else f"{number} {name}"
            right = left + pen.textlength(text, FONT)
            if name == step:
                pen.rounded_rectangle((left - 9, 5, right + 9, TITLE - 5), 6, "#4560c4")
            pen.text((left, TITLE / 2), text, "white" if name == step else "#555", FONT, "lm")
            left = right + 30
        self.frames.append(frame)
        self.durations.append(round(1000 * seconds))

    def save(self, path):
        # With one palette and no dithering, a frame needs only the pixels that have changed.
        strip = Image.fromarray(np.vstack(self.frames[::3]))
        palette = strip.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3)
        first, *others = (
            frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in self.frames
        )
        first.save(path, save_all=True, append_images=others, duration=self.durations, loop=0)


def outline(film):
    viewer = film.viewer
    ready = viewer.layers.pop("cell contours")
    viewer.layers.remove("cell masks")
    widget = open_widget(viewer, "Annotate")
    dock, window = find_dock(widget)
    for other in window.findChildren(QDockWidget):
        other.setVisible(other is dock)
    viewer.window.resize(*WINDOW)
    press(widget, widget.tool_buttons["draw"])
    viewer.reset_view()
    tools, edge = widget.controller.tools, samples.cell_specimens()[0].parts["cell"].points
    for at in range(0, len(edge), 30):
        widget.run_action(partial(tools.hover if at % 60 else tools.click, edge[at]))
        film.take("Outline", 0.16)
    viewer.window.remove_dock_widget(widget)
    settle()
    for layer in viewer.layers[1:]:
        viewer.layers.remove(layer)
    viewer.add_layer(ready)


def register(film):
    group = open_widget(film.viewer, "Register a group")
    for index in range(3):
        film.viewer.dims.set_current_step(0, index)
        film.take("Outline", 0.6)
    press(group, group.run_button)
    for row, seconds in enumerate((1.6, 0.8, 0.8)):
        group.table.selectRow(row)
        film.take("Register", seconds)
    return group


def close_in(viewer, layer):
    """Fill the canvas with a layer that lies beside the images."""
    viewer.layers["cell images"].visible = False
    viewer.scene.camera.center = layer.extent.world.mean(axis=0)[-2:]
    viewer.scene.camera.zoom *= 2.2


def tour():
    film = Film(new_viewer("cells"))
    outline(film)
    explorer = open_explorer(register(film))
    close_in(film.viewer, film.viewer.layers["model mean"])
    explorer.colour_by.value = "treatment"
    for at, weight in enumerate(2.5 * np.sin(np.linspace(0, 2 * np.pi, 17))):
        explorer.sliders[0].value = round(weight, 1)
        film.take("Model", 0.15 if at % 16 else 0.6)
    view = compare_treatments(explorer)
    for at, share in enumerate((1 - np.cos(np.linspace(0, 2 * np.pi, 13))) / 2):
        view.blend.value = share
        film.take("Compare", 0.16 if at % 12 else 2)
    film.save(FOLDER / "tour.gif")
    film.viewer.close()


if __name__ == "__main__":
    play(tour)
