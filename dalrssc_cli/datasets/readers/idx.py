"""The IDX format of MNIST, packed with gzip or not."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dalrssc_cli.datasets.readers.limits import check_claimed_size
from dalrssc_cli.errors import UserError
from dalrssc_cli.files import open_unpacked

_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


def is_idx(path: Path) -> bool:
    with open_unpacked(path) as file:
        magic = file.read(4)
    return len(magic) == 4 and magic[:2] == b"\0\0" and magic[2] in _TYPES and 0 < magic[3] <= 4


def read_idx(path: Path) -> NDArray[Any]:
    with open_unpacked(path) as file:
        _, _, code, n_axes = file.read(4)
        shape = struct.unpack(f">{n_axes}I", file.read(4 * n_axes))
        dtype = np.dtype(_TYPES[code])
        check_claimed_size("it", shape, dtype.itemsize)
        size = math.prod(shape) * dtype.itemsize
        content = file.read(size)
    if len(content) < size:
        raise UserError(
            f"it is cut short: its header announces {size:,} bytes and {len(content):,} "
            "follow. Copy or download it again."
        )
    return np.frombuffer(content, dtype).reshape(shape).astype(dtype.newbyteorder("="), copy=False)
