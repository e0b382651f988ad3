"""From what a user typed, a name or a path, to a data set."""

from pathlib import Path

from dalrssc_cli.console import note
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.named import NAMED, expand_names, load_named
from dalrssc_cli.datasets.readers.dispatch import read_file
from dalrssc_cli.datasets.readers.options import ReadOptions
from dalrssc_cli.errors import UserError

__all__ = ["ReadOptions", "load", "load_labelled"]


def load(name_or_path: str, data_dir: Path | None, options: ReadOptions) -> Dataset:
    """A known name wins over a file of that name, which `./` reaches."""
    if name_or_path.lower() in NAMED:
        return load_named(name_or_path.lower(), data_dir)
    path = Path(name_or_path)
    if not path.exists():
        raise UserError(
            f"{name_or_path} is neither a file nor a known data set ({', '.join(NAMED)})."
        )
    name = path.resolve().stem.lstrip(".") or "data"
    # Your own orl.mat gets neither the paper's settings nor its place among the results.
    dataset = read_file(path, f"{name}-file" if name.lower() in NAMED else name, options)
    classes = "" if dataset.labels is None else f", in {dataset.classes.max() + 1} classes"
    note(f"Read {path}: {dataset.X.shape[0]} samples × {dataset.X.shape[1]} features{classes}.")
    for remark in dataset.notes:
        note(f"  {remark}")
    return dataset


def load_labelled(
    names: tuple[str, ...], data_dir: Path | None, options: ReadOptions
) -> list[Dataset]:
    datasets: dict[str, Dataset] = {}
    for name in expand_names(names):
        dataset = load(name, data_dir, options)
        if dataset.labels is None or dataset.classes.max() == 0:
            raise UserError(
                f"{name} has no true labels of two or more classes, and scores need them. Name "
                "them with --labels, or use `dalrssc cluster`, which needs none."
            )
        if datasets.setdefault(dataset.name, dataset) is not dataset:
            raise UserError(f"Two data sets would be stored as {dataset.name}. Rename {name}.")
    return list(datasets.values())
