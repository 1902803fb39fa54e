import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent

START_QT = """
import napari.components, pytestqt
from qtpy.QtWidgets import QApplication
application = QApplication([])
"""
START_OPENGL = """
from qtpy.QtGui import QOpenGLContext
assert QOpenGLContext().create(), "the screen has no OpenGL"
"""


def failure_of(code):
    """Why `code` fails, or "". It runs in another process, since Qt aborts rather than raise."""
    trial = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, errors="replace"
    )
    if not trial.returncode:
        return ""
    lines = trial.stderr.strip().splitlines() or ["no reason given"]
    return lines[-1] if "Traceback" in trial.stderr else lines[0]


def qt_obstacle():
    """Settle on the screen if it works and otherwise on none, and say why if Qt fails even so."""
    no_screen = failure_of(START_QT + START_OPENGL)
    if not no_screen:
        return ""
    if os.environ.get("CONTOURALIGN_REQUIRE_SCREEN"):
        raise RuntimeError(f"CONTOURALIGN_REQUIRE_SCREEN is set, but: {no_screen}")
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    return failure_of(START_QT)


if "PYTEST_XDIST_WORKER" not in os.environ:  # workers inherit what the main process finds
    os.environ["CONTOURALIGN_QT_OBSTACLE"] = qt_obstacle()
QT_OBSTACLE = os.environ.get("CONTOURALIGN_QT_OBSTACLE", "")
pytest_plugins = [] if QT_OBSTACLE else ["pytestqt.plugin", "napari.utils._testsupport"]


def pytest_configure(config):
    # With a worker on every core, further threads in each would only wait for one another.
    if config.getoption("numprocesses"):
        for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            os.environ.setdefault(variable, "1")


class ModuleWithoutQt(pytest.Module):
    def collect(self):
        pytest.skip(f"napari cannot start here ({QT_OBSTACLE}); see docs/development.md")


def pytest_pycollect_makemodule(module_path, parent):
    if QT_OBSTACLE and module_path.is_relative_to(ROOT / "tests" / "plugin"):
        return ModuleWithoutQt.from_parent(parent, path=module_path)
    return None


@pytest.fixture(scope="session")
def real_data():
    """Real outlines, images and format files that may not be redistributed; skips without them."""
    folder = Path(os.environ.get("CONTOURALIGN_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("set CONTOURALIGN_DATA to a folder of real data")
    return folder
