"""The point distribution model: learning, fitting, quality and storage."""

from .fitting import ModelFit
from .landmarks import transfer_landmarks
from .quality import ModelQuality
from .shape_model import ShapeModel

__all__ = ["ModelFit", "ModelQuality", "ShapeModel", "transfer_landmarks"]
