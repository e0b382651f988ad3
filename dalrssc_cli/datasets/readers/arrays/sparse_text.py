"""Sparse matrices in text: libsvm by scikit-learn, and Matrix Market by SciPy."""

import io
import re
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import mminfo, mmread
from sklearn.datasets import load_svmlight_file

from dalrssc_cli.datasets.readers.arrays.variables import Variables
from dalrssc_cli.datasets.readers.decoding import Text
from dalrssc_cli.datasets.readers.limits import check_claimed_size
from dalrssc_cli.datasets.readers.options import ReadOptions
from dalrssc_cli.errors import UserError

_NUMBER = r"[+-]?(?:\d++\.?\d*+|\.\d++|nan|inf)(?:e[+-]?\d++)?"
_BEFORE_PAIR = re.compile(r"(?<![\s,;])[\s,;]++(?=(?:\d++|qid):)")
_PAIR = re.compile(r"(\d+|qid):[^\s:]+")
_LIBSVM_LINE = re.compile(rf"(?:{_NUMBER})(?: qid:\d+)?(?: \d++:{_NUMBER})*+")


def _pieces(line: str) -> list[str]:
    content = line.partition("#")[0].lower().replace("−", "-")
    return _BEFORE_PAIR.split(content.strip(" \t\n,;"))


def is_libsvm(text: Text) -> bool:
    """Most lines are index:value pairs, after a label. One may be a title."""
    lines = [_pieces(line)[1:] for line in text.head(50, comment="#")]
    paired = sum(bool(pairs) and all(map(_PAIR.fullmatch, pairs)) for pairs in lines)
    return paired > 0 and paired >= sum(map(bool, lines)) / 2 and paired >= len(lines) / 10


def libsvm_variables(path: Path, options: ReadOptions) -> Variables:
    content = io.BytesIO()
    for number, line in enumerate(Text(path, options.encoding), 1):
        pieces = _pieces(line.lstrip().lstrip("#"))
        plain = " ".join(["0", *pieces] if _PAIR.fullmatch(pieces[0]) else pieces)
        fits, is_comment = _LIBSVM_LINE.fullmatch(plain), line.lstrip().startswith("#")
        if is_comment and fits and len(pieces) > 1:
            raise UserError(f"line {number} is a sample behind a #. Delete the # or the line.")
        if plain and not is_comment:
            if not fits:
                raise UserError(
                    f"it is in libsvm's format, but line {number} is not one numeric label and "
                    "pairs such as 3:0.5. Mend or delete it."
                )
            content.write(plain.encode() + b"\n")
    content.seek(0)
    try:
        X, labels = load_svmlight_file(content)
    except OverflowError as error:
        raise UserError(f"it has an index above the limit of {2**31 - 1:,}. Renumber.") from error
    except ValueError as error:
        raise UserError(f"it is in libsvm's format, but not valid: {error}. Mend it.") from error
    found = {"the index:value pairs": sparse.csr_array(X)}
    return found | ({"the first column": labels} if np.ptp(labels) else {})


def is_matrix_market(text: Text) -> bool:
    return any(line.lstrip().lower().startswith("%%matrixmarket") for line in text.head(50))


def matrix_market_variables(path: Path, options: ReadOptions) -> Variables:
    lines = ((n, line.lower().split()) for n, line in enumerate(Text(path, options.encoding), 1))
    banner = next(words for _, words in lines if words)
    if banner[0] != "%%matrixmarket":
        raise UserError("it is a Matrix Market file with lines above its banner. Delete them.")
    if "complex" in banner:
        raise UserError("it is a Matrix Market file of complex numbers. Save their magnitudes.")
    # SciPy would read 1,5 as 1, and 1.5 as 1 where integers are declared.
    banner = ["real" if word == "integer" else word for word in banner[1:]]
    place = [] if "array" in banner else [r"\d+", r"\d+"]
    entry = re.compile(" ".join(place if "pattern" in banner else [*place, _NUMBER]))
    content, entries = io.BytesIO(), -1
    content.write(" ".join(["%%MatrixMarket", *banner]).encode() + b"\n")
    for number, words in lines:
        if words and not words[0].startswith("%"):
            line = " ".join(word.removeprefix("+") for word in words).replace("−", "-")
            if not (entry.fullmatch(line) or entries < 0):
                raise UserError(f"line {number} is no Matrix Market entry. Mend or delete it.")
            content.write(line.encode() + b"\n")
            entries += 1
    try:
        rows, columns, announced, layout, _, symmetry = mminfo(io.BytesIO(content.getvalue()))
        check_claimed_size("it", (rows, columns) if layout == "array" else [max(rows, columns)])
        if layout == "array" and symmetry != "general":  # one triangle, a skew one without diagonal
            announced = rows * (rows - 1 if symmetry.startswith("skew") else rows + 1) // 2
        if entries < announced:
            raise UserError(
                f"it is cut short: it announces {announced:,} entries, and has {entries:,}. "
                "Copy it again."
            )
        if entries > announced:
            raise ValueError(f"it announces {announced:,} entries, and has {entries:,}")
        return {"the matrix": mmread(io.BytesIO(content.getvalue()), spmatrix=False)}
    except UserError:
        raise
    except (ValueError, OverflowError) as error:
        raise UserError(f"it is a faulty Matrix Market file: {error}. Copy it again.") from error
