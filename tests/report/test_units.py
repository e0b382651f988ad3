"""Tests and ranks take the independent units, and the diagram shows the table's p-values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dalrssc_cli.experiment.significance import holm
from dalrssc_cli.experiment.store.run_file import read_run
from dalrssc_cli.report.figures.ranks import ranks_plot
from dalrssc_cli.report.tables.choices import Choices
from dalrssc_cli.report.tables.ranks import rankings, ranks_table
from dalrssc_cli.report.tables.summary import against_reference
from tests.helpers import RECORDED, frame, scores_in

FIELD = "table", "--results-dir", RECORDED, "--protocol=field"
MOTION = *FIELD, "--dataset=hopkins155", "--reference=ssc", "--metric=acc", "--format=csv"


def by_video(group="all"):
    """The videos are told from the sequences' names, and not from the stored units."""
    scores = scores_in(RECORDED, "field", "hopkins155")
    scores = scores if group == "all" else scores[scores.group == group]
    scores = scores.assign(video=scores.problem.str.replace(r"_g\d\d$", "", regex=True))
    return (100 * scores.pivot_table("acc", "video", "method")).round(9), scores


def wilcoxon_against_ssc(videos):
    differences = videos.drop(columns="ssc").sub(videos.ssc, axis=0).round(7)
    p_values = [stats.wilcoxon(own[own != 0]).pvalue for _, own in differences.items()]
    return dict(zip(differences, holm(p_values), strict=True))


def test_bdr_and_ssc_do_not_differ_over_the_videos(cli):
    table = frame(cli(*MOTION, "--reference=bdr", "--method=bdr", "--method=ssc").stdout)
    ssc = table.query("method == 'ssc' and group == 'all'").iloc[0]
    assert ssc.p_value == pytest.approx(0.36, abs=0.005)  # over the sequences it would be 0.006
    assert (ssc.starred, ssc.partitions, ssc.units) == (True, 155, 50)


def test_each_group_is_tested_over_videos_and_averaged_over_sequences(cli):
    for group, rows in frame(cli(*MOTION).stdout).set_index("method").groupby("group"):
        videos, sequences = by_video(group)
        expected = wilcoxon_against_ssc(videos)
        assert rows.p_value.dropna().to_dict() == pytest.approx(expected, rel=1e-4)
        for column in ("mean", "median"):
            expected = 100 * sequences.groupby("method").acc.agg(column)
            assert rows[column].to_dict() == pytest.approx(expected.to_dict(), rel=1e-5)


def test_the_unpaired_test_takes_the_videos_too(cli):
    table = frame(cli(*MOTION, "--test=rank-sum").stdout).query("group == 'all'")
    videos = by_video()[0]
    expected = stats.mannwhitneyu(videos.lsr, videos.ssc).pvalue
    assert table.set_index("method").p_value["lsr"] == pytest.approx(expected, rel=1e-4)


def test_ranks_agree_with_scipy_and_with_the_stars(cli):
    table = frame(cli(*MOTION, "--ranks").stdout).query("group == 'all'").set_index("method")
    ranks, videos = table[table.metric == "rank"], by_video()[0]
    expected = dict(zip(videos, stats.rankdata(-videos, axis=1).mean(axis=0), strict=True))
    assert ranks["mean"].to_dict() == pytest.approx(expected, rel=1e-5)
    overall = stats.friedmanchisquare(*videos.to_numpy().T).pvalue
    assert ranks.friedman_p_value.iloc[0] == pytest.approx(overall, rel=1e-4)
    assert (
        ranks.p_value.dropna().to_dict() == table[table.metric == "acc"].p_value.dropna().to_dict()
    )
    assert [*table][-3:] == ["friedman_p_value", "units", "settings"]


def test_problems_are_paired_before_a_unit_is_averaged():
    easy, gain = np.arange(8.0) + 90, np.arange(1.0, 9)
    scores = pd.DataFrame({"all": [*easy, *[10] * 8], "some": [*(easy - gain), *[np.nan] * 8]})
    units = pd.Series([*range(8)] * 2)
    scores.loc[0, "some"] += 2 * gain[0]
    p_values, _ = against_reference(scores, units, "signed-rank", "all")
    assert p_values["some"] == pytest.approx(stats.wilcoxon([1, *-gain[1:]]).pvalue)


def test_four_groups_of_people_give_no_test(cli):
    faces = *FIELD, "--dataset=yaleb-subsets", "--ranks", "--p-values"
    table = frame(cli(*faces, "--format=csv").stdout)
    assert table[["p_value", "friedman_p_value"]].isna().all(axis=None)
    assert not table.starred.any()
    text = " ".join(cli(*faces).stdout.split())
    assert "the problems come from 4 groups of people" in text
    assert "*" not in text
    assert "p = " not in text


def test_the_diagram_has_the_p_values_of_the_table():
    choices = Choices(reference="ssc", names={"bdr": "Blocks"})
    [ranking] = rankings([read_run(RECORDED / "field/hopkins155")], choices)
    table, panel = ranks_table(ranking), ranks_plot(ranking).figure.axes[0]
    shown = [label.get_text() for label in panel.child_axes[0].get_yticklabels()]
    assert shown == ["".join(span.text for span in row[2]) for row in table.rows]
    names = [label.get_text() for label in panel.get_yticklabels()]
    assert {"Blocks", "SSC-OMP"} <= set(names)
    [hollow] = [line for line in panel.lines if line.get_markerfacecolor() == "white"]
    alike = {row for row, p in wilcoxon_against_ssc(by_video()[0]).items() if p >= 0.05}
    assert set(ranking.mean_ranks.index[hollow.get_ydata()]) == alike
