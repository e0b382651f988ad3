"""torchvision as a source of MNIST, for when it knows a mirror that we do not."""

import socket
import sys
from contextlib import redirect_stdout
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch

from dalrssc_cli.console import note
from dalrssc_cli.datasets.download import TIMEOUTS, RemoteFile


def download_with_torchvision(file: RemoteFile, target: Path) -> None:
    """Leave `file` at `target` if the extra is installed and can get it."""
    if find_spec("torchvision") is None:
        return
    usual_timeout = socket.getdefaulttimeout()
    socket.setdefaulttimeout(TIMEOUTS[0])  # torchvision sets none
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target.parent) as root, redirect_stdout(sys.stderr):
            _download_one(target.name, root)
            downloaded = next(Path(root).rglob(target.name))
            if pooch.file_hash(str(downloaded)) == file.sha256:
                downloaded.replace(target)
    except (ImportError, OSError, RuntimeError):
        note(f"torchvision could not download {target.name} either.")
    finally:
        socket.setdefaulttimeout(usual_timeout)


def _download_one(name: str, root: str) -> None:
    from torchvision.datasets import MNIST

    # Left alone, it would fetch and load all four files.
    class OneFile(MNIST):
        resources = tuple(entry for entry in MNIST.resources if entry[0] == name)

        def _load_data(self) -> tuple[None, None]:
            return None, None

    OneFile(root, train=False, download=True)
