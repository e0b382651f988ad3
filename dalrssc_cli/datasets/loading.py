"""From what a user typed, a name or a path, to a data set."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from dalrssc_cli.console import note
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.download import find
from dalrssc_cli.datasets.named import NAMED, expand_names, load_named
from dalrssc_cli.datasets.readers.arrays.genomics import cell_ranger_files
from dalrssc_cli.datasets.readers.dispatch import labels_file, read_file
from dalrssc_cli.datasets.readers.images.folder import contents
from dalrssc_cli.datasets.readers.options import ReadOptions
from dalrssc_cli.errors import UserError
from dalrssc_cli.files import printable
from dalrssc_cli.methods.settings import Settings

__all__ = ["ReadOptions", "files_behind", "load", "load_labelled"]


MethodsOn = Callable[[str], Mapping[str, Settings]]  # those that will run on a data set


def load(
    name_or_path: str, data_dir: Path | None, options: ReadOptions, methods: MethodsOn | None = None
) -> Dataset:
    """A known name wins over a file of that name, which `./` reaches.

    Images stay in their files if all `methods` read them through a network.
    """
    if name_or_path.lower() in NAMED:
        return load_named(name_or_path.lower(), data_dir)
    path = Path(name_or_path)
    if not path.exists():
        raise UserError(
            f"{name_or_path} is neither a file nor a known data set ({', '.join(NAMED)})."
        )
    name = printable(path.resolve().stem).lstrip(".") or "data"
    # Your own orl.mat gets neither the paper's settings nor its place among the results.
    name = f"{name}-file" if name.lower() in NAMED else name
    if (
        methods
        and (planned := methods(name).values())
        and all(s.preparation.network for s in planned)
    ):
        options = replace(options, as_photos=True)
    dataset = read_file(path, name, options)
    count = 0 if dataset.labels is None else len(set(dataset.labelled().classes))
    classes = f", in {count} {'classes' if count > 1 else 'class'}" if count else ""
    size, width = dataset.X.shape
    note(f"Read {path}: {size} {f'samples × {width} features' if width else 'images'}{classes}.")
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
            yield from cell_ranger_files(path)
        else:
            yield from filter(None, (path, labels_file(path, None), *cell_ranger_files(path)))


def load_labelled(
    names: tuple[str, ...],
    data_dir: Path | None,
    options: ReadOptions,
    methods: MethodsOn | None = None,
) -> list[Dataset]:
    datasets: dict[str, Dataset] = {}
    for name in expand_names(names):
        dataset = load(name, data_dir, options, methods).labelled()
        if dataset.labels is None or not dataset.classes.any():
            raise UserError(
                f"{name} has no true labels of two or more classes, and scores need them. Name "
                "them with --labels, or use `dalrssc cluster`, which needs none."
            )
        if datasets.setdefault(dataset.name, dataset) is not dataset:
            raise UserError(f"Two data sets would be stored as {dataset.name}. Rename {name}.")
    return list(datasets.values())
