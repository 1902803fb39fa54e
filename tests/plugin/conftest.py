import gc
import os

import npe2
import pytest

# The fixtures import napari and Qt themselves, because this file also loads where Qt cannot.


@pytest.fixture(scope="module", autouse=True)
def frozen_heap():
    """Keep the garbage collector away from all that earlier imports and tests have left.

    napari collects garbage whenever it closes a window, which otherwise takes about a second.
    """
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture(autouse=True)
def unsaved(tmp_path_factory, monkeypatch):
    """The folder for autosaves, which must not be the user's. No other process compiles."""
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

    def open_widget(kind):
        widget = kind(viewer)
        qtbot.addWidget(widget)
        return widget

    yield open_widget
    QThreadPool.globalInstance().waitForDone()


@pytest.fixture
def settle(qtbot):
    """Wait for a widget's job, and return what the widget then says."""

    def wait_for_job(widget):
        qtbot.waitUntil(lambda: not widget.job.busy, timeout=600_000)
        return widget.job.message.text()

    return wait_for_job


@pytest.fixture
def press(settle):
    """Click one of a widget's buttons, and return what the widget says once it is done."""

    def press_button(widget, button):
        assert button.enabled
        button.native.click()
        return settle(widget)

    return press_button


@pytest.fixture
def choose(monkeypatch):
    """Set the path that the next file or folder dialog returns."""
    from qtpy.QtWidgets import QFileDialog

    def choose_path(path):
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        for dialog in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))

    return choose_path
