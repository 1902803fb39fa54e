"""The point distribution model: learning, fitting, quality and storage.

- `shape_model`: the public `ShapeModel`, with `input_shapes` for its arguments.
- `tangent_space`: shapes as vectors without pose, on which the rest is built.
- `pca`: learning the modes, with `imputation` and `ppca` for missing points.
- `fitting`: fitting a contour, with `estimation` for the weights and `batch_fitting` for many.
- `projection`: new shapes in the tangent space, matched as the model's own were.
- `deformation`: how landmarks follow an outline, and their transfer across a group.
- `measurements`: those of the model's contours, by name.
- `quality`: compactness, generalisation and specificity.
- `model_file`: saving and loading.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
