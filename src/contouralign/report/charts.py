"""Which pictures a page shows, as data addresses for <img> tags."""

import base64
from functools import partial
from typing import NamedTuple

import numpy as np

from ..model import ShapeModel
from ..plots import Picture, pictures
from ..plots.curves import curve_picture
from ..plots.variables import Keys
from ..statistics import Comparison

MAX_COLOURINGS = 4
_DPI = 130  # of the bitmap that many dots become


class Chart(NamedTuple):
    title: str
    caption: str
    alt: str
    address: str


def comparison_charts(comparison: Comparison, magnify: float | None) -> list[Chart]:
    return list(map(_chart, pictures(comparison, magnify=magnify).values()))


def score_charts(model: ShapeModel, colour_by: str, comparison: Comparison | None) -> list[Chart]:
    """The scores by each of the first few attributes, but for what the comparison has shown."""
    if not len(model.modes):
        return []
    keys = Keys(model)
    coloured = partial(pictures, model, keys=keys)
    chosen = [colour_by] if colour_by in keys.names else []
    names = dict.fromkeys([*chosen, *keys.telling])
    if comparison:
        names.pop(comparison.by, None)
    sets = [coloured(colour_by=name) for name in list(names)[:MAX_COLOURINGS]]
    if comparison:
        by = comparison.by if comparison.kind == "groups" else None
        shown = [*(one["scores"] for one in sets), coloured(colour_by=by)["size"]]
    else:
        first, *others = sets or [coloured()]
        shown = [one["scores"] for one in (first, *others)]
        shown += [first[name] for name in ("morphospace", "time", "size") if name in first]
    return list(map(_chart, shown))


def quality_charts(model: ShapeModel) -> list[Chart]:
    if not len(model.modes):
        return []
    quality = model.quality()
    sampled = f" Measured on a random {quality.n_left_out} of them."
    curves = [
        curve_picture(
            "Compactness",
            "The share of the variance that the modes hold. A steep rise is good.",
            np.cumsum(model.explained)[: len(quality.compactness)],
            "Variance explained",
            top=1,
        ),
        curve_picture(
            "Generalisation",
            "The error in reproducing shapes that were left out of training. Lower is better."
            + sampled * (quality.n_left_out < int(model.included.sum())),
            np.sqrt(quality.generalisation),
            "RMS error / radius",
        ),
        curve_picture(
            "Specificity",
            "The distance from a random instance to the nearest real shape. Lower is better.",
            np.sqrt(quality.specificity),
            "RMS distance / radius",
        ),
    ]
    return [_chart(curve)._replace(alt=f"{curve.title} curve") for curve in curves]


def _chart(picture: Picture) -> Chart:
    address = "data:image/svg+xml;base64," + base64.b64encode(picture.encoded("svg", _DPI)).decode()
    return Chart(picture.title, picture.caption, picture.title, address)
