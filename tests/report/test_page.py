import re
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import RECORDED, SMOKE, subspaces


def test_the_page_stands_alone_and_each_figure_has_two_files(cli):
    cli(*SMOKE)
    page = Path(cli("report", "--protocol", "smoke").stdout.strip()).read_text("utf-8")
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert page.count("<img") == 6
    for name in ("penalties", "scores", "times", "ranks-digits", "convergence", "affinity-digits"):
        assert Path(f"report/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert Path(f"report/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_without_the_data_it_shows_the_rest(cli):
    cli("report", "--results-dir", RECORDED, "--output", "out")
    page = Path("out/index.html").read_text("utf-8")
    for part in (
        'id="comparison"',
        'id="audit"',
        "SHA-256",
        "No fits are shown for mnist, orl, coil20",
    ):
        assert part in page


@pytest.mark.filterwarnings("error:Glyph")
def test_a_name_in_any_script_is_drawn_without_boxes(cli):
    X, y = subspaces(noise=0.2)
    np.savez("顔のデータ.npz", X=X, y=y)
    cli("reproduce", "--dataset", "顔のデータ.npz", "--method", "h", "--partitions", 2, "--jobs", 1)
    cli("report", "--results-dir", "results", "--output", "page")
    assert "顔のデータ" in Path("page/index.html").read_text("utf-8")
