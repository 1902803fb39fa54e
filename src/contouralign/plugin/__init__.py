"""The napari plugin. Importing this module imports neither napari nor Qt; its submodules do."""

from pathlib import Path

from ..core.files import PathLike
from ..study.study_file import load_study


def show_study(path: PathLike) -> None:
    """Open a saved study in a new napari window, and return once that is closed.

    The caller checks that napari is installed and that there is a screen: without one, Qt
    aborts the process.
    """
    import napari

    from .workspace.opening import make_study_layers
    from .workspace.workspace import Workspace

    study = load_study(path)
    viewer = napari.Viewer(title="contouralign")
    Workspace.of(viewer).open(make_study_layers(study, Path(path)))
    napari.run()
