import re
from pathlib import Path

from tests.helpers import RECORDED, SMOKE


def test_the_page_stands_alone_and_each_figure_has_two_files(cli):
    cli(*SMOKE)
    page = Path(cli("report", "--protocol", "smoke").stdout.strip()).read_text("utf-8")
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert page.count("<img") == 4
    for name in ("penalties", "scores", "convergence", "affinity-digits"):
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
