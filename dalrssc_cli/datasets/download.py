"""Find a data file on this machine, or download it from the first mirror that serves it whole."""

import errno
import logging
import os
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import platformdirs
import pooch
import requests

from dalrssc_cli.console import note, progress
from dalrssc_cli.errors import UserError
from dalrssc_cli.files import checkout, writing

TIMEOUTS = (3, 15)  # seconds to connect, and of silence during a transfer
_MANY_FILES = 10
_OUR_FAULTS = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EROFS)  # no mirror can mend these


@dataclass(frozen=True)
class RemoteFile:
    path: str  # below a data folder
    sha256: str
    mirrors: tuple[str, ...]
    unpacked_sha256: str | None = None  # of a .gz file's content, which serves as well
    last_resort: Callable[["RemoteFile", Path], None] | None = None
    folder: str = ""  # that it lies in on a mirror, with a closing slash


def cache_folder() -> Path:
    return platformdirs.user_cache_path("dalrssc")


def data_folders(data_dir: Path | None) -> list[Path]:
    """Where to look, in order."""
    root = checkout()
    folders = [data_dir, os.environ.get("DALRSSC_DATA_DIR"), root and root / "data", cache_folder()]
    return [Path(folder).expanduser() for folder in folders if folder]


def find(file: RemoteFile, data_dir: Path | None) -> Path | None:
    """The first copy that has the right checksum."""
    for folder in data_folders(data_dir):
        path = folder / file.path
        for copy, sha256 in ((path, file.sha256), (path.with_suffix(""), file.unpacked_sha256)):
            if sha256 and copy.is_file():
                if pooch.file_hash(str(copy)) == sha256:
                    return copy
                note(f"Passing over {copy}: its SHA-256 is not {sha256}.")
    return None


def fetch_all(files: Sequence[RemoteFile], data_dir: Path | None, label: str) -> list[Path]:
    """Many small files share one progress bar."""
    if len(files) < _MANY_FILES:
        return [fetch(file, data_dir) for file in files]
    paths = {file: find(file, data_dir) for file in files}
    if missing := [file for file in files if not paths[file]]:
        with progress(label, len(missing)) as advance:
            for file in missing:
                paths[file] = fetch(file, data_dir, shows_bar=False)
                advance(1)
    return [path for path in paths.values() if path]


def fetch(file: RemoteFile, data_dir: Path | None, shows_bar: bool = True) -> Path:
    if found := find(file, data_dir):
        return found
    target = _writable_target(file, data_dir)
    own_mirrors = os.environ.get("DALRSSC_MIRRORS", "").split()
    failures = []
    folders = dict.fromkeys((file.folder, "") if own_mirrors else (file.folder,))
    for mirror, folder in product(own_mirrors or file.mirrors, folders):
        url = f"{mirror.rstrip('/')}/{folder}{target.name}"
        try:
            _download(url, file.sha256, target, shows_bar)
        except (OSError, ValueError) as error:
            if getattr(error, "errno", None) in _OUR_FAULTS:
                with writing(target):
                    raise
            failures.append(f"  {url} ({_reason(error)})")
        else:
            return target
    if file.last_resort and not own_mirrors:
        file.last_resort(file, target)
        if target.is_file():
            return target
    raise UserError(
        "\n".join(
            [
                f"Could not download {target.name}. Get it from one of",
                *failures,
                f"and save it as {target}",
                f"Its SHA-256 is {file.sha256}.",
                "`--dataset digits` needs no download.",
            ]
        )
    )


def _writable_target(file: RemoteFile, data_dir: Path | None) -> Path:
    for folder in data_folders(data_dir):
        target = folder / file.path
        if target.exists():
            raise UserError(
                f"{target} is not the expected file: it is damaged, or another version "
                "with the same name. Move it away, and the right one will be downloaded."
            )
        if os.access(next(p for p in target.absolute().parents if p.exists()), os.W_OK):
            return target
    raise UserError(f"No data folder is writable. Name one for {file.path} with --data-dir.")


def _download(url: str, sha256: str, target: Path, shows_bar: bool) -> None:
    """pooch writes to a temporary file, and renames it only if the checksum is right."""
    pooch.get_logger().setLevel(logging.ERROR)
    with _Bar(target.name) as bar:
        downloader = pooch.HTTPDownloader(
            progressbar=shows_bar and bar, chunk_size=2**16, timeout=TIMEOUTS
        )
        pooch.retrieve(url, f"sha256:{sha256}", target.name, target.parent, downloader=downloader)
    umask = os.umask(0o077)
    os.umask(umask)
    with suppress(OSError):  # pooch leaves it private, which would break a shared folder
        target.chmod(0o666 & ~umask)


def _reason(error: Exception) -> str:
    if isinstance(error, ValueError) and "hash" in str(error):
        return "served another file: wrong checksum"
    if isinstance(error, requests.exceptions.SSLError):
        cause = re.search(r"\[SSL[^]]*\] ([^(]+)", str(error))
        return (
            f"TLS failed: {cause[1].strip() if cause else 'no secure connection'}; behind a proxy "
            "with its own certificate, set REQUESTS_CA_BUNDLE"
        )
    if isinstance(error, requests.exceptions.InvalidSchema | requests.exceptions.MissingSchema):
        return "a mirror must be http:// or https://; name a local folder with --data-dir"
    if (response := getattr(error, "response", None)) is not None:
        return f"HTTP {response.status_code}"
    return getattr(error, "strerror", None) or "no connection, or the transfer broke off"


class _Bar(ExitStack):
    """Our progress bar behind the interface that pooch expects of tqdm."""

    total = 0

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name, self._left = name, 0
        self._advance: Callable[[int], None] | None = None

    def update(self, n_bytes: int) -> None:
        if self._advance is None:
            self._left = self.total
            self._advance = self.enter_context(progress(self._name, self.total))
        step = min(n_bytes, self._left)
        self._left -= step
        self._advance(step)

    def reset(self) -> None:
        """pooch resets the bar only to fill it, which the next update does."""
