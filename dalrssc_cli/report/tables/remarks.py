"""What a reader must know to judge a table fairly."""

from collections.abc import Iterator

from dalrssc_cli.console import counted
from dalrssc_cli.datasets.named import NAMED
from dalrssc_cli.experiment.store import Run


def remarks_on(run: Run) -> Iterator[str]:
    record, name = run.record, run.record.dataset
    shown = {m: s for m, s in record.methods.items() if any(x.method == m for x in run.scores)}
    for method, settings in shown.items():
        fits = [s for s in run.scores if s.method == method and s.split == "in"]
        for count, trouble in (
            (sum(s.collapsed for s in fits), "gave an all-zero C (see mu0 and normalize_j)"),
            (sum(not s.converged for s in fits), "stopped at the iteration cap"),
        ):
            if count:
                yield f"On {name}, {counted(count, 'fit')} of {method} {trouble}."
        if settings.algorithm == "auto":
            yield f"{method} is ours, not the paper's: a vote of many settings, with no tuning."
        if method in record.estimators and not record.estimators[method].predicts:
            yield f"{method} has no predict, so it borrows our out-of-sample rule."
        if settings.network:
            yield f"The features come from {settings.network}, which was trained on other images."
    if taken := [method for method in record.recorded if method in shown]:
        yield f"On {name}, the scores of {', '.join(taken)} are the recorded ones."
    if not record.is_tuned and any(s.algorithm == "lrssc" for s in shown.values()):
        yield (
            f"The settings were not tuned on {name}, which may favour some rows. To tune them, "
            f"run: dalrssc tune --dataset {name if name in NAMED else 'FILE'}"
        )
