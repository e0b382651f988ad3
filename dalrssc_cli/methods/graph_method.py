"""The steps that most methods share: solve for C, make a graph of it, and cut the graph."""

import time
from dataclasses import dataclass, replace
from typing import ClassVar

from sklearn.exceptions import ConvergenceWarning

from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.clustering import Clustering, cluster_graph
from dalrssc_cli.core.diagnostics import warn
from dalrssc_cli.core.graphs.counting import Estimate, estimate_from_solution
from dalrssc_cli.core.graphs.cut import Cut
from dalrssc_cli.core.numerics.arrays import Matrix
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.methods.method import AssigningMethod


@dataclass(frozen=True, kw_only=True)
class GraphMethod(AssigningMethod):
    shares_solve = True
    solver_needs_k: ClassVar[bool] = False

    def solve(self, samples: Samples, k: int) -> Solution:
        """C over `samples.solvable`."""
        raise NotImplementedError

    def graph(self, C: Matrix) -> Matrix:
        """A symmetric affinity of C's shape."""
        raise NotImplementedError

    @property
    def cut(self) -> Cut:
        raise NotImplementedError

    def cut_for(self, samples: Samples) -> Cut:
        return self.cut

    def fit(self, samples: Samples, k: int, seed: int) -> Clustering:
        solution = self.represent(samples, k)
        if not solution.converged:
            warn(
                f"The solver stopped at max_iter={solution.iterations}, before it converged. "
                "Raise max_iter.",
                ConvergenceWarning,
            )
        A = self.graph(solution.C)
        found = cluster_graph(samples, A, k, self.cut_for(samples), self.fit_assigner, seed)
        return replace(found, solution=solution, iterations=solution.iterations, samples=samples)

    def estimate_k(self, samples: Samples, bounds: ClusterRange, seed: int) -> Estimate:
        if self.solver_needs_k:
            return super().estimate_k(samples, bounds, seed)
        return estimate_from_solution(samples, self.represent(samples, 0).C, bounds, seed)

    def represent(self, samples: Samples, k: int) -> Solution:
        """C over the distinct samples. Fits that differ only after the solver share one solve."""
        key = self.solve_key, k if self.solver_needs_k else 0
        if key not in samples.solved:
            samples.solved.clear()
            start = time.perf_counter()
            solution = self.solve(samples, k)
            C, seconds = samples.with_isolated(solution.C), time.perf_counter() - start
            samples.solved[key] = replace(solution, C=C, seconds=seconds)
        return samples.solved[key]
