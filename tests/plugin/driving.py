"""Shapes to draw, and ways to work a widget and read its layers as a user would."""

import numpy as np
from qtpy.QtCore import Qt
from skimage.draw import polygon2mask


def blob(bulge=0.0, *, centre=(50, 60), radius=30, angle=0.0, count=120):
    """A closed outline with no symmetry. `bulge` changes its shape and `angle` is in degrees."""
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False)
    reach = 1 + (0.25 + bulge) * np.cos(2 * turn) + 0.15 * np.sin(3 * turn + 1) + 0.1 * np.sin(turn)
    outline = radius * reach / 1.5 * np.exp(1j * (turn + np.radians(angle)))
    return np.column_stack([outline.real, outline.imag]) + centre


def blobs(count=6):
    """Outlines that differ in one way, and in pose."""
    return [
        blob(bulge, centre=(50 + index, 60 - index), radius=30 + index, angle=3 * index)
        for index, bulge in enumerate(np.linspace(-0.08, 0.08, count))
    ]


def masks(outlines, shape=(100, 120)):
    return np.array([polygon2mask(shape, outline) for outline in outlines], dtype=np.uint8)


def in_slice(points, index):
    return np.insert(points, 0, index, axis=1)


def add_outlines(viewer, outlines, **options):
    """Closed paths, each in a slice of its own."""
    paths = [in_slice(np.vstack([one, one[:1]]), index) for index, one in enumerate(outlines)]
    return viewer.add_shapes(paths, shape_type="path", **options)


def world(layer, vertices):
    """Where napari itself puts a layer's vertices."""
    return np.array([layer.data_to_world(vertex) for vertex in vertices])


def gap(points, outline):
    """How far the furthest of `points` lies from a closed outline."""
    outline = np.asarray(outline, dtype=float)
    edges, offsets = np.roll(outline, -1, axis=0) - outline, np.asarray(points)[:, None] - outline
    along = (offsets * edges).sum(axis=2) / np.maximum((edges**2).sum(axis=1), 1e-30)
    return np.linalg.norm(offsets - along.clip(0, 1)[..., None] * edges, axis=2).min(axis=1).max()


def names(viewer):
    return [layer.name for layer in viewer.layers]


def state(layer):
    """What a widget must leave as it was."""
    features = getattr(layer, "features", None)
    return (
        [np.asarray(part).tobytes() for part in layer.data],
        layer.affine.affine_matrix.tolist(),
        layer.scale.tolist(),
        layer.translate.tolist(),
        layer.visible,
        None if features is None else features.to_csv(),
        list(layer.metadata),
    )


def group_of(widget):
    """The result on show in the group widget."""
    return widget.opened.study.shown.group


def warnings_in(widget):
    """The items of each warning that stays in sight, by its kind.

    If a study's results are out of date, this gives the reasons that the warning lists.
    """
    found = {}
    for notice in widget.warnings.notices:
        assert notice.message.lower() in widget.warnings.text().lower()
        reasons = [notice]
        if notice.kind == "results-out-of-date" and hasattr(widget, "opened"):
            reasons = widget.opened.study.changes()
            assert reasons
            assert all(reason in notice.message for reason in reasons)
        found |= {reason.kind: reason.items for reason in reasons}
    assert widget.warnings.isVisibleTo(widget) == bool(found)
    return found


def cell(widget, row, column=0, role=Qt.ItemDataRole.DisplayRole):
    return widget.table.model().index(row, column).data(role)


def table(widget):
    """Each row's tick and texts."""
    return [(row.entry.ticked, *row.format_cells()) for row in widget.table.rows]


def row_of(widget, name):
    return [row.name for row in widget.table.rows].index(name)


def tick(widget, name, checked):
    rows = widget.table.model()
    value = Qt.CheckState.Checked if checked else Qt.CheckState.Unchecked
    rows.setData(rows.index(row_of(widget, name), 0), value.value, Qt.ItemDataRole.CheckStateRole)


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def docked(window, name):
    return window.window.dock_widgets[f"{name} (contouralign)"]
