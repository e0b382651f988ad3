"""Packed reads, atomic writes, and the folders of a checkout."""

import gzip
import os
from pathlib import Path
from typing import Any

from dalrssc_cli.errors import UserError


def open_unpacked(path: Path) -> Any:
    """A binary stream of the file's content, whether or not gzip packed it."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Whatever happens, `path` holds either all of its old content or all of the new."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise UserError(
            f"Cannot write {path}: {error.strerror}. Nothing already stored is lost. "
            "Free some space or choose another place, and run the command again."
        ) from error


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def checkout() -> Path | None:
    """The checkout of dalrssc that holds the working folder, if there is one."""
    here = Path.cwd()
    for folder in (here, *here.parents):
        if (folder / "pyproject.toml").is_file() and (folder / "dalrssc_cli").is_dir():
            return folder
    return None
