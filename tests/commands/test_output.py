"""An output never replaces what must be kept."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import ROOT, SCORES, SMOKE, subspaces


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_safe_under_another_name(refusal, link):
    np.save("x.npy", subspaces()[0])
    link("x.npy", "other.csv")
    assert "would replace the input" in refusal("cluster", "x.npy", "--output", "other.csv")
    assert np.load("x.npy").shape == (60, 20)


def test_a_stored_run_is_safe(cli, refusal):
    cli(*SMOKE, "--method", "h", "--partitions", 1)
    os.link(SCORES, "linked.csv")
    before = SCORES.read_bytes()
    for target in (SCORES, SCORES.with_name("run.json"), "linked.csv"):
        assert "stored run" in refusal("table", "--protocol", "smoke", "--output", target)
        assert "stored run" in refusal("cluster", "digits", "--output", target)
    assert SCORES.read_bytes() == before


def test_the_protocol_that_is_read_is_safe(refusal):
    shutil.copy(ROOT / "dalrssc_cli/protocols/smoke.toml", "p.toml")
    message = refusal("cluster", "digits", "--protocol", "p.toml", "--output", "./p.toml")
    assert "the protocol that is being read" in message


@pytest.mark.parametrize("command", [["reproduce"], ["audit"], ["tune", "--output", "t.toml"]])
def test_too_many_partitions_are_refused_at_once(refusal, command):
    assert "10000" in refusal(*command, "--dataset", "digits", "--partitions", 10**9)
    assert not Path("results").exists()


def test_scores_saved_by_other_programs(cli, refusal):
    table = cli(*SMOKE, "--method", "h").stdout
    SCORES.write_text(SCORES.read_text().rstrip())
    assert cli("table", "--protocol", "smoke").stdout == table
    SCORES.write_text(SCORES.read_text().replace(",", ";"))
    assert "semicolons" in refusal("table", "--protocol", "smoke")
