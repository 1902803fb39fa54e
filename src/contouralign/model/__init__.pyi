# What the plugin and the shell may import from this part. Each name loads on first use.
from .batch_fitting import fit_contours as fit_contours
from .deformation import transfer_landmarks as transfer_landmarks
from .fitting import ModelFit as ModelFit
from .shape_model import ShapeModel as ShapeModel
