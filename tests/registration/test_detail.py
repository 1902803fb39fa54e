"""A mean keeps the detail that its contours share, and invents none."""

import numpy as np
import pytest
from core.shapes import TURN, angles, contour
from planted import as_complex, mean_at
from skimage.draw import polygon2mask

import contouralign as ca

T = angles(1000)
BASE = mean_at(T)
NORMAL = -1j * np.gradient(BASE) / np.abs(np.gradient(BASE))
HEIGHT = 2.0


def teeth_of(points, where=slice(None)):
    """The RMS of what is finer than the base shape, over that of the planted teeth."""
    z = as_complex(points)
    near = np.abs(z[:, None] - BASE).argmin(axis=1)
    spectrum = np.fft.rfft(((z - BASE[near]) * NORMAL[near].conj()).real)
    spectrum[:12] = 0
    return np.fft.irfft(spectrum)[np.isin(near, np.arange(1000)[where])].std() / (
        HEIGHT / np.sqrt(2)
    )


def test_shared_teeth_stay_where_chance_teeth_beside_them_go():
    rng, outlines = np.random.default_rng(0), []
    first_half = np.clip(4 * np.sin(T), 0, 1)
    second_half = np.clip(-4 * np.sin(T), 0, 1)
    for _ in range(60):
        shared = np.sin(36 * T + 1.2 * np.sin(2 * T + rng.uniform(0, TURN)))
        chance = np.sin(rng.integers(30, 44) * T + rng.uniform(0, TURN))
        outlines.append(
            contour(BASE + HEIGHT * NORMAL * (first_half * shared + second_half * chance), True)
        )
    mean = ca.register_group(outlines, n_points=600).mean.points
    assert teeth_of(mean, slice(100, 400)) > 0.85
    assert teeth_of(mean, slice(620, 880)) < 0.3


def test_chance_teeth_stay_out_of_the_leading_mode():
    rng, outlines = np.random.default_rng(1), []
    for swell in np.linspace(-12, 12, 60):
        teeth = HEIGHT * np.sin(rng.integers(30, 44) * T + rng.uniform(0, TURN))
        outlines.append(contour(BASE + NORMAL * (teeth + swell * np.cos(2 * T + 1)), True))
    model = ca.ShapeModel.from_group(ca.register_group(outlines, n_points=600))
    spectrum = np.abs(np.fft.fft(as_complex(model.modes[0]))) ** 2
    assert spectrum[20:-20].sum() < 0.02 * spectrum.sum()


def test_pixel_steps_average_away():
    rng, traced = np.random.default_rng(2), []
    for _ in range(40):
        z = 0.3 * BASE * np.exp(1j * rng.normal(0, 0.1)) + 50 + 50j + complex(*rng.random(2))
        traced += ca.extract_contours(polygon2mask((100, 100), np.c_[z.real, z.imag]))

    def wiggle(points):
        steps = np.diff(as_complex(points))
        return np.abs(np.angle(steps[1:] / steps[:-1])).sum()

    group = ca.register_group(traced, n_points=400)
    smooth = wiggle(np.c_[BASE.real, BASE.imag])
    by_chance = (wiggle(group.matched[0]) - smooth) / np.sqrt(len(traced))
    assert wiggle(group.mean.points) - smooth < by_chance


def test_a_tip_that_wanders_stays_sharp():
    def with_tip(at):
        return contour(BASE + NORMAL * 25 * np.clip(1 - np.abs(T - at) / 0.12, 0, None), True)

    mean = as_complex(
        ca.register_group([with_tip(at) for at in np.linspace(1.9, 2.2, 15)], 600).mean.points
    )
    assert np.abs(mean[:, None] - BASE).min(axis=1).max() == pytest.approx(25, rel=0.15)
