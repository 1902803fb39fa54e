"""Study files as input, and where a model is found."""

from pathlib import Path

from ..core.data.contour import Contour
from ..core.data.specimen import flattened
from ..core.errors import ContourError
from ..model import ShapeModel
from ..study import SUFFIX, load_study
from ..study.wording import listed

MODEL_NAME = "model.npz"


def is_study(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX


def ticked_contours(path: Path) -> list[Contour]:
    """A study's contours or loose parts, for a command that knows nothing of studies."""
    contours = flattened(case.contour for case in load_study(path).cases if case.ticked)
    if not contours:
        raise ContourError(f"{path} has no ticked contours")
    return contours


def model_file(path: Path) -> Path:
    """The model that `path` stands for, which may be the folder of a build."""
    if not path.is_dir() or (path / MODEL_NAME).exists():
        return path / MODEL_NAME if path.is_dir() else path
    folders = [str(file.parent) for file in sorted(path.glob(f"*/{MODEL_NAME}"))]
    hint = f"; name one of its folders, which are {listed(folders)}" if folders else ""
    raise ContourError(f"{path} holds no {MODEL_NAME}{hint}")


def load_model(path: Path) -> ShapeModel:
    """The model in a model's file, or in a study's."""
    if not is_study(path):
        return ShapeModel.load(path)
    results = load_study(path).modelled("run build on it").results
    if len(results) > 1 or results[0].model is None:
        raise ContourError(f"{path} has a model for each label; give the {MODEL_NAME} of one")
    return results[0].model
