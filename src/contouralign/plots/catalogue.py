"""Which pictures a model or a comparison has."""

from numbers import Integral
from typing import Literal

from matplotlib.figure import Figure

from ..core.errors import ContourError
from ..model import ShapeModel
from ..statistics import Comparison
from .confusion import confusion_picture
from .curves import variance_picture
from .means import Means, differences_picture, means_picture
from .picture import Picture
from .scores import Modes, morphospace_picture, scores_picture
from .theme import DARK, LIGHT
from .trends import regression_picture, size_picture, time_picture
from .variables import Keys, compared

_THEMES = {"light": LIGHT, "dark": DARK}


def pictures(
    subject: ShapeModel | Comparison,
    *,
    colour_by: str | None = None,
    modes: Modes = (1, 2),
    magnify: float | None = None,
    keys: Keys | None = None,
) -> dict[str, Picture]:
    """All that apply, by name. Nothing is drawn yet.

    The arguments are those of `plot`. Whoever asks often can keep the model's `keys`.
    """
    comparison = subject if isinstance(subject, Comparison) else None
    model = subject.model if isinstance(subject, Comparison) else subject
    keys = keys or Keys(model)
    colours = keys[colour_by] if colour_by else None
    found = []
    if comparison:
        found += [means_picture(Means.of(comparison, magnify)), differences_picture(comparison)]
        if comparison.kind == "number":
            found.append(regression_picture(comparison, compared(comparison), colours))
        if comparison.confusion.size:
            found.append(confusion_picture(comparison))
        colours = colours or compared(comparison)
    found += [scores_picture(model, colours, modes), morphospace_picture(model, colours, modes)]
    if time := keys.time:
        objects = keys.objects(comparison.individual if comparison else "")
        unless_time = colours if colours and colours.name != time.name else None
        found.append(time_picture(model, time, objects, unless_time, modes))
    if not comparison:
        found += [size_picture(model, colours, modes[0]), variance_picture(model)]
    return {picture.name: picture for picture in found}


def plot(
    subject: ShapeModel | Comparison,
    kind: str | None = None,
    *,
    colour_by: str | None = None,
    modes: tuple[int, int] = (1, 2),
    magnify: float | None = None,
    theme: Literal["light", "dark"] = "light",
) -> Figure:
    """Draw a picture of a shape model, or of what `compare` found.

    Parameters
    ----------
    subject : ShapeModel or Comparison
        What to draw.
    kind : str, optional
        Of either: "scores", "morphospace" (small shapes over the scores), and "time" if the
        contours have one. Of a model: "size" and "variance". Of a comparison: "means",
        "differences", and "confusion" for groups or "regression" for a number. By default, a
        model's scores or a comparison's means.
    colour_by : str, optional
        An attribute, "size" or "time", for the dots. By default, what was compared.
    modes : (int, int)
        The modes across and up, counted from 1.
    magnify : float, optional
        The factor on the differences between the means. By default, one that makes them plain.
    theme : {"light", "dark"}
        For a white page, or for a dark slide.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``savefig`` writes SVG, PNG or PDF. It does not belong to pyplot.

    Examples
    --------
    >>> rectangles = [[(0, 0), (0, width), (2, width), (2, 0)] for width in (3, 4, 5)]
    >>> figure = plot(ShapeModel.from_points(rectangles, closed=True), colour_by="size")
    >>> figure.axes[0].get_xlabel()
    'Mode 1 (SD), 100 %'
    """
    if not isinstance(subject, ShapeModel | Comparison):
        raise ContourError(
            f"plot needs a ShapeModel or what compare returns, not {type(subject).__name__}"
        )
    if theme not in _THEMES:
        raise ContourError(f"theme must be 'light' or 'dark', not {theme!r}")
    count = len((subject.model if isinstance(subject, Comparison) else subject).modes)
    is_pair = isinstance(modes, tuple | list) and len(modes) == 2
    if not (is_pair and all(isinstance(at, Integral) and 0 < at <= max(count, 2) for at in modes)):
        raise ContourError(f"modes must be two numbers from 1 to {max(count, 2)}, not {modes!r}")
    found = pictures(subject, colour_by=colour_by, modes=modes, magnify=magnify)
    picture = found.get(kind or next(iter(found)))
    if picture is None:
        raise ContourError(
            f"this {type(subject).__name__} has no picture {kind!r}; choose from {', '.join(found)}"
        )
    return picture.figure(_THEMES[theme])
