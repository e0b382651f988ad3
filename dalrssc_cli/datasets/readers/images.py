"""A folder of images, in grey. Subfolders are classes."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.readers.limits import check_claimed_size
from dalrssc_cli.datasets.readers.options import NO_LABELS, ReadOptions, listing
from dalrssc_cli.errors import UserError

SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".pgm", ".ppm")


def read_images(name: str, folder: Path, options: ReadOptions) -> Dataset:
    if options.labels not in (None, NO_LABELS):
        raise UserError(
            f"--labels {options.labels} is no file. Without it, subfolders are classes."
        )
    every_file = sorted(_visible_files(folder), key=_natural_order)
    files = [file for file in every_file if file.suffix.lower() in SUFFIXES]
    if not files:
        raise UserError(f"it holds no images ({', '.join(SUFFIXES)}). Name a folder that does.")

    shape = _grey(folder, files[0], options.image_shape).shape
    check_claimed_size("it (--image-shape shrinks images)", (len(files), *shape))
    X = np.empty((len(files), shape[0] * shape[1]))
    for row, file in enumerate(files):
        pixels = _grey(folder, file, options.image_shape)
        if pixels.shape != shape:
            raise UserError(
                f"{files[0]} has {shape[0]}x{shape[1]} pixels, but {file} has {pixels.shape[0]}x"
                f"{pixels.shape[1]}. Resize them all with --image-shape HEIGHTxWIDTH."
            )
        X[row] = pixels.ravel()

    notes = [f"Images of {shape[0]} × {shape[1]} pixels, in grey."]
    if others := [file.as_posix() for file in every_file if file.suffix.lower() not in SUFFIXES]:
        notes.append(f"Skipped, as they are not images: {listing(others, 5)}.")
    labels, parents = None, [file.parent.as_posix() for file in files]
    if options.labels is None and len(set(parents)) > 1:
        if "." in parents:
            notes.append("Subfolders are not used as labels, since some images lie outside them.")
        else:
            labels = np.array([file.parent.name for file in files])
            notes.append("True labels: the names of the subfolders.")
    ids = {"file": [file.as_posix() for file in files]}
    return Dataset(name, X, labels, (shape[0], shape[1]), ids, tuple(notes))


def _visible_files(folder: Path) -> list[Path]:
    files, seen = [], set()
    for root, subfolders, names in os.walk(folder, followlinks=True):
        seen.add(Path(root).resolve())
        subfolders[:] = [
            sub
            for sub in subfolders
            if not sub.startswith((".", "__")) and Path(root, sub).resolve() not in seen
        ]
        files += [Path(root, name).relative_to(folder) for name in names if name[0] != "."]
    return files


def _natural_order(file: Path) -> tuple[list[int | str], str]:
    pieces = re.split(r"(\d+)", file.as_posix())
    return [int(p) if i % 2 else p.lower() for i, p in enumerate(pieces)], str(file)


def _grey(folder: Path, file: Path, shape: tuple[int, int] | None) -> NDArray[Any]:
    try:
        with Image.open(folder / file) as stored:
            image = ImageOps.exif_transpose(stored)
            if image.has_transparency_data:  # as a viewer shows it
                white = Image.new("RGBA", image.size, "white")
                image = Image.alpha_composite(white, image.convert("RGBA"))
            deep = image.mode.startswith(("I", "F"))
            image = (image if deep else image.convert("RGB")).convert("F")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise UserError(f"{file} is no readable image ({error}). Mend or remove it.") from error
    if shape:
        check_claimed_size("--image-shape", shape)
        image = image.resize(shape[::-1], Image.Resampling.BILINEAR)
    return np.asarray(image)
