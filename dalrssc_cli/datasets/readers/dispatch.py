"""Choose a reader by a file's content, and check what it returns."""

import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.readers import images
from dalrssc_cli.datasets.readers.columns import read_table
from dalrssc_cli.datasets.readers.excel import excel_grid
from dalrssc_cli.datasets.readers.idx import is_idx, read_idx
from dalrssc_cli.datasets.readers.matlab import matlab_variables
from dalrssc_cli.datasets.readers.numpy_files import SOLE_ARRAY, npy_variables, npz_variables
from dalrssc_cli.datasets.readers.options import LABEL_NAMES, NO_LABELS, ReadOptions
from dalrssc_cli.datasets.readers.table import Grid
from dalrssc_cli.datasets.readers.text import text_grid
from dalrssc_cli.datasets.readers.variables import Variables, as_vector, read_variables
from dalrssc_cli.errors import UserError
from dalrssc_cli.files import open_unpacked
from dalrssc_cli.method.arrays import first_non_finite

_GRIDS: dict[str, Callable[[Path, ReadOptions], Grid]] = {"text": text_grid, "xlsx": excel_grid}
_ARRAYS: dict[str, Callable[[Path], Variables]] = {
    "MATLAB": matlab_variables,
    "npy": npy_variables,
    "npz": npz_variables,
    "IDX": lambda path: {SOLE_ARRAY: read_idx(path)},
}
_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "it is an old or encrypted Excel file. Save it as plain xlsx or CSV.",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "it is a pickle, which can run code and "
    "is never loaded. Save the array with numpy.save.",
    (b"\x89HDF",): "it is HDF5, but not MATLAB's. Save the array as .npy or .mat.",
}


def read_file(path: Path, name: str, options: ReadOptions) -> Dataset:
    labels_file = _labels_file(path, options.labels)
    labels = None
    if labels_file:
        with _blaming(labels_file):
            labels = _read_labels(labels_file, options)
        options = replace(options, labels=NO_LABELS)
    with _blaming(path):
        dataset = _read(path, name, options)
        if labels is not None:
            dataset = _with_labels(dataset, labels, f"{labels_file}")
        return _checked(_with_even_spelling(dataset), options.image_shape)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"Cannot read {path}: {error}") from error
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # the libraries raise all sorts on damaged bytes
        raise UserError(
            f"Cannot read {path}: it is damaged or cut short ({error}). Save or copy it again."
        ) from error


def _format(path: Path) -> str:
    if not path.is_file():
        raise UserError("it is not a regular file. Save the data to one first.")
    with open_unpacked(path) as file:
        start = file.read(8)
    for marks, reason in _REFUSED.items():
        if start.startswith(marks):
            raise UserError(reason)
    if path.suffix.lower() in images.SUFFIXES:
        raise UserError("it is one image. Name the folder that holds them all.")
    if start.startswith(b"PK\x03\x04"):
        with ZipFile(path) as archive:
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return "xlsx"
        if any(member.endswith(".npy") for member in members):
            return "npz"
        raise UserError("it is a zip archive, but neither xlsx nor npz. Unpack it, or save as CSV.")
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        return "MATLAB"
    return "IDX" if is_idx(path) else "text"


def _read(path: Path, name: str, options: ReadOptions) -> Dataset:
    kind = "folder" if path.is_dir() else _format(path)
    if kind in _GRIDS:
        return read_table(name, _GRIDS[kind](path, options), options)
    if options.id_columns or options.feature_columns:
        raise UserError("--id-column and --feature-column are for CSV and xlsx. Leave them out.")
    if kind in _ARRAYS:
        return read_variables(name, _ARRAYS[kind](path), options, matlab=kind == "MATLAB")
    return images.read_images(name, path, options)


def _labels_file(path: Path, labels: str | None) -> Path | None:
    """The file that --labels names, or the one beside MNIST's images."""
    if labels is None:
        beside = path.parent / path.name.replace("images", "labels").replace("idx3", "idx1")
        return beside if "idx3" in path.name and beside.is_file() else None
    return Path(labels) if labels != NO_LABELS and Path(labels).is_file() else None


def _read_labels(path: Path, options: ReadOptions) -> NDArray[Any]:
    kind = _format(path)
    if kind in _GRIDS:
        grid = _GRIDS[kind](path, ReadOptions(encoding=options.encoding, decimal="."))
        cells = [row[-1].strip() for _, row in grid.filled_rows()]
        has_header = cells and (cells[0].lower() in LABEL_NAMES or cells[0].startswith("#"))
        return np.array(cells[1:] if has_header else cells)
    vectors = [v for array in _ARRAYS[kind](path).values() if (v := as_vector(array)) is not None]
    if len(vectors) != 1:
        raise UserError(f"a file of labels must hold one vector, and this has {len(vectors)}.")
    return vectors[0]


def _with_labels(dataset: Dataset, labels: NDArray[Any], source: str) -> Dataset:
    count = dataset.X.shape[0]
    if len(labels) == count + 1 and labels.dtype.kind == "U" and labels[0] not in labels[1:]:
        labels = labels[1:]  # a header
    if len(labels) != count:
        hint = " Try --samples-in columns." if len(labels) == dataset.X.shape[1] else ""
        raise UserError(f"it has {count} samples, but {source} has {len(labels)} labels.{hint}")
    return replace(dataset, labels=labels, notes=(*dataset.notes, f"True labels: {source}."))


def _with_even_spelling(dataset: Dataset) -> Dataset:
    """Labels that look the same become the same. Those that nearly do are pointed out."""
    if dataset.labels is None or dataset.labels.dtype.kind != "U":
        return dataset
    labels = np.array([unicodedata.normalize("NFKC", label).strip() for label in dataset.labels])
    seen: dict[str, str] = {}
    notes = [
        f"{first!r} and {label!r} count as two classes. Spell them alike if they are one."
        for label in np.unique(labels).tolist()
        if (first := seen.setdefault(label.casefold().rstrip(".,;"), label)) != label
    ]
    return replace(dataset, labels=labels, notes=(*dataset.notes, *notes[:3]))


def _checked(dataset: Dataset, image_shape: tuple[int, int] | None) -> Dataset:
    if place := first_non_finite(dataset.X):
        raise UserError(
            f"it holds NaN or infinity, first in row {place[0]}, column {place[1]} of the samples "
            "(counting from 0). Fill in or drop such values."
        )
    if image_shape and image_shape[0] * image_shape[1] != dataset.X.shape[1]:
        raise UserError(
            f"a sample has {dataset.X.shape[1]} values, which is not --image-shape "
            f"{image_shape[0]}x{image_shape[1]}."
        )
    return replace(dataset, image_shape=image_shape or dataset.image_shape)
