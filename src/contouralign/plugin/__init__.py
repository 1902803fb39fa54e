"""The napari plugin. Importing this module imports neither napari nor Qt; its submodules do.

- `widgets`: the five dock widgets. `file_menu` and `sample_data`: the readers, writers and samples.
- `workspace`: the studies that are open in a viewer, which the widgets show and change.
- `layers`: conversion between napari's layers and contours or images.
- `qt`: controls, labels, docks and background jobs, which the widgets share.
- `widget_options`: the options that each widget offers. `messages`: notices in the widgets' words.
- `warmup`: compiling in the background. `napari_private`: all uses of napari's private names.
"""

from pathlib import Path

from ..core import PathLike
from ..study import load_study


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
