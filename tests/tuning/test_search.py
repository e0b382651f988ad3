import pytest
from hypothesis import given
from hypothesis import strategies as st

from dalrssc_cli.errors import UserError
from dalrssc_cli.method.settings import Settings
from dalrssc_cli.tuning.search import Trial, count_solves, halving_stages, search
from dalrssc_cli.tuning.space import Space, paper_axes, parse_axis


def test_the_papers_space():
    assert Space(Settings(), paper_axes()).size == 10_890
    assert Space(Settings(penalty="lp"), paper_axes()).size == 55
    assert Space(Settings(algorithm="kmeans"), paper_axes()).size == 1


def test_axes():
    assert parse_axis("n=1:0.1:1.3,2") == ("n", (1, 1.1, 1.2, 1.3, 2))
    assert parse_axis("delta=1/50") == ("delta", (0.02,))
    assert parse_axis("features=raw, hog") == ("features", ("raw", "hog"))


@pytest.mark.parametrize("text", ["mu0", "mu=1", "mu0=0", "mu0=1:0:2", "mu0=4:1:2", "in_sample=3"])
def test_a_bad_axis_is_refused(text):
    with pytest.raises(UserError):
        parse_axis(text)


@given(st.integers(1, 20_000), st.integers(200, 5000), st.integers(1, 50))
def test_stages_narrow_and_keep_to_the_budget(size, budget, partitions):
    stages = halving_stages(size, budget, partitions)
    assert stages[-1].partitions == partitions
    assert [s.points for s in stages] == sorted((s.points for s in stages), reverse=True)
    assert count_solves(stages) <= budget + partitions


def test_the_search_nears_a_known_optimum_with_a_tenth_of_the_grid():
    def merit(s):
        return -abs(s.n - 1.3) - abs(s.low_rank_weight - 0.4) - abs(s.mu0 - 3) / 2 - (s.delta != 20)

    def judge(candidates, partitions):
        return [Trial(s, partitions, merit(s), 0, 0) for s in candidates]

    space = Space(Settings(), paper_axes())
    best = search(space, halving_stages(space.size, 1200, 27), judge, seed=0)[0]
    assert best.partitions == 27
    assert best.acc_in >= -0.1001
