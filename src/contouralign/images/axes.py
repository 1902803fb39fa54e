"""The axes of an array: which are the image's, which hold colours, and which count slices.

Axes have letters, as in tifffile: Y and X for the image, S for its colour samples, C for channels,
T for time, Z for depth, and Q for an axis whose meaning is unknown.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import ContourError
from .limits import check_stack_size
from .stack import ImageStack, Pixels, SliceIndex

ArrayKey = tuple[int | slice, ...]

MAX_TRAILING_CHANNELS = 8
MAX_CLASSES = 32  # in a stack of class probabilities
_CERTAINTY_VALUES = (1, 100, 255, 65535)  # how files store a probability of 1
_THUMBNAIL_SIZE = 100  # samples along each side of the image


def guess_axes(shape: Sequence[int]) -> str:
    """The likeliest letters for the axes of an array that has none."""
    image = "YX"
    if len(shape) > 2 and shape[-1] in (3, 4):
        image = "YXS"
    elif len(shape) > 2 and shape[-1] <= min(MAX_TRAILING_CHANNELS, min(shape[-3:-1]) / 4):
        image = "YXC"  # as machine-learning tools save masks and class probabilities
    return ("Q" * len(shape) + image)[-len(shape) :] if shape else ""


def stack_from_axes(
    take: Callable[[ArrayKey], Any],
    shape: Sequence[int],
    dtype: Any,
    axes: str,
    subject: str,
    *,
    squeeze: bool = False,
) -> ImageStack:
    """The stack in an array whose axes have letters, in any order. `take` indexes the array.

    Axes of length 1 are left out if `squeeze`, and always if they come after the image's axes.
    `subject` is what messages call the array.
    """
    shape = tuple(map(int, shape))
    image = [axes.index(letter) for letter in "YXS" if letter in axes]
    last = max(image[:2], default=0)
    others = [
        axis
        for axis, size in enumerate(shape)
        if axis not in image and not (size == 1 and (squeeze or axis > last))
    ]
    sizes, slice_shape = (tuple(shape[axis] for axis in group) for group in (others, image))
    check_stack_size(sizes, slice_shape, subject)

    def read(index: SliceIndex) -> Pixels:
        at = dict(zip(others, index, strict=True))
        key = tuple(slice(None) if axis in image else at.get(axis, 0) for axis in range(len(shape)))
        # The ranks of the image's axes bring them into the order Y, X, S.
        return as_pixels(take(key), subject).transpose(np.argsort(np.argsort(image)))

    return ImageStack(
        sizes=sizes,
        slice_shape=slice_shape,
        dtype=np.dtype(dtype),
        read=read,
        axes="".join(axes[axis] for axis in others),
    )


def stacks_from_arrays(images: Any, name: str, subject: str) -> list[ImageStack]:
    """The stacks in a list of images, or in anything that is indexed like a NumPy array."""
    if isinstance(images, list | tuple) and images and len(getattr(images[0], "shape", ())) > 1:
        return [
            _number_stack(_single_image_stack(image, f"slice {number} of {subject}"), name, number)
            for number, image in enumerate(images)
        ]
    stack = stack_from_array(images, subject)
    return [replace(stack, name=name, axes=stack.axes if "C" in stack.axes else "")]


def stack_from_array(images: Any, subject: str, axes: str = "") -> ImageStack:
    """The stack in anything that is indexed like a NumPy array."""
    array = images if hasattr(images, "shape") else as_pixels(images, subject)
    dtype = getattr(array, "dtype", None)
    return stack_from_axes(
        array.__getitem__,
        array.shape,
        dtype if isinstance(dtype, np.dtype) else float,
        axes or guess_axes(array.shape),
        subject,
    )


def as_single_image(image: Any, subject: str) -> Pixels:
    """The pixels of one slice, for the tools that take no stack."""
    return _single_image_stack(image, subject).read(())


def as_pixels(image: Any, subject: str) -> Pixels:
    """An array of real numbers in memory."""
    try:
        pixels = np.asarray(image)
    except ValueError:
        raise ContourError(f"{subject} must be a rectangular array of numbers") from None
    if pixels.dtype.kind not in "buif":
        raise ContourError(f"{subject} must be an array of real numbers, not of {pixels.dtype}")
    return pixels


def _single_image_stack(image: Any, subject: str) -> ImageStack:
    stack = stack_from_array(image, subject)
    if stack.sizes:
        shape = (*stack.sizes, *stack.slice_shape)
        raise ContourError(f"{subject} must be one 2-D image, not a stack of shape {shape}")
    return stack


def _number_stack(stack: ImageStack, name: str, number: int) -> ImageStack:
    return replace(stack, name=name, numbering=lambda _: (number,))


def select_channel(stack: ImageStack, channel: int) -> ImageStack:
    """The stack with just one of its channels, or else of its colours, counted from 0."""
    axis = stack.axis_letters.find("C")
    if axis >= 0:
        count = stack.sizes[axis]
    else:
        count = stack.slice_shape[2] if len(stack.slice_shape) == 3 else 1
    if not 0 <= channel < count:
        has = f"channels 0 to {count - 1}" if count > 1 else "only channel 0"
        raise ContourError(f"{stack.file or 'the image'} has {has}, not {channel}")
    if axis >= 0:
        return _drop_channels(stack, axis, set(range(count)) - {channel})
    if count == 1:
        return stack
    return replace(
        stack, slice_shape=stack.slice_shape[:2], read=lambda index: stack.read(index)[..., channel]
    )


def drop_background_channel(stack: ImageStack) -> ImageStack:
    """Class probabilities or one-hot masks without the class that holds the image's border.

    That class is the background, which would give every outline a second time. Any other stack is
    left as it is.
    """
    axis = stack.axis_letters.find("C")
    if axis < 0 or not 2 <= stack.sizes[axis] <= MAX_CLASSES or len(stack.slice_shape) > 2:
        return stack
    rows, columns = (
        np.linspace(0, size - 1, _THUMBNAIL_SIZE).astype(int) for size in stack.slice_shape
    )
    middle = [size // 2 for size in stack.sizes]
    classes = np.array(
        [
            stack.read((*middle[:axis], channel, *middle[axis + 1 :]))[np.ix_(rows, columns)]
            for channel in range(stack.sizes[axis])
        ],
        dtype=float,
    )
    # Probabilities sum to 1 in every pixel, and at least two of them vary over the image.
    total = classes.sum(axis=0)
    sums_to_one = any(np.allclose(total, one, rtol=0.02) for one in _CERTAINTY_VALUES)
    if not sums_to_one or np.count_nonzero(np.ptp(classes, axis=(1, 2))) < 2:
        return stack
    border = classes[:, [0, -1]].sum(axis=(1, 2)) + classes[:, :, [0, -1]].sum(axis=(1, 2))
    return _drop_channels(stack, axis, {int(border.argmax())})


def _drop_channels(stack: ImageStack, axis: int, channels: set[int]) -> ImageStack:
    left_out = {index for index in stack.indices() if index[axis] in channels}
    return replace(stack, absent=stack.absent | left_out)
