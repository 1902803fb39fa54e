"""PNG, JPEG and the other everyday formats, which Pillow reads."""

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, UnidentifiedImageError

from ..label_images import apply_palette
from ..limits import check_stack_size
from ..stack import ImageStack, LastValueCache, Pixels, SliceIndex, axis_if_several

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "PPM")
_GREY_TYPES = {"1": "?", "L": "u1", "P": "u1", "I;16": "u2", "I": "i4", "F": "f4"}


def open_stacks(path: Path) -> list[ImageStack]:
    try:
        image = Image.open(path, formats=_FORMATS)
    except UnidentifiedImageError:
        # Pillow's message has the path, which would keep the warnings of many files from merging.
        raise ValueError("the file is damaged, or its format is unknown") from None
    with image:
        # A camera's JPEG may carry a preview as a second frame.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        mode, shape = image.mode, (image.height, image.width)
        is_16_bit_colour = count == 1 and image.format == "PNG" and _has_16_bit_colours(path)
    sizes = axis_if_several(count)
    check_stack_size(sizes, shape, str(path))
    # An animation's frame builds on the one before, so it stays open while it is read.
    opened: LastValueCache[None, Image.Image] = LastValueCache(
        lambda _: Image.open(path, formats=_FORMATS)
    )
    frames: LastValueCache[int, Pixels] = LastValueCache(
        lambda number: _read_frame(opened(None), number)
    )

    def read(index: SliceIndex) -> Pixels:
        if is_16_bit_colour:  # Pillow would keep only the high byte
            samples: Pixels = imagecodecs.png_decode(path.read_bytes())
            is_grey_with_alpha = samples.shape[2] == 2
            return samples[..., [0, 0, 0, 1]] if is_grey_with_alpha else samples
        if sizes:
            return frames(index[0])
        with Image.open(path, formats=_FORMATS) as image:
            return _read_frame(image, 0)

    def clear_cache() -> None:
        if sizes:
            opened(None).close()
            opened.clear_cache()
            frames.clear_cache()

    slice_shape: SliceIndex = shape
    if mode not in _GREY_TYPES:
        slice_shape = (*shape, 3 if mode == "RGB" else 4)
    return [
        ImageStack(
            sizes=sizes,
            slice_shape=slice_shape,
            dtype=np.dtype("u2" if is_16_bit_colour else _GREY_TYPES.get(mode, "u1")),
            read=read,
            clear_cache=clear_cache,
            axes="I" if sizes else "",
        )
    ]


def _has_16_bit_colours(png: Path) -> bool:
    with png.open("rb") as file:
        depth, colour_type = file.read(26)[24:]  # in the IHDR chunk, which comes first
    return depth == 16 and colour_type != 0


def _read_frame(image: Image.Image, number: int) -> Pixels:
    image.seek(number)
    if image.mode == "P":
        # Converting a strip of all the indices gives the palette with its transparency.
        swatches = image.crop((0, 0, 256, 1))
        swatches.frombytes(bytes(range(256)))
        return apply_palette(np.asarray(image), np.asarray(swatches.convert("RGBA"))[0])
    is_supported = image.mode in (*_GREY_TYPES, "RGB", "RGBA")
    return np.asarray(image if is_supported else image.convert("RGBA"))
