"""--view: napari, where it can run."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

from .run import report_problems
from .terminal import Terminal

_START_QT = "from qtpy.QtWidgets import QApplication; QApplication([])"


def show_in_napari(terminal: Terminal, study: Path) -> None:
    """Open a study in a window, or say why that cannot be done. Neither is a failure."""
    if obstacle := _find_obstacle():
        terminal.note(f"napari was not opened, because {obstacle}. The results are written")
        return
    from ..plugin import show_study

    terminal.note("opening napari; close its window to finish")
    with report_problems(terminal):
        show_study(study)


def _find_obstacle() -> str | None:
    displays = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if (sys.platform == "linux" and not displays) or os.environ.get("QT_QPA_PLATFORM") in (
        "offscreen",
        "minimal",
    ):
        return "there is no screen"
    if importlib.util.find_spec("napari") is None:
        return "it is not installed (pip install 'napari[pyqt6]' adds it)"
    # Qt aborts the process if the display is dead or a library is missing, so try it in another.
    trial = subprocess.run(
        [sys.executable, "-P", "-c", _START_QT], capture_output=True, text=True, errors="replace"
    )
    if trial.returncode:
        lines = trial.stderr.strip().splitlines() or ["no reason given"]
        cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
        return f"Qt cannot open a window here ({cause.strip()})"
    return None
