"""Images of known outlines, and stand-ins for the layer and the tracer."""

import numpy as np

from contouralign import Contour, Proposal
from contouralign.core.data.provenance import Provenance
from contouralign.core.data.specimen import Specimen
from contouralign.outlining.annotation.editing import drag_outline
from contouralign.outlining.annotation.session import AnnotationSession
from contouralign.outlining.annotation.slice_images import SliceImages, SliceInfo
from contouralign.outlining.annotation.state import AnnotationState

CENTRE = np.array([50.0, 60.0])


def on_circle(degrees, radius=30.0, centre=CENTRE):
    turn = np.radians(degrees)
    return centre + radius * np.stack([np.cos(turn), np.sin(turn)], axis=-1)


def circle(index=0, radius=30.0, centre=CENTRE, **fields):
    points = on_circle(np.arange(0, 360, 2), radius, centre)
    return Contour(points, True, f"slice {index}", slice=(index,), **fields)


def disc(radius=30.0, centre=CENTRE, shape=(100, 120)):
    away = np.hypot(*(np.indices(shape) - np.reshape(centre, (2, 1, 1))))
    noise = np.random.default_rng(0).normal(0, 5, shape)
    return (50 + 150 * (radius - away + 0.5).clip(0, 1) + noise).astype(np.uint8)


def off_circle(points, radius=30.0, centre=CENTRE):
    return np.abs(np.hypot(*(points - centre).T) - radius).max()


def images_of(stack, letters="", matrix=None):
    def page(index):
        return SliceInfo(f"slice {'-'.join(map(str, index))}", Provenance(), stack.shape[-2:])

    return SliceImages(
        stack, stack.shape[:-2], letters, page, np.eye(3) if matrix is None else matrix
    )


class ListStore:
    def __init__(self, outlines=()):
        self.annotation, self.kept = AnnotationState(), list(outlines)

    def outlines(self):
        return self.kept

    def edit(self, edits):
        changed = {at: contour for at, contour in edits if at is not None}
        kept = [changed.get(at, contour) for at, contour in enumerate(self.kept)]
        kept += [contour for at, contour in edits if at is None]
        self.kept = sorted((one for one in kept if one is not None), key=lambda one: one.slice)


def session_of(outlines=(), count=5):
    return AnnotationSession(ListStore(outlines), images_of(np.array([disc()] * count)))


class CircleTracer:
    """Learns at once, and proposes a circle of radius 28, or one for each part in `radii`.

    The corner pixel is its confidence, and each further part has half that of the one before.
    """

    def __init__(self, radii=None):
        self.starts, self.throughs, self._radii = [], [], radii or {"": 28}
        self.parts = tuple(radii or ())

    def trace(self, image, through=None, *, start=None):
        self.starts.append(start)
        self.throughs.append(through)
        parts = {
            name: Contour(circle(radius=one).points, True) for name, one in self._radii.items()
        }
        for given, pins in (through if isinstance(through, dict) else {None: through}).items():
            for pin in () if pins is None else pins:
                away = np.hypot(*(pin - CENTRE))
                name = given or min(parts, key=lambda name: abs(self._radii[name] - away))
                grip = CENTRE + self._radii[name] * (pin - CENTRE) / away
                parts[name] = drag_outline(parts[name], grip, pin - grip, 0.05)
        each = {name: float(image[0, 0]) / 100 / 2**at for at, name in enumerate(parts)}
        if not self.parts:
            return Proposal(parts[""], each[""])
        return Proposal(Specimen(parts), min(each.values()), each)
