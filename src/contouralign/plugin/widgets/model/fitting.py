"""A model's fits to the shapes that are selected on the canvas."""

from collections.abc import Callable, Sequence

from napari.layers import Layer, Shapes

from ....core.data.specimen import parts_of
from ....core.runtime.parallel import Progress
from ....model import ModelFit, ShapeModel
from ...layers.outlines import Outlines
from ...layers.shapes import MEAN_COLOUR, shapes_layer
from ...workspace import Workspace
from ...workspace.specimens import specimens_at

_FIT = "model fit"
_LISTED_MODES = 12  # whose weights go into the layer's features


def fitting(
    workspace: Workspace, model: ShapeModel, source: Shapes, indices: Sequence[int]
) -> Callable[[Progress], tuple[list[ModelFit], Layer]]:
    """The work of fitting some of a layer's shapes, or the specimens that they are parts of."""
    outlines, units = Outlines(source), model.mean.units
    has_parts = len(parts_of(model.mean)) > 1
    specimens = specimens_at(workspace, source, indices, units) if has_parts else []

    def work(progress: Progress) -> tuple[list[ModelFit], Layer]:
        targets, fits = specimens or [outlines.in_world(index, units) for index in indices], []
        for done, target in enumerate(targets):
            progress(done, len(targets))
            fits.append(model.fit(target))
        features = {
            name: [getattr(fit, name) for fit in fits]
            for name in ("residual", "overlap", "ambiguity")
        }
        for mode in range(min(len(model.modes), _LISTED_MODES)):
            features[f"mode_{mode + 1}"] = [fit.weights[mode] for fit in fits]
        shapes = [outlines.frame.to_data(fit.shape) for fit in fits]
        return fits, shapes_layer(shapes, outlines.frame, _FIT, MEAN_COLOUR, features=features)

    return work
