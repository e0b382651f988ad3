"""The paper's method: problem (4), the graph (14), and a spectral cut."""

from dataclasses import dataclass
from typing import Any

from dalrssc_cli.core.graphs.affinity import affinity
from dalrssc_cli.core.graphs.cut import Cut
from dalrssc_cli.core.numerics.arrays import Matrix
from dalrssc_cli.core.numerics.parallel import progress
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.methods.graph_method import GraphMethod
from dalrssc_cli.methods.lrssc.admm import solve
from dalrssc_cli.methods.lrssc.local import solve_locally
from dalrssc_cli.methods.lrssc.parameters import LRSSCParameters
from dalrssc_cli.methods.lrssc.penalties import make_penalty
from dalrssc_cli.methods.method import Label

_SEARCH_BYTES = 1000  # a sample, for the neighbour search and the eigenvectors
_LP_ROWS = ("l1", "l2/3", "l1/2", "l0")


@dataclass(frozen=True, kw_only=True)
class LRSSCMethod(LRSSCParameters, GraphMethod):
    """Low-rank sparse subspace clustering, with the penalty h or with S_p/ℓ_p."""

    name = "lrssc"
    source = "Kopriva, arXiv:2502.10106, 2025"

    def solve(self, samples: Samples, k: int) -> Solution:
        penalty = make_penalty(self)
        if self.solver == "local":
            others = samples.neighbors(self.n_candidates - 1)[0]
            unit = samples.solvable.astype(samples.dtype, copy=False)
            return solve_locally(unit, others, penalty, self)
        with progress("Solving, iteration", None) as advance:
            return solve(samples.gram, penalty, self, advance=advance)

    def graph(self, C: Matrix) -> Matrix:
        return affinity(C, self.n_neighbors or self.subspace_dim)

    @property
    def cut(self) -> Cut:
        return Cut(
            kmeans_init=self.kmeans_init,
            extra_eigenvectors=self.extra_eigenvectors,
            advice_if_split="raise subspace_dim",
            advice_if_empty="Keep normalize_j on, and raise mu0.",
        )

    @property
    def fits_every_sample(self) -> bool:
        return self.solver == "local"

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        if self.solver == "local":
            return (20 + 4 * itemsize) * min(self.n_candidates, n_samples) + _SEARCH_BYTES
        return super().bytes_per_sample(n_samples, n_features, itemsize)

    @property
    def memory_advice(self) -> str:
        if self.solver == "local":
            return "or lower n_candidates"
        return "lower max_fit_samples, or try solver=local"

    def label(self, row: str) -> Label:
        """The rows of Table I get the paper's names."""
        if row == "h":
            return (("h", "δ,n"),)
        if row in _LP_ROWS:
            return ("S", row[1:]), ("/ℓ", row[1:])
        return super().label(row)

    def tuning_advice(self, grid: dict[str, tuple[Any, ...]], collapsed: bool) -> str:
        if collapsed:
            return (
                "it collapsed with every setting tried. Try a wider range, such as --vary "
                "mu0=0.1,1,10,100, and normalize_j = true."
            )
        tried = grid.get("mu0", ())
        if len(tried) > 1 and self.mu0 == max(tried) <= 4:
            return "the best mu0 is the largest tried. --vary mu0=2:1:8 would look further."
        return ""
