"""The pages of an image file, upright and with their contrast kept."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from dalrssc_cli.datasets.readers.limits import MAX_PIXELS, check_claimed_size
from dalrssc_cli.errors import UserError
from dalrssc_cli.files import printable

_LUMA = (0.299, 0.587, 0.114)
_TAG = ExifTags.Base


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        # Given a name, Pillow maps an uncompressed TIFF, and then scrambles a turned one.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            yield Image.open(file)
    except UserError:
        raise
    except Exception as error:  # the decoders raise all sorts
        cause = "its format is unknown" if isinstance(error, UnidentifiedImageError) else error
        raise UserError(
            f"{printable(path)} is no readable image ({cause}). Mend or remove it."
        ) from error


def page_numbers(path: Path) -> list[int]:
    """Those that are pictures of their own, and not previews."""
    with _opened(path) as image:
        if image.format != "TIFF":
            return [*range(1 if image.format == "MPO" else getattr(image, "n_frames", 1))]
        numbers = []
        for number in range(image.n_frames):
            image.seek(number)
            numbers += [] if image.tag_v2.get(_TAG.NewSubfileType, 0) & 1 else [number]
        return numbers or [0]


def pages(path: Path, numbers: list[int], least_side: int = 0) -> Iterator[Image.Image]:
    """Each as a viewer shows it: RGB, or floats in grey where it has more than 8 bits.

    A `least_side` lets a large JPEG be decoded at a fraction of its size.
    """
    with _opened(path) as image:
        if least_side:
            image.draft(None, (least_side, least_side))
        for number in numbers:
            image.seek(number)
            if image.width * image.height > MAX_PIXELS:
                raise UserError(
                    f"{printable(path)} has {image.height:,} × {image.width:,} pixels, and the "
                    f"limit is {MAX_PIXELS:,}. Shrink it."
                )
            is_deep = any(";16" in str(t.args) or ", 65535" in str(t.args) for t in image.tile)
            if image.mode.startswith(("I", "F")):  # a transparent value is still a measurement
                yield ImageOps.exif_transpose(image).convert("F")
            elif image.format == "TIFF" and max(image.tag_v2.get(_TAG.BitsPerSample, [1])) > 8:
                yield _deep_colour(path, number, image.tag_v2.get(_TAG.Orientation, 1))
            else:
                page = _flattened(ImageOps.exif_transpose(image))
                if is_deep and np.asarray(image.convert("RGB")).max() < 64:
                    raise UserError(
                        f"{printable(path)} has dark 16-bit colours, which would lose most of "
                        "their levels. Save it as 16-bit grey, or as TIFF."
                    )
                yield page


def bands_of(path: Path) -> NDArray[Any]:
    """Height × width × bands, from the pages or channels of one image; 2-D if there is one band."""
    with path.open("rb") as file:
        is_tiff = file.read(2) in (b"II", b"MM")
    if is_tiff:
        with tifffile.TiffFile(path) as tiff:
            series = tiff.series[0]
            if len(tiff.series) == 1 and series.ndim <= 3:
                check_claimed_size("it", series.shape)
                sides = [series.axes.index(axis) for axis in "YX"]
                return np.moveaxis(series.asarray(), sides, (0, 1))
    numbers = page_numbers(path)
    with _opened(path) as image:
        check_claimed_size("it", (image.height, image.width, len(numbers)))
        if len(numbers) == 1:  # a palette's indices are the classes of a map
            return np.asarray(ImageOps.exif_transpose(image))
    return np.dstack([np.asarray(page.convert("F")) for page in pages(path, numbers)])


def _flattened(image: Image.Image) -> Image.Image:
    """On white, unless that hides it."""
    if not image.has_transparency_data:
        return image.convert("RGB")
    layer = image.convert("RGBA")
    white, black = (
        Image.alpha_composite(Image.new("RGBA", image.size, colour), layer).convert("RGB")
        for colour in ("white", "black")
    )
    contrasts = [int(np.ptp(np.asarray(each.convert("L")))) for each in (white, black)]
    return black if 4 * contrasts[0] < contrasts[1] else white


def _deep_colour(path: Path, number: int, orientation: int) -> Image.Image:
    """Pillow would keep only the upper 8 bits."""
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages[number]
        channels = np.moveaxis(page.asarray(), page.axes.index("S"), -1)
    grey = channels[..., :3] @ _LUMA if channels.shape[-1] >= 3 else channels[..., 0]
    image = Image.fromarray(grey.astype(np.float32))
    image.getexif()[_TAG.Orientation] = orientation
    return ImageOps.exif_transpose(image)
