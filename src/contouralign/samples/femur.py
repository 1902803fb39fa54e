"""Synthetic fluoroscopy of proximal femurs, all deformed from one real tracing.

The tracing, in paper_femur.csv, is from Eguizabal, Schreier and Schmidt, "Procrustes registration
of two-dimensional statistical shape models without correspondences".
"""

import functools
from dataclasses import dataclass
from importlib import resources

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ..core.arrays import Complexes, Floats, Mask, freeze, to_complex, to_points
from ..core.data.contour import Contour
from ..outlining.polylines import resample_by_spacing, smooth_polyline
from .drawing import Bytes, as_stacks, pixel_grid, rasterize_polygon, smooth_noise

SIZE = 320

# Anatomy in the tracing's own pixels, as row + 1j * column.
HEAD, HEAD_RADIUS = 272 + 174j, 65
NECK_BASE = 325 + 280j
GREATER_TROCHANTER = 265 + 350j
LESSER_TROCHANTER = 405 + 255j
SHAFT, SHAFT_DIRECTION = 458 + 318j, np.exp(0.14j)
SHAFT_EXTENSION = 600  # enough to leave the image in any pose


@dataclass(frozen=True)
class _Femur:
    outline: Complexes  # runs on beyond the image
    head: complex
    head_radius: float
    shaft: complex
    down: complex  # the shaft's direction


def femurs(count: int = 16, seed: int = 0) -> tuple[Bytes, Bytes]:
    """Synthetic radiographs and their masks (0 and 1), each a (count, 320, 320) uint8 stack.

    The bones vary in neck angle and length, in the size of head and trochanters, in shaft width
    and in pose. Each shaft leaves the image at a different length.
    """
    streams = np.random.default_rng(seed).spawn(count)
    return as_stacks(_radiograph(_random_femur(rng), rng) for rng in streams)


def femur_outlines(count: int = 16, seed: int = 0) -> list[Contour]:
    """The exact open outlines from which `femurs` draws, as far as the images show them."""
    contours = []
    for index, rng in enumerate(np.random.default_rng(seed).spawn(count)):
        points = to_points(_random_femur(rng).outline)
        visible = points[((points >= 0) & (points <= SIZE - 1)).all(axis=1)]
        contours.append(Contour(visible, name=f"synthetic femur {index}", slice=(index,)))
    return contours


@functools.cache
def _template() -> Complexes:
    """The tracing without its pixel steps, with both sides extended down the shaft."""
    with resources.files(__package__).joinpath("paper_femur.csv").open(encoding="utf-8") as file:
        tracing = to_complex(
            smooth_polyline(np.loadtxt(file, delimiter=",")[:, ::-1], 7, closed=False)
        )

    def extend_down_shaft(side: Complexes) -> Complexes:
        heading = (side[-1] - side[-20]) / abs(side[-1] - side[-20])
        fading = np.exp(-np.arange(SHAFT_EXTENSION) / 25)
        steps = fading * heading + (1 - fading) * SHAFT_DIRECTION
        return np.asarray(side[-1] + np.cumsum(steps))

    whole = np.concatenate(
        [extend_down_shaft(tracing[::-1])[::-1], tracing, extend_down_shaft(tracing)]
    )
    return freeze(to_complex(resample_by_spacing(to_points(whole), 1, closed=False)))


def _deform(points: Complexes, weights: Floats) -> Complexes:
    """Points moved by six anatomical modes, whose weights are in standard deviations."""
    angle, length, head, greater, lesser, width = weights
    neck = (HEAD - NECK_BASE) / abs(HEAD - NECK_BASE)
    beyond_neck = expit((((points - NECK_BASE) / neck).real - 45) / 14)
    in_shaft = (points - SHAFT) / SHAFT_DIRECTION
    beyond_neck *= expit(-(in_shaft.real + 90) / 12)

    def near(centre: complex, radius: float) -> Floats:
        return np.asarray(np.exp(-(np.abs((points - centre) / radius) ** 2)))

    shift = (
        beyond_neck * (0.09j * angle * (points - NECK_BASE) + 7 * length * neck)
        + 0.08 * head * near(HEAD, 85) * (points - HEAD)
        + 6 * greater * near(GREATER_TROCHANTER, 60) * np.exp(2.6j)
        + (8 + 3.5 * lesser) * near(LESSER_TROCHANTER, 22) * np.exp(-1.1j)
        + 0.06j * width * expit((in_shaft.real + 50) / 30) * in_shaft.imag * SHAFT_DIRECTION
    )
    return np.asarray(points + shift)


def _random_femur(rng: np.random.Generator) -> _Femur:
    weights = rng.normal(size=6).clip(-2, 2)
    pose = rng.uniform(0.54, 0.68) * np.exp(1j * rng.uniform(-0.55, 0.25))
    outline = pose * _deform(_template(), weights)
    head, shaft = pose * _deform(np.array([HEAD, SHAFT]), weights)
    traced = to_points(outline[SHAFT_EXTENSION:-SHAFT_EXTENSION])
    shift = complex(*rng.uniform(30 - traced.min(axis=0), SIZE - traced.max(axis=0) - (12, 35)))
    radius = abs(pose) * HEAD_RADIUS * (1 + 0.045 * weights[2])
    down = pose / abs(pose) * SHAFT_DIRECTION
    return _Femur(outline + shift, head + shift, radius, shaft + shift, down)


def _radiograph(femur: _Femur, rng: np.random.Generator) -> tuple[Floats, Mask]:
    """X-rays through bone, hip socket and thigh. As on a C-arm's screen, dense is dark."""
    mask, coverage = rasterize_polygon(femur.outline, SIZE)
    pixels = pixel_grid(SIZE)
    along_shaft = (pixels - femur.shaft) / femur.down
    from_head = (pixels - femur.head) / femur.down

    depth = ndimage.distance_transform_edt(mask)
    in_shaft = expit((along_shaft.real + 25) / 14)
    cortex = (0.07 + 0.3 * in_shaft) * np.exp(-(((depth - 4) / 4.5) ** 2))
    ball = np.sqrt(np.clip(1 - np.abs(from_head / femur.head_radius) ** 2, 0, None))
    trabeculae = 0.025 * smooth_noise(rng, 1.3, SIZE) * (1 - in_shaft)
    bone = coverage * (0.16 + 0.24 * (1 - np.exp(-depth / 9)) + cortex + 0.14 * ball + trabeculae)

    beyond_joint = np.abs(from_head) - femur.head_radius - 6
    facing_pelvis = expit((np.cos(np.angle(from_head * np.exp(2.2j))) - 0.35) * 7)
    socket = expit(beyond_joint) * (0.15 + 0.2 * np.exp(-np.abs(beyond_joint) / 7))
    pelvis = facing_pelvis * socket * (1 + 0.25 * smooth_noise(rng, 7, SIZE))
    thigh = 0.4 * np.exp(-(((along_shaft.imag + 45) / 150) ** 2)) + 0.03 * smooth_noise(
        rng, 14, SIZE
    )

    vignette = 1 - 0.45 * np.abs((pixels - SIZE / 2 * (1 + 1j)) / (0.7 * SIZE)) ** 3
    exposure = rng.uniform(1.0, 1.15) * vignette
    light = exposure * np.exp(-ndimage.gaussian_filter(bone + pelvis + thigh, 0.9))
    return light + 0.03 * np.sqrt(light) * smooth_noise(rng, 0.6, SIZE), mask
