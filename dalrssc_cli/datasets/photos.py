"""Images that stay in their files until they are needed."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from PIL import Image

from dalrssc_cli.datasets.readers.images.pixels import as_image, pages


@dataclass(frozen=True)
class Photos:
    places: list[tuple[Path, int]]  # each sample's file and page

    def open(self, row: int, side: int) -> Image.Image:
        """Upright and in colour. A large one is shrunk to no less than twice `side`."""
        path, number = self.places[row]
        [page] = map(as_image, pages(path, [number], min_side=2 * side))
        return page.reduce(max(1, min(page.size) // (2 * side)))

    def checksum(self, rows: slice = slice(None)) -> str:
        return hashlib.sha256(b"".join(self._fingerprints[rows])).hexdigest()

    @cached_property
    def _fingerprints(self) -> list[bytes]:
        digests = {}
        for path in dict(self.places):
            with path.open("rb") as file:
                digests[path] = hashlib.file_digest(file, "sha256").digest()
        return [digests[path] + str(number).encode() for path, number in self.places]
