"""What a reader must know to judge a table fairly."""

from collections.abc import Iterator

from dalrssc_cli.console import counted
from dalrssc_cli.datasets.named import NAMED
from dalrssc_cli.experiment.run_file import Run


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
        yield from settings.method.remarks(method)
        if network := settings.preparation.network:
            yield f"The features come from {network}, which was trained on other images."
    if taken := [method for method in record.recorded if method in shown]:
        yield f"On {name}, the scores of {', '.join(taken)} are the recorded ones."
    if not record.tuned and any(s.method.is_tunable for s in shown.values()):
        yield (
            f"The settings were not tuned on {name}, which may favour some rows. To tune them, "
            f"run: dalrssc tune --dataset {name if name in NAMED else 'FILE'}"
        )
