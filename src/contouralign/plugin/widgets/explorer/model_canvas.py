"""The explorer's layers: a model's shape, the means of an answer, and fits to selected shapes."""

from collections.abc import Callable, Mapping, Sequence

from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ....analysis import MeanShapes, PictureTheme, assign_group_styles, marked_stretches
from ....core import Floats, Progress, Shape, flatten_shapes, parts_of
from ....model import ModelFit, ShapeModel
from ...layers.builders import (
    FLAGGED_COLOUR,
    MEAN_COLOUR,
    RESULT_COLOUR,
    make_shapes_layer,
    redraw_shape,
)
from ...layers.scene import MeanPlacement, go_to_slice, zoom_to_layers
from ...layers.snapshot import ShapesSnapshot
from ...layers.step_layers import add_results, find_results, remove_results, remove_step_results
from ...workspace.open_study import OpenStudy
from ...workspace.specimens import read_specimen_shapes
from ...workspace.workspace import Workspace

_MEAN_LAYER = "model mean"
_SHAPE_LAYER = "model shape"
_DIFFERENCES_LAYER = "where they differ"
_BETWEEN_LAYER = "between the means"
_FIT_LAYER = "model fit"
_MAX_FEATURE_MODES = 12  # whose weights go into the features of a fit's layer


class ModelCanvas:
    """Draws one model's layers, and puts back those that were removed."""

    def __init__(
        self,
        viewer: ViewerModel,
        model: ShapeModel,
        placement: MeanPlacement,
        opened: OpenStudy | None,
    ) -> None:
        self._viewer, self._model, self._placement = viewer, model, placement
        self._keep = opened.layers if opened else []
        self._variance_name = f"local variance ({model.mean.units or 'px'}²)"
        self._names: list[str] = []
        self._subject: object = None  # what the layers show: the model, or some means and a theme
        self.is_new = True

    def draw_instance(self, weights: Floats, coloured: bool) -> None:
        """Show the shape with these weights, over the mean."""
        placement, mean = self._placement, self._model.mean
        makers: dict[str, Callable[[], Layer]] = {
            _MEAN_LAYER: lambda: placement.make_shapes_layer([mean], _MEAN_LAYER, RESULT_COLOUR),
            _SHAPE_LAYER: lambda: placement.make_shapes_layer(
                [mean], _SHAPE_LAYER, MEAN_COLOUR, weight=1.4
            ),
        }
        shape = self._show(self._model, makers, self._model.instance(weights))
        self._names.append(self._variance_name)
        if not coloured:
            remove_results(self._viewer, [self._variance_name])
        elif not self._find(self._variance_name):
            layers = self._viewer.layers
            layer = self._add(
                placement.make_coloured_layer(mean, self._variance_name, self._model.local_variance)
            )
            layers.move(layers.index(layer), layers.index(shape))

    def draw_means(self, means: MeanShapes, between: Shape, theme: PictureTheme) -> None:
        """Show the means over the places at which they differ, and a shape between two of them."""
        placement = self._placement
        shapes = list(map(means.make_shape, means.points, means.labels))
        name = "means" if means.factor == 1 else f"means \N{MULTIPLICATION SIGN}{means.factor:g}"
        # Each part is drawn by itself in its group's colour. A specimen's parts would get tints of
        # that, which could be mistaken for another group.
        styles = assign_group_styles(means.group_sizes, theme).values()
        colours = [style.colour for style in styles for _ in parts_of(between)]
        makers: dict[str, Callable[[], Layer]] = {}
        if means.differing is not None and means.differing.any():
            stretches = marked_stretches(
                means.make_shape(means.points.mean(axis=0)), means.differing
            )
            makers[_DIFFERENCES_LAYER] = lambda: placement.make_shapes_layer(
                stretches, _DIFFERENCES_LAYER, FLAGGED_COLOUR, weight=8, opacity=0.5
            )
        makers[name] = lambda: placement.make_shapes_layer(flatten_shapes(shapes), name, colours)
        makers[_BETWEEN_LAYER] = lambda: placement.make_shapes_layer(
            [between], _BETWEEN_LAYER, theme.foreground, weight=0.7
        )
        self._show((means, theme), makers, between)

    def remove_means(self, means: MeanShapes) -> None:
        """Remove the layers of an answer that is out of date, whichever step is on show."""
        if isinstance(self._subject, tuple) and self._subject[0] is means:
            remove_results(self._viewer, self._names, keep=self._keep)
            self._subject = None

    def _show(
        self, subject: object, makers: Mapping[str, Callable[[], Layer]], moving: Shape
    ) -> Layer:
        """Show the layers of a subject, and remove those of the one before.

        `makers` can make each layer, by name. The last layer, which is returned, shows `moving`.
        """
        viewer, placement = self._viewer, self._placement
        if self.is_new:
            remove_step_results(viewer, "model", self._keep)
        elif subject != self._subject:
            remove_results(viewer, self._names, keep=self._keep)
        if not any(map(self._find, makers)):
            added = [self._add(make()) for make in makers.values()]
            if self.is_new or subject == self._subject:  # a change of tab keeps the user's view
                go_to_slice(viewer, placement.frame, placement.anchor)
                zoom_to_layers(viewer, added)
        self._subject, self._names, self.is_new = subject, list(makers), False
        name = self._names[-1]
        layer = self._find(name) or self._add(makers[name]())
        redraw_shape(layer, placement.place(moving))
        layer.visible = True
        return layer

    def _find(self, name: str) -> Layer | None:
        return next(iter(find_results(self._viewer, [name], None)), None)

    def _add(self, layer: Layer) -> Layer:
        add_results(self._viewer, [layer], ["model"])
        return layer


def prepare_fitting(
    workspace: Workspace, model: ShapeModel, source: Shapes, indices: Sequence[int]
) -> Callable[[Progress], tuple[list[ModelFit], Layer]]:
    """The job that fits a model to some of a layer's shapes, or to their whole specimens."""
    snapshot, units = ShapesSnapshot(source), model.mean.units
    has_parts = len(parts_of(model.mean)) > 1
    specimens = read_specimen_shapes(workspace, source, indices, units) if has_parts else []

    def work(progress: Progress) -> tuple[list[ModelFit], Layer]:
        targets = specimens or [snapshot.read_in_world(index, units) for index in indices]
        fits = []
        for done, target in enumerate(targets):
            progress(done, len(targets))
            fits.append(model.fit(target))
        features = {
            name: [getattr(fit, name) for fit in fits]
            for name in ("residual", "overlap", "ambiguity")
        }
        for mode in range(min(len(model.modes), _MAX_FEATURE_MODES)):
            features[f"mode_{mode + 1}"] = [fit.weights[mode] for fit in fits]
        shapes = [snapshot.frame.to_data(fit.shape) for fit in fits]
        return fits, make_shapes_layer(
            shapes, snapshot.frame, _FIT_LAYER, MEAN_COLOUR, features=features
        )

    return work
