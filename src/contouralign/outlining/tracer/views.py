"""The image around one pose, rotated and scaled to the frame of the mean shape."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Mask
from ...core.geometry.similarity import Similarity
from . import settings
from .pyramid import Float32s, ImagePyramid, is_on_image, pixel_grid
from .shape_prior import ShapePrior


@dataclass(frozen=True)
class View:
    """An image with a pixel for each unit of the mean's frame, and its grey from -1 to 1."""

    image: Float32s
    foreground: Float32s  # (h, w, 1) probabilities, at half that resolution
    corner: complex  # where its first pixel lies in the mean's frame
    pose: Similarity  # from that frame to the pixels of the original image
    original_shape: tuple[int, int]

    def to_pixels(self, points: Complexes) -> Complexes:
        """Points of the mean's frame in the original image."""
        return np.asarray(self.pose.r * points + self.pose.t)

    def from_pixels(self, pixels: Complexes) -> Complexes:
        """Points of the original image in the mean's frame."""
        return np.asarray((pixels - self.pose.t) / self.pose.r)

    def is_visible(self, points: Complexes) -> Mask:
        """Which points of the mean's frame lie on both the view and the original image."""
        is_on_view = is_on_image(points - self.corner, self.image.shape[:2])
        return is_on_view & is_on_image(self.to_pixels(points), self.original_shape)


def view_grid(prior: ShapePrior) -> Complexes:
    """(H, W) positions of a view's pixels in the mean's frame. It can be halved three times."""
    corner, size = prior.bounding_box(settings.VIEW_MARGIN)
    return np.asarray(corner + pixel_grid(8 * round(size.real / 8), 8 * round(size.imag / 8)))


def extract_view(pyramid: ImagePyramid, pose: Similarity, prior: ShapePrior) -> View:
    grid = view_grid(prior)
    pixels, scale = pose.r * grid + pose.t, abs(pose.r)
    image = normalize_contrast(pyramid.sample(pixels, scale))
    foreground = pyramid.sample_foreground(pixels[::2, ::2], scale)
    return View(image, foreground, grid[0, 0], pose, pyramid.shape)


def normalize_contrast(image: Float32s) -> Float32s:
    """Map the 2nd and 98th percentiles of the grey in the image's middle to -1 and 1."""
    rows, columns = (size // 8 for size in image.shape[:2])
    dark, bright = np.percentile(image[rows:-rows:3, columns:-columns:3, 0], [2, 98])
    centred = np.dstack([image[..., :1] - float(dark + bright) / 2, image[..., 1:]])
    contrast = max(float(bright - dark), settings.MIN_VIEW_CONTRAST)
    return (centred * (2 / contrast)).clip(-2, 2)
