import os

import npe2
import pytest

# The fixtures import napari and Qt themselves, because this file also loads where Qt cannot.


@pytest.fixture(autouse=True)
def unsaved(tmp_path_factory, monkeypatch):
    """The folder for autosaves, which must not be the user's. Nothing compiles on the side."""
    folder = tmp_path_factory.mktemp("unsaved")
    monkeypatch.setenv("CONTOURALIGN_AUTOSAVE", str(folder))
    monkeypatch.setenv("CONTOURALIGN_PRECOMPILE", "0")
    yield folder
    from contouralign.plugin.workspace.workspace import Workspace

    for workspace in Workspace.all():  # or its timers would run on into later tests
        workspace.close()


@pytest.fixture
def plugins(npe2pm):
    """Only this plugin and napari's own."""
    for name in ("contouralign", "napari"):
        npe2pm.register(npe2.PluginManifest.from_distribution(name))
    return npe2pm


@pytest.fixture
def viewer(qapp):
    """A viewer with no canvas, which needs no OpenGL."""
    from napari.components import ViewerModel

    return ViewerModel()


@pytest.fixture
def window(make_napari_viewer):
    """A real viewer that knows the plugin. Only with a screen can it hold an Image layer."""
    return make_napari_viewer()


@pytest.fixture
def screen():
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        pytest.skip("drawing an image needs OpenGL")


@pytest.fixture
def make(viewer, qtbot):
    """Open a widget on the viewer."""
    from qtpy.QtCore import QThreadPool

    def opened(kind):
        widget = kind(viewer)
        qtbot.addWidget(widget)
        return widget

    yield opened
    QThreadPool.globalInstance().waitForDone()


@pytest.fixture
def settle(qtbot):
    """Wait for a widget's job, and return what the widget then says."""

    def settled(widget):
        qtbot.waitUntil(lambda: not widget.job.busy, timeout=600_000)
        return widget.job.message.text()

    return settled


@pytest.fixture
def press(settle):
    """Click one of a widget's buttons, and return what the widget says once it is done."""

    def pressed(widget, button):
        assert button.enabled
        button.native.click()
        return settle(widget)

    return pressed


@pytest.fixture
def choose(monkeypatch):
    """Set the path that the next file or folder dialog returns."""
    from qtpy.QtWidgets import QFileDialog

    def chosen(path):
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        for dialog in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))

    return chosen
