"""From what a user typed, a name or a path, to a data set."""

from collections.abc import Iterator
from pathlib import Path

from dalrssc_cli.console import note
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.download import find
from dalrssc_cli.datasets.named import NAMED, expand_names, load_named
from dalrssc_cli.datasets.readers.dispatch import labels_file, read_file
from dalrssc_cli.datasets.readers.images.folder import contents
from dalrssc_cli.datasets.readers.options import ReadOptions
from dalrssc_cli.errors import UserError
from dalrssc_cli.files import printable

__all__ = ["ReadOptions", "files_behind", "load", "load_labelled"]


def load(name_or_path: str, data_dir: Path | None, options: ReadOptions) -> Dataset:
    """A known name wins over a file of that name, which `./` reaches."""
    if name_or_path.lower() in NAMED:
        return load_named(name_or_path.lower(), data_dir)
    path = Path(name_or_path)
    if not path.exists():
        raise UserError(
            f"{name_or_path} is neither a file nor a known data set ({', '.join(NAMED)})."
        )
    name = printable(path.resolve().stem).lstrip(".") or "data"
    # Your own orl.mat gets neither the paper's settings nor its place among the results.
    dataset = read_file(path, f"{name}-file" if name.lower() in NAMED else name, options)
    count = 0 if dataset.labels is None else len(set(dataset.labelled().classes))
    classes = f", in {count} classes" if count else ""
    note(f"Read {path}: {dataset.X.shape[0]} samples × {dataset.X.shape[1]} features{classes}.")
    for remark in dataset.notes:
        note(f"  {remark}")
    return dataset


def files_behind(name_or_path: str, data_dir: Path | None) -> Iterator[Path]:
    """Every file that loading it could read."""
    for name in expand_names((name_or_path,)):
        if name in NAMED:
            yield from filter(None, (find(file, data_dir) for file in NAMED[name].files))
        elif (path := Path(name)).is_dir():
            yield from (path / file for file in contents(path)[0])
        else:
            yield from filter(None, (path, labels_file(path, None)))


def load_labelled(
    names: tuple[str, ...], data_dir: Path | None, options: ReadOptions
) -> list[Dataset]:
    datasets: dict[str, Dataset] = {}
    for name in expand_names(names):
        dataset = load(name, data_dir, options).labelled()
        if dataset.labels is None or not dataset.classes.any():
            raise UserError(
                f"{name} has no true labels of two or more classes, and scores need them. Name "
                "them with --labels, or use `dalrssc cluster`, which needs none."
            )
        if datasets.setdefault(dataset.name, dataset) is not dataset:
            raise UserError(f"Two data sets would be stored as {dataset.name}. Rename {name}.")
    return list(datasets.values())
