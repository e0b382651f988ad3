import shutil

import pytest

from tests.helpers import RECORDED


@pytest.fixture
def mixed():
    """The options for a protocol that has both partitions and collections."""
    shutil.copytree(RECORDED / "league/orl", "mixed/league/orl")
    shutil.copytree(RECORDED / "league/mnist", "mixed/league/mnist")
    for name in ("hopkins155", "yaleb-subsets"):
        shutil.copytree(RECORDED / "field" / name, f"mixed/league/{name}")
    return "--results-dir=mixed", "--protocol=league"
