"""Shapes with known differences, or with none, for the tests of comparisons."""

from dataclasses import replace

import numpy as np
from planted import as_points

import contouralign as ca

POINTS = 40
ANGLES = np.linspace(0, 2 * np.pi, POINTS, endpoint=False)


def variation(rng, count, angles=ANGLES):
    """(count, n) smooth changes of the radius, of about 3 %, with a little noise."""
    orders = np.arange(2, 9)[:, None]
    waves = np.vstack([np.cos(orders * angles), np.sin(orders * angles)]) / np.tile(orders, (2, 1))
    return 0.04 * rng.normal(size=(count, 14)) @ waves + rng.normal(0, 0.001, (count, len(angles)))


def bump(at, angles=ANGLES):
    """(n,) 1 at that angle, and exactly 0 from 0.5 radians away."""
    return np.cos(np.pi * np.abs(np.angle(np.exp(1j * (angles - at)))).clip(max=0.5)) ** 2


def outlines(changes, angles=ANGLES):
    """(M, n, 2) points of a smooth outline whose radius has these changes."""
    radii = 1 + 0.12 * np.cos(2 * angles) + 0.05 * np.sin(3 * angles) + changes
    return as_points(radii * np.exp(1j * angles))


def model_of(changes, missing=None, **attributes):
    """The model of those outlines, without the `missing` points."""
    points = outlines(changes)
    if missing is not None:
        points[missing] = np.nan
    model = ca.ShapeModel.from_points(points, closed=True)
    return with_attributes(model, **attributes) if attributes else model


def with_attributes(model, **attributes):
    columns = [np.array(values, object).tolist() for values in attributes.values()]
    rows = (zip(attributes, row, strict=True) for row in zip(*columns, strict=True))
    kept = ({name: value for name, value in row if value is not None} for row in rows)
    return replace(model, attributes=tuple(kept))


def studies(model, size):
    """The model's rows as many independent studies, which is quicker than learning each."""
    for start in range(0, len(model.names), size):
        rows = slice(start, start + size)
        fields = "scores", "observed", "centroid_sizes", "names", "attributes"
        yield replace(model, **{name: getattr(model, name)[rows] for name in fields})
