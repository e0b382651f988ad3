"""Which of the stored audits and trials, and of the paper's figures, bear on a report's runs."""

import re

import pandas as pd

from dalrssc_cli.experiment.audit import SEPARATOR
from dalrssc_cli.experiment.store.run_file import Run
from dalrssc_cli.methods.user import UserMethod
from dalrssc_cli.report.tables.summary import rows_of


def compares_penalties(runs: list[Run]) -> bool:
    """As the paper does: most rows are its method, with several penalties, and none is a user's."""
    rows = [run.record.methods[row] for run in runs for row in rows_of(run)]
    penalties = [(row["penalty"], row["p"]) for row in rows if row.method.name == "lrssc"]
    is_users = any(isinstance(row.method, UserMethod) for row in rows)
    return len(set(penalties)) > 1 and 2 * len(penalties) > len(rows) and not is_users


def audits_on(runs: list[Run], audits: list[list[Run]], are_recorded: bool) -> list[list[Run]]:
    """Those of the runs' data and rows. The recorded audits are about the paper's own rows."""
    if are_recorded and not compares_penalties(runs):
        return []
    shown = {(run.record.data_sha256, row) for run in runs for row in rows_of(run)}

    def bears(audit: Run) -> bool:
        rows = {row.partition(SEPARATOR)[0] for row in rows_of(audit)}
        return any((audit.record.data_sha256, row) in shown for row in rows)

    return [*filter(None, ([*filter(bears, audit)] for audit in audits))]


def trials_on(runs: list[Run], trials: pd.DataFrame) -> pd.DataFrame:
    """Of a shipped search, those of the rows and data sets that were run."""
    shown = {(run.record.dataset, row) for run in runs for row in rows_of(run)}
    datasets = (re.sub(r", fold \d$", "", name) for name in trials.dataset)
    return trials.loc[[pair in shown for pair in zip(datasets, trials.method, strict=True)]]
