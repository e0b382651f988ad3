"""What tuning leaves behind: the protocol file, and the table of all trials beside it."""

from pathlib import Path

import pandas as pd

from dalrssc_cli.errors import UserError
from dalrssc_cli.files import write_atomically
from dalrssc_cli.protocols.layers import Entry
from dalrssc_cli.protocols.protocol import Protocol, check_name, load_protocol, protocol_name
from dalrssc_cli.report.frames import to_csv
from dalrssc_cli.report.tables.layout import Section, Table, cell
from dalrssc_cli.tuning.search import Trial
from dalrssc_cli.tuning.space import Axes

_MARK = "# Written by `dalrssc tune`, which replaces the entries that it tunes again.\n"
_FACTS = ["dataset", "method", "rank", "partitions", "acc_in", "acc_out", "collapsed"]
_SHOWN = 3


def trials_path(protocol_file: Path) -> Path:
    return protocol_file.with_name(f"{protocol_file.stem}-trials.csv")


def check_output(path: Path) -> None:
    """Tuning adds to its own files, and leaves any other alone."""
    check_name(protocol_name(str(path)))
    if path.exists():
        if not path.read_text("utf-8", "replace").startswith(_MARK):
            raise UserError(f"{path} exists, and tune did not write it. Choose another --output.")
        load_protocol(str(path.absolute()))
    _earlier_trials(path)


def trials_frame(
    dataset: str, trials: dict[str, list[Trial]], axes: dict[str, Axes]
) -> pd.DataFrame:
    return pd.DataFrame(
        dict(
            zip(
                _FACTS,
                (dataset, method, rank, t.partitions, 100 * t.acc_in, 100 * t.acc_out, t.collapsed),
                strict=True,
            )
        )
        | {key: t.settings[key] for key in axes[method] if t.settings.uses(key)}
        for method, ranked in trials.items()
        for rank, t in enumerate(ranked, 1)
    )


def save(path: Path, dataset: str, trials: dict[str, list[Trial]], frame: pd.DataFrame) -> None:
    description = "Settings chosen by `dalrssc tune`."
    earlier = (
        load_protocol(str(path.absolute())) if path.exists() else Protocol("", description, {})
    )
    best = {method: ranked[0].settings for method, ranked in trials.items()}
    datasets = earlier.datasets | {
        dataset: Entry(earlier.datasets.get(dataset, Entry({})).rows | best)
    }
    write_atomically(path, _MARK + Protocol("", earlier.description, datasets).to_toml())

    old = _earlier_trials(path)
    kept = old[(old.dataset != dataset) | ~old.method.isin(list(trials))]
    write_atomically(trials_path(path), to_csv(pd.concat([kept, frame]) if len(kept) else frame))


def _earlier_trials(protocol_file: Path) -> pd.DataFrame:
    path = trials_path(protocol_file)
    if not path.exists():
        return pd.DataFrame(columns=_FACTS)
    try:
        old = pd.read_csv(path, converters={"dataset": str, "method": str})
        return old[_FACTS].join(old.drop(columns=_FACTS))
    except (ValueError, KeyError) as error:
        raise UserError(f"{path} is no table of trials. Move it, or change --output.") from error


def trials_table(frame: pd.DataFrame) -> Table:
    keys = [key for key in frame if key not in _FACTS]
    sections = [
        Section(
            f"{dataset}, {method}: the best of {len(rows):,} trials",
            [
                [
                    *(cell(_setting(row[key])) for key in keys),
                    cell(row["partitions"]),
                    cell(f"{row['acc_in']:.1f} / {row['acc_out']:.1f}"),
                ]
                for row in rows.head(_SHOWN).to_dict("records")
            ],
        )
        for (dataset, method), rows in frame.groupby(["dataset", "method"], sort=False)
    ]
    notes = [
        "In-sample / out-of-sample means on the tuning partitions. They flatter the winner: "
        "report what `dalrssc reproduce` gives."
    ]
    return Table("Tuning", [*keys, "partitions", "ACC [%]"], sections, notes, frame)


def _setting(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:g}"
    return str(value).lower()
