"""A shape model, or the means of a comparison, on the canvas."""

from collections.abc import Callable, Mapping

from napari.components import ViewerModel
from napari.layers import Layer

from ....analysis.comparison.figures import MeanShapes, significant_points
from ....analysis.outline_paths import marked_stretches
from ....analysis.pictures import PictureTheme
from ....core.arrays import Floats
from ....core.data.specimen import Shape, flatten_shapes, parts_of
from ....model.shape_model import ShapeModel
from ...layers.builders import FLAGGED_COLOUR, MEAN_COLOUR, RESULT_COLOUR, redraw_shape
from ...layers.scene import MeanPlacement, go_to_slice, zoom_to_layers
from ...layers.step_layers import add_results, find_results, remove_results, remove_step_results
from ...workspace.open_study import OpenStudy

_MEAN, _SHAPE = "model mean", "model shape"
_PLACES, _BETWEEN = "where they differ", "between the means"


class ModelCanvas:
    """Draws one model's layers, and puts back those that were removed."""

    def __init__(
        self, viewer: ViewerModel, model: ShapeModel, stage: MeanPlacement, opened: OpenStudy | None
    ) -> None:
        self._viewer, self._model, self._stage = viewer, model, stage
        self._keep = opened.layers if opened else []
        self._variance = f"local variance ({model.mean.units or 'px'}²)"
        self._names: list[str] = []
        self._subject: object = None
        self.is_new = True

    def draw(self, weights: Floats, coloured: bool) -> None:
        """Show the shape with these weights, over the mean."""
        stage, mean = self._stage, self._model.mean
        makers: dict[str, Callable[[], Layer]] = {
            _MEAN: lambda: stage.shapes([mean], _MEAN, RESULT_COLOUR),
            _SHAPE: lambda: stage.shapes([mean], _SHAPE, MEAN_COLOUR, weight=1.4),
        }
        shape = self._show(self._model, makers, self._model.instance(weights))
        self._names.append(self._variance)
        if not coloured:
            remove_results(self._viewer, [self._variance])
        elif not self._find(self._variance):
            layers = self._viewer.layers
            layer = self._add(stage.coloured(mean, self._variance, self._model.local_variance))
            layers.move(layers.index(layer), layers.index(shape))

    def draw_means(self, means: MeanShapes, between: Shape, theme: PictureTheme) -> None:
        """Show the means over the places at which they differ, and a shape between two of them."""
        stage, shapes = self._stage, means.shapes()
        name = "means" + f" \N{MULTIPLICATION SIGN}{means.factor:g}" * (means.factor != 1)
        places = marked_stretches(means.middle(), significant_points(means.comparison))
        # Loose parts, since tints of a group's colour could pass for another group.
        colours = [style.colour for style in means.styles(theme) for _ in parts_of(between)]
        makers: dict[str, Callable[[], Layer]] = {
            _PLACES: lambda: stage.shapes(places, _PLACES, FLAGGED_COLOUR, weight=8, opacity=0.5),
            name: lambda: stage.shapes(flatten_shapes(shapes), name, colours),
            _BETWEEN: lambda: stage.shapes([between], _BETWEEN, theme.ink, weight=0.7),
        }
        if not places:
            del makers[_PLACES]
        self._show((means, theme), makers, between)

    def forget(self, means: MeanShapes) -> None:
        """Take away the layers of a comparison that no longer holds, whichever step is on show."""
        if isinstance(self._subject, tuple) and self._subject[0] is means:
            remove_results(self._viewer, self._names, keep=self._keep)
            self._subject = None

    def _show(
        self, subject: object, makers: Mapping[str, Callable[[], Layer]], moving: Shape
    ) -> Layer:
        """Have the layers of a subject in place of any other's. The last one holds `moving`."""
        viewer, stage = self._viewer, self._stage
        if self.is_new:
            remove_step_results(viewer, "model", self._keep)
        elif subject != self._subject:
            remove_results(viewer, self._names, keep=self._keep)
        if not any(map(self._find, makers)):
            added = [self._add(make()) for make in makers.values()]
            if self.is_new or subject == self._subject:  # a change of tab keeps the user's view
                go_to_slice(viewer, stage.frame, stage.anchor)
                zoom_to_layers(viewer, added)
        self._subject, self._names, self.is_new = subject, list(makers), False
        name = self._names[-1]
        layer = self._find(name) or self._add(makers[name]())
        redraw_shape(layer, stage.place(moving))
        layer.visible = True
        return layer

    def _find(self, name: str) -> Layer | None:
        return next(iter(find_results(self._viewer, [name], None)), None)

    def _add(self, layer: Layer) -> Layer:
        add_results(self._viewer, [layer], ["model"])
        return layer
