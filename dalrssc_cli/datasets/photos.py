"""Images that stay in their files until they are needed."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from PIL import Image

from dalrssc_cli.datasets.readers.images.pixels import pages


@dataclass(frozen=True)
class Photos:
    places: list[tuple[Path, int]]  # each sample's file and page

    def open(self, row: int, side: int) -> Image.Image:
        """Upright and in colour. A large one is shrunk to no less than twice `side`."""
        path, number = self.places[row]
        [page] = pages(path, [number], least_side=2 * side)
        return page.reduce(max(1, min(page.size) // (2 * side)))

    @cached_property
    def checksum(self) -> str:
        digest, of_file = hashlib.sha256(), {}
        for path, number in self.places:
            if path not in of_file:
                with path.open("rb") as file:
                    of_file[path] = hashlib.file_digest(file, "sha256").digest()
            digest.update(of_file[path] + str(number).encode())
        return digest.hexdigest()
