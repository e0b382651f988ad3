"""The arrays of .npy and .npz files. Nothing is ever unpickled."""

from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from numpy.lib import format as npy
from numpy.typing import NDArray
from scipy import sparse

from dalrssc_cli.datasets.readers.limits import check_claimed_size
from dalrssc_cli.datasets.readers.variables import Variables
from dalrssc_cli.errors import UserError
from dalrssc_cli.files import open_unpacked

SOLE_ARRAY = "the array"


def npy_variables(path: Path) -> Variables:
    with open_unpacked(path) as file:
        return {SOLE_ARRAY: _read_array(file, "it")}


def npz_variables(path: Path) -> Variables:
    variables = {}
    with ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    variables[member[:-4]] = _read_array(file, f"its array {member[:-4]}")
    if {"format", "shape", "data"} <= set(variables):  # written by scipy.sparse.save_npz
        matrix = sparse.load_npz(path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        check_claimed_size("it", [max(matrix.shape)])
        return {"the sparse matrix": sparse.csr_array(matrix)}
    return variables


def _read_array(file: IO[bytes], subject: str) -> NDArray[Any]:
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
    if dtype.hasobject:
        raise UserError(
            f"{subject} holds pickled Python objects, which can run code and are never loaded. "
            "Save it again after .astype(float), or .astype(str) for text."
        )
    check_claimed_size(subject, shape, dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
