"""Mean ranks over data sets or problems, with the tests of Demšar, JMLR 7, 2006."""

import math
from dataclasses import dataclass

import pandas as pd

from dalrssc_cli.console import counted
from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment import significance
from dalrssc_cli.experiment.problems import NOUNS
from dalrssc_cli.experiment.run_file import Run
from dalrssc_cli.report.tables.choices import HEADINGS, LOWER_IS_BETTER, Choices
from dalrssc_cli.report.tables.layout import (
    Cell,
    Section,
    Table,
    cell,
    dataset_title,
    marked_cell,
    p_text,
)
from dalrssc_cli.report.tables.summary import against_reference, of_one_kind, score_columns


@dataclass(frozen=True)
class Ranking:
    name: str
    over: str  # in words
    metric: str
    scores: pd.DataFrame  # data sets or problems × methods, with no gap; higher is better
    labels: dict[str, Cell]
    reference: str
    unranked: list[str]  # rows that some data sets lack

    @property
    def mean_ranks(self) -> pd.Series:
        """Ascending. 1 is the best, and ties share their ranks."""
        return self.scores.rank(axis=1, ascending=False).mean().sort_values(kind="stable")

    @property
    def p_values(self) -> pd.Series:
        return against_reference(self.scores, "signed-rank", self.reference)


def rankings(runs: list[Run], choices: Choices) -> list[Ranking]:
    """One for each table that has two rows to rank, by its first metric, in sample."""
    found = [_ranking(alike, choices) for alike in of_one_kind(runs)]
    found = [each for each in found if len(each.scores) and each.scores.shape[1] > 1]
    if choices.ranks and not found:
        raise UserError("Ranks need two rows with scores on the same problems. Leave out --ranks.")
    return found


def _ranking(runs: list[Run], choices: Choices) -> Ranking:
    record = runs[0].record
    metric = choices.metrics_for(record.design)[0]
    each = [next(score_columns(run, [metric]))[2].dropna(axis=1, how="all") for run in runs]
    labels = {m: marked_cell(m, r.record, choices.names) for r in runs for m in r.record.methods}
    if len(runs) == 1:
        scores, name = each[0].dropna(), record.folder_name
        over = f"{counted(len(scores), NOUNS[record.design])} of {dataset_title(record)}"
    else:
        scores, name = pd.DataFrame([s.mean() for s in each]).dropna(axis=1), record.design
        over = counted(len(scores), "data set")
    scores = (-scores if metric in LOWER_IS_BETTER else scores).round(7)
    unranked = [method for method in labels if method not in scores]
    return Ranking(name, over, metric, scores, labels, choices.reference_row, unranked)


def ranks_table(ranking: Ranking) -> Table:
    ranks, p_values, (count, n_methods) = ranking.mean_ranks, ranking.p_values, ranking.scores.shape
    overall = significance.friedman(ranking.scores.to_numpy())
    is_tested = ranking.reference in ranks
    rows: list[list[Cell]] = []
    for method, rank in ranks.items():
        row = [ranking.labels[method], cell(f"{rank:.2f}")]
        p = [] if math.isnan(p_values[method]) else cell(p_text(p_values[method]))
        rows.append([*row, p] if is_tested else row)

    notes = ["Rank 1 is the best, and ties share their ranks."]
    if not math.isnan(overall):
        p_value = "p < 0.001" if overall < 0.001 else f"p = {overall:.3f}"
        notes.append(f"Friedman's test that all rank alike: {p_value}.")
    if is_tested:
        notes.append(
            f"p: Wilcoxon's signed-rank test against {ranking.reference}, with Holm's correction."
        )
        if count < (needed := significance.needed_count("signed-rank", n_methods - 1)):
            notes.append(f"It needs at least {needed} scores a row to find a difference.")
    if ranking.unranked:
        notes.append(f"Not ranked, since some scores are missing: {', '.join(ranking.unranked)}.")
    tidy = pd.DataFrame(
        {
            "dataset": ranking.name if ranking.name not in NOUNS else "all",
            "method": ranks.index,
            "split": "in",
            "metric": "rank",
            "mean": ranks,
            "partitions": count,
            "test": "signed-rank",
            "p_value": p_values[ranks.index],
            "best": ranks == ranks.min(),
            "group": "all",
            "friedman_p_value": overall,
        }
    )
    title = f"Mean ranks by {HEADINGS[ranking.metric]}"
    columns = ["Method", "Mean rank", "p"] if is_tested else ["Method", "Mean rank"]
    sections = [Section(f"Over {ranking.over}", rows)]
    return Table(title, columns, sections, notes, tidy, name=f"{ranking.name}-ranks")
