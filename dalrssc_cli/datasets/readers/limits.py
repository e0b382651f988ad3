"""The refusal of a file, from its header alone, that is too large to load."""

import math
from collections.abc import Sequence

from dalrssc_cli.errors import UserError
from dalrssc_cli.memory import gib, require_memory

LARGEST_ARRAY = 8 * 2**30


def check_claimed_size(subject: str, shape: Sequence[int], itemsize: int = 8) -> None:
    size = math.prod(map(int, shape)) * itemsize
    claim = " × ".join(f"{length:,}" for length in shape)
    advice = "Save a part of the data, or a sparse matrix, and cluster that."
    if size > LARGEST_ARRAY:
        raise UserError(
            f"{subject} claims {claim} values ({gib(size)}), and the limit is "
            f"{gib(LARGEST_ARRAY)}. The file may be damaged. {advice}"
        )
    require_memory(size, f"Reading {claim} values", advice)
