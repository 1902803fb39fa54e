"""The neighbourhood of an object, turned and scaled to the frame of the mean shape."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Mask
from ...core.geometry.similarity import Similarity
from .curves import Outline
from .pyramid import ImagePyramid, Singles, grid, within
from .shape_prior import RADIUS, ShapePrior

MARGIN = 0.8 * RADIUS
LEAST_CONTRAST = 0.15  # of the whole image's, so that a flat view stays flat


@dataclass(frozen=True)
class View:
    """An image with a pixel for each unit of the mean's frame, and its grey from -1 to 1."""

    image: Singles
    foreground: Singles  # (h, w, 1), at half that resolution
    corner: complex  # where its first pixel lies in that frame
    pose: Similarity  # from that frame to the picture
    shape: tuple[int, int]  # of the picture

    def to_picture(self, outline: Outline) -> Outline:
        return outline.at(self.pose.r * outline.points + self.pose.t)

    def from_picture(self, points: Complexes) -> Complexes:
        return np.asarray((points - self.pose.t) / self.pose.r)

    def shows(self, points: Complexes) -> Mask:
        """Which points lie on both the view and the picture."""
        on_view = within(points - self.corner, self.image.shape[:2])
        return on_view & within(self.pose.r * points + self.pose.t, self.shape)


def frame_of(prior: ShapePrior) -> Complexes:
    """(H, W) where the pixels of every view lie. Both sides can be halved three times."""
    corner, size = prior.extent(MARGIN)
    return np.asarray(corner + grid(8 * round(size.real / 8), 8 * round(size.imag / 8)))


def view_of(picture: ImagePyramid, pose: Similarity, prior: ShapePrior) -> View:
    frame = frame_of(prior)
    pixels, scale = pose.r * frame + pose.t, abs(pose.r)
    image, foreground = picture.at(pixels, scale), picture.foreground(pixels[::2, ::2], scale)
    return View(levelled(image), foreground, frame[0, 0], pose, picture.shape)


def levelled(image: Singles) -> Singles:
    """With the grey of its middle from -1 to 1."""
    rows, columns = (size // 8 for size in image.shape[:2])
    dark, bright = np.percentile(image[rows:-rows:3, columns:-columns:3, 0], [2, 98])
    image = np.dstack([image[..., :1] - float(dark + bright) / 2, image[..., 1:]])
    return (image * (2 / max(float(bright - dark), LEAST_CONTRAST))).clip(-2, 2)
