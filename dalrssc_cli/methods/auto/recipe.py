"""The members of the vote, as data: each view with each graph. docs/auto.md gives the reasons."""

from dataclasses import dataclass
from typing import Literal

from dalrssc_cli.methods.lrssc.method import LRSSCMethod


@dataclass(frozen=True)
class Basis:
    """What happens to the samples before their principal components are found."""

    unit: bool = True  # each is scaled to unit length
    center: bool = False
    standardize: bool = False
    affine: bool = False


@dataclass(frozen=True)
class View:
    basis: Basis
    whiten: float
    per_cluster: int = 0  # components to keep for each cluster; 0 means all


@dataclass(frozen=True)
class Graph:
    edges: Literal["coefficients", "positive", "cosines"]  # |C|, C's positive part, or no solver
    n_neighbors: int


_PLAIN, _CENTRED = Basis(), Basis(center=True)
VIEWS = (
    View(_PLAIN, 0),
    View(_PLAIN, 0.5, per_cluster=8),
    View(_PLAIN, 1, per_cluster=2),
    View(_CENTRED, 0),
    View(_CENTRED, 0.25),
    View(_CENTRED, 0.5),
    View(Basis(center=True, standardize=True), 0.5, per_cluster=8),
    View(Basis(unit=False, affine=True), 0.6),
)
GRAPHS = (
    Graph("positive", 10),  # the first also estimates k
    Graph("positive", 5),
    Graph("coefficients", 5),
    Graph("coefficients", 10),
    Graph("coefficients", 20),
    Graph("cosines", 5),
    Graph("cosines", 10),
)
N_MEMBERS = len(VIEWS) * len(GRAPHS)

# h as in `LRSSC()`. Later iterations move about a thousandth of a graph's weight.
SOLVER = LRSSCMethod(max_iter=5, assignment="neighbors")
EIGENVECTOR_TOL = 2e-3
EXTRA_EIGENVECTORS = (0, 2, 4)
EXTRA_CLUSTERS, FINE_WEIGHT = 4, 0.75  # of a member's second, finer cut
MAX_FOR_FULL_SOLVER = 1500
MAX_COMPONENTS = 300  # with the local solver
