"""The data sets that are known by name. A new one is one entry in `NAMED`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.io import loadmat
from sklearn.datasets import load_digits

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.download import RemoteFile, fetch
from dalrssc_cli.datasets.readers.arrays.idx import read_idx
from dalrssc_cli.datasets.torchvision_source import download_with_torchvision

GITHUB = "https://raw.githubusercontent.com"
_MNIST_MIRRORS = (
    "https://ossci-datasets.s3.amazonaws.com/mnist/",
    "https://storage.googleapis.com/cvdf-datasets/mnist/",
    f"{GITHUB}/fgnt/mnist/ae608a02b796c9ee908c082585a5f006fe05258e/",
)
_MAT_MIRRORS = (
    f"{GITHUB}/ikopriva/DALRSSC/9803482a9817a4eaa89987e084956ef7c9d76c07/",
    f"{GITHUB}/panji530/Deep-subspace-clustering-networks/"
    "4aa83542b8832c2b4586a53aee2c351bc8faf5c0/Data/",
    f"{GITHUB}/ikopriva/WPDSC/fe531fd6dd3a3fedaef5f2e28a6343ed2eacc0be/datasets/",
)
_VIEWS_MIRROR = (
    f"{GITHUB}/ChuanbinZhang/Multi-view-datasets/03ead31e6538322e4e0701c3c28a01595c1a015d/"
)
_GMC_MIRROR = f"{GITHUB}/cshaowang/gmc/bceab2fe2c3c9aab0d5bf2dcce2ee255a53560c9/Dataset/"

# Images (N × height × width) or views by their names (each N × D), and labels (N,).
_Labelled = tuple[NDArray[Any] | dict[str, Any], NDArray[Any]]


@dataclass(frozen=True)
class NamedDataset:
    title: str
    files: tuple[RemoteFile, ...]
    read: Callable[..., _Labelled]  # takes a path for each file
    in_paper: bool = True
    is_benchmark: bool = False  # of the field. A user's file of the same name goes first.


def _read_mnist(*paths: Path) -> _Labelled:
    """From pairs of images and labels."""
    parts = [*map(read_idx, paths)]
    return np.concatenate(parts[::2]), np.concatenate(parts[1::2])


def _read_mat(path: Path, samples: str = "fea", labels: str = "gnd") -> _Labelled:
    content = loadmat(path)  # MATLAB flattens an image column by column
    return content[samples].reshape(-1, 32, 32).transpose(0, 2, 1), content[labels].ravel()


def _read_yaleb(path: Path) -> _Labelled:
    content = loadmat(path)
    images = content["EYALEB_DATA"].T.reshape(-1, 42, 48).transpose(0, 2, 1)
    return images, content["EYALEB_LABEL"].ravel()


def _read_views_in_rows(path: Path) -> _Labelled:
    content = loadmat(path)
    return _by_name("X", content["X"].flat), content["y"].ravel()


def _read_views_in_columns(path: Path) -> _Labelled:
    content = loadmat(path)  # the same labels come once for each view
    views = (view.T for view in content["data"].flat)
    return _by_name("data", views), content["truelabel"].flat[0].ravel()


def _by_name(cell: str, views: Iterable[Any]) -> dict[str, Any]:
    return {
        f"{cell}{{{i}}}": sparse.csr_array(X) if sparse.issparse(X) else np.ascontiguousarray(X)
        for i, X in enumerate(views, 1)
    }


def _read_digits() -> _Labelled:
    digits = load_digits()
    return digits.images, digits.target


def _mnist_file(name: str, packed: str, unpacked: str) -> RemoteFile:
    path = f"MNIST/raw/{name}"  # torchvision's layout
    return RemoteFile(path, packed, _MNIST_MIRRORS, unpacked, download_with_torchvision)


def _mat_source(title: str, name: str, sha256: str) -> NamedDataset:
    return NamedDataset(title, (RemoteFile(name, sha256, _MAT_MIRRORS),), _read_mat)


_MNIST_TEST = (
    _mnist_file(
        "t10k-images-idx3-ubyte.gz",
        "8d422c7b0a1c1c79245a5bcf07fe86e33eeafee792b84584aec276f5a2dbc4e6",
        "0fa7898d509279e482958e8ce81c8e77db3f2f8254e26661ceb7762c4d494ce7",
    ),
    _mnist_file(
        "t10k-labels-idx1-ubyte.gz",
        "f7ae60f92e00ec6debd23a6088c31dbd2371eca3ffa0defaefb259924204aec6",
        "ff7bcfd416de33731a308c3f266cc351222c34898ecbeaf847f06e48f7ec33f2",
    ),
)
_MNIST_TRAINING = (
    _mnist_file(
        "train-images-idx3-ubyte.gz",
        "440fcabf73cc546fa21475e81ea370265605f56be210a4024d2ca8f203523609",
        "ba891046e6505d7aadcbbe25680a0738ad16aec93bde7f9b65e87a2fc25776db",
    ),
    _mnist_file(
        "train-labels-idx1-ubyte.gz",
        "3552534a0a558bbed6aed32b30c495cca23d567ec52cac8be1a0730e8010255c",
        "65a50cbbf4e906d70832878ad85ccda5333a97f0f4c3dd2ef09a8a9eef7101c5",
    ),
)
_YALEB = RemoteFile(
    "ExtendedYaleB.mat",
    "27381c31d45c36202f30fbef5b3a1e0bb36e6101b5c52123351b7e7ee100355c",
    (
        f"{GITHUB}/csjunxu/SubspaceClusteringMethods/bd34d2e17b5dcf9c9084d72a6ebd42d3cad0f1ce/"
        "2016%20CVPR%20SSCOMP/EYaleB/",
    ),
)
_UMIST = RemoteFile(
    "UMIST.mat",
    "247ce22f5aa04ea95e584756e9255f29b340ed43352b67a92daac724a2144b09",
    (f"{GITHUB}/hyzhang98/AdaGAE/6d04946060bacd41ee31eba5c124887bca44f369/data/",),
)
_benchmark = partial(NamedDataset, in_paper=False, is_benchmark=True)


def _views_source(title: str, name: str, sha256: str, from_gmc: bool = False) -> NamedDataset:
    file = RemoteFile(f"views/{name}", sha256, (_GMC_MIRROR if from_gmc else _VIEWS_MIRROR,))
    return _benchmark(title, (file,), _read_views_in_columns if from_gmc else _read_views_in_rows)


NAMED = {
    "mnist": NamedDataset("MNIST", _MNIST_TEST, _read_mnist),
    "orl": _mat_source(
        "ORL", "ORL_32x32.mat", "c30cb53be2cab2da293eaeb35c1a7c16cad513fa14d0400ad5ed51f03e1ce7c8"
    ),
    "coil20": _mat_source(
        "COIL20", "COIL20.mat", "2a35c105dbb327492b90389e55612bcbf39187bc7c408252239903e4ce7d6958"
    ),
    "mnist-full": NamedDataset("All of MNIST", _MNIST_TRAINING + _MNIST_TEST, _read_mnist, False),
    "digits": NamedDataset("digits", (), _read_digits, in_paper=False),
    "yaleb": _benchmark("Extended Yale B", (_YALEB,), _read_yaleb),
    "umist": _benchmark("UMIST", (_UMIST,), partial(_read_mat, samples="X", labels="Y")),
    "3sources": _views_source(
        "3Sources",
        "3Sources.mat",
        "8a94f0e554c5782bc87561314f1bad8ca206910125734f4dbe2492956528c9ae",
    ),
    "bbc": _views_source(
        "BBC",
        "BBC.mat",
        "330742c260a0d167db08e0ef593bb80ad4876f36a1d3069c516223c596b8a40f",
        from_gmc=True,
    ),
    "bbcsport": _views_source(
        "BBCSport",
        "BBCSport.mat",
        "98dbf2c405c132cc7e6558fd5da904626e7069915c510392e71baeaf4925d708",
    ),
    "ngs": _views_source(
        "NGs",
        "NGs.mat",
        "9af539d5d9608bebe7d7ed97290571464f7dc51e7ab6a2c8d35d7eb13c3f7f0d",
        from_gmc=True,
    ),
    "msrc": _views_source(
        "MSRC", "MSRC-v5.mat", "3b3adfad0b4e484cef1c1ecd64ec887ddde9f7655ed638e2fee1f047ae2c9ff0"
    ),
    "handwritten": _views_source(
        "Handwritten",
        "Handwritten.mat",
        "6092a69891afa22785bffd5a4348f52d49a764aa5d40751ec2c4dc0f6ed48a44",
    ),
    "100leaves": _views_source(
        "100Leaves",
        "100Leaves.mat",
        "4af6d9f6588a720df763580d273dc08014476ac5f64570b0bada8b63b9952f45",
    ),
    "prokaryotic": _views_source(
        "Prokaryotic",
        "Prokaryotic.mat",
        "20471598a8c819fb35e94f102cda4300a3b4f2cd185d3cbe0ea06e0349a7ed7c",
    ),
}
WITH_VIEWS = {name for name, s in NAMED.items() if any("views/" in f.path for f in s.files)}
PAPER_DATASETS = tuple(name for name, source in NAMED.items() if source.in_paper)


def expand_names(names: tuple[str, ...]) -> list[str]:
    """`all` spelled out, known names in lower case, and nothing twice. Files stay as they are."""
    expanded: list[str] = []
    for name in names:
        is_all = name.lower() == "all"
        expanded += PAPER_DATASETS if is_all else [name.lower() if is_named(name) else name]
    return list(dict.fromkeys(expanded))


def is_named(text: str) -> bool:
    source = NAMED.get(text.lower())
    return source is not None and not (source.is_benchmark and Path(text).exists())


def load_named(name: str, data_dir: Path | None) -> Dataset:
    """The data set, downloaded first if need be."""
    source = NAMED[name]
    samples, labels = source.read(*(fetch(file, data_dir) for file in source.files))
    sums = {file.path: file.sha256 for file in source.files}
    if isinstance(samples, dict):
        X, *others = samples.values()
        return Dataset(
            name, X, labels, files_sha256=sums, more_views=(*others,), view_names=(*samples,)
        )
    X = samples.reshape(len(samples), -1)
    return Dataset(name, X, labels, samples.shape[1:], files_sha256=sums)
