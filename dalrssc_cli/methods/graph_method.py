"""What most methods do: solve for C, make a graph of it, and cut the graph."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from sklearn.exceptions import ConvergenceWarning

from dalrssc_cli.core.assignment import on_joined_views
from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.clustering import Clustering, cluster_graph
from dalrssc_cli.core.diagnostics import warn
from dalrssc_cli.core.graphs.affinity import symmetrized
from dalrssc_cli.core.graphs.counting import Estimate, estimate_from_solution
from dalrssc_cli.core.graphs.cut import Cut
from dalrssc_cli.core.numerics.arrays import Matrix
from dalrssc_cli.core.parameter import Stage, parameter
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.core.views import joined_samples
from dalrssc_cli.methods.method import (
    COPIES_HELP,
    ORTHOGONAL_GROUPS_HELP,
)
from dalrssc_cli.methods.solving_method import SolvingMethod
from dalrssc_cli.steps.copies import MergeCopies
from dalrssc_cli.steps.leaving_out import LeaveOutIsolated
from dalrssc_cli.steps.step import Step


@dataclass(frozen=True, kw_only=True)
class GraphMethod(SolvingMethod, is_base=True):
    cut: ClassVar[Cut] = Cut(restarts=20)  # the field's usual one

    copies: Literal["keep", "exact", "near"] = parameter("exact", COPIES_HELP)
    orthogonal_groups: bool = parameter(True, ORTHOGONAL_GROUPS_HELP, Stage.CUT)

    def graph(self, C: Matrix) -> Matrix:
        """A symmetric affinity of C's shape."""
        return symmetrized(C)

    def cut_for(self, samples: Samples) -> Cut:
        return replace(self.cut, orthogonal_groups=self.orthogonal_groups)

    @property
    def n_searched(self) -> int:
        """The neighbours of each sample that `solve` asks for."""
        return 0

    def steps(self, seed: int) -> list[Step]:
        steps = [*super().steps(seed), MergeCopies(self.copies, self.geometry, self.n_searched)]
        return steps if self.geometry == "points" else [*steps, LeaveOutIsolated()]

    def cluster(self, samples: Samples, solution: Solution, k: int, seed: int) -> Clustering:
        if not solution.converged:
            warn(
                f"The solver stopped at max_iter={solution.iterations}, before it converged. "
                "Raise max_iter.",
                ConvergenceWarning,
            )
        A, cut = self.graph(solution.C), self.cut_for(samples)
        found = cluster_graph(joined_samples(samples), A, k, cut, self.fit_assigner, seed)
        return replace(found, assigner=on_joined_views(samples, lambda _: found.assigner))

    def estimate_k(self, samples: Samples, bounds: ClusterRange, seed: int) -> Estimate:
        if self.solver_needs_k:
            return super().estimate_k(samples, bounds, seed)
        C = self.represent(samples, 0).C
        return estimate_from_solution(joined_samples(samples), C, bounds, seed)
