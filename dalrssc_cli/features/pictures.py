"""A picture as a viewer shows it."""

import numpy as np
from PIL import Image, ImageOps


def as_shown(image: Image.Image) -> Image.Image:
    """Upright by its EXIF tag, and in RGB. One with more than 8 bits becomes floats in grey."""
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith(("I", "F")):  # there, a transparent value is still a measurement
        return image.convert("F")
    if not image.has_transparency_data:
        return image.convert("RGB")
    layer = image.convert("RGBA")
    white, black = (
        Image.alpha_composite(Image.new("RGBA", image.size, colour), layer).convert("RGB")
        for colour in ("white", "black")
    )
    # On white, unless that would hide it.
    contrasts = [int(np.ptp(np.asarray(each.convert("L")))) for each in (white, black)]
    return black if 4 * contrasts[0] < contrasts[1] else white


def centre_square(image: Image.Image, side: int) -> Image.Image:
    return ImageOps.fit(image, (side, side), Image.Resampling.BICUBIC)
