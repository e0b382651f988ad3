"""What most methods do: solve for C, make a graph of it, and cut the graph."""

import time
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from dalrssc_cli.core.assignment import on_joined_views
from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.clustering import Clustering, cluster_graph
from dalrssc_cli.core.diagnostics import EmptyGraphWarning, warn
from dalrssc_cli.core.graphs.affinity import symmetrized
from dalrssc_cli.core.graphs.counting import Estimate, estimate_from_solution
from dalrssc_cli.core.graphs.cut import Cut
from dalrssc_cli.core.numerics.arrays import Matrix
from dalrssc_cli.core.parameter import Stage, parameter
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.core.views import joined_samples
from dalrssc_cli.errors import UserError
from dalrssc_cli.methods.method import (
    COPIES_HELP,
    ORTHOGONAL_GROUPS_HELP,
    Method,
)
from dalrssc_cli.steps.copies import MergeCopies
from dalrssc_cli.steps.leaving_out import LeaveOutIsolated
from dalrssc_cli.steps.step import Step


@dataclass(frozen=True, kw_only=True)
class GraphMethod(Method, is_base=True):
    solver_needs_k: ClassVar[bool] = False
    cut: ClassVar[Cut] = Cut(restarts=20)  # the field's usual one

    copies: Literal["keep", "exact", "near"] = parameter("exact", COPIES_HELP)
    orthogonal_groups: bool = parameter(True, ORTHOGONAL_GROUPS_HELP, Stage.CUT)

    @abstractmethod
    def solve(self, samples: Samples, k: int) -> Solution:
        """C (n × n) for the rows of `samples.X`."""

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

    def fit(self, samples: Samples, k: int, seed: int) -> Clustering:
        start = time.perf_counter()
        solution = self.represent(samples, k)
        shared_seconds = max(solution.seconds - (time.perf_counter() - start), 0)
        if not solution.converged:
            warn(
                f"The solver stopped at max_iter={solution.iterations}, before it converged. "
                "Raise max_iter.",
                ConvergenceWarning,
            )
        A, cut = self.graph(solution.C), self.cut_for(samples)
        found = cluster_graph(joined_samples(samples), A, k, cut, self.fit_assigner, seed)
        return replace(
            found,
            assigner=on_joined_views(samples, lambda _: found.assigner),
            solution=solution,
            iterations=solution.iterations,
            shared_seconds=shared_seconds,
        )

    def estimate_k(self, samples: Samples, bounds: ClusterRange, seed: int) -> Estimate:
        if self.solver_needs_k:
            return super().estimate_k(samples, bounds, seed)
        C = self.represent(samples, 0).C
        return estimate_from_solution(joined_samples(samples), C, bounds, seed)

    def represent(self, samples: Samples, k: int) -> Solution:
        """`solve`, which fits that differ only after the solver share."""

        def timed() -> Solution:
            start = time.perf_counter()
            solution = self.solve(samples, k)
            seconds = time.perf_counter() - start
            self._check(solution, len(samples))
            return replace(solution, seconds=seconds)

        key = self.solve_key, k if self.solver_needs_k else 0
        return samples.latest("solution", key, timed)

    def _check(self, solution: Solution, size: int) -> None:
        if not (isinstance(solution, Solution) and solution.C.shape == (size, size)):
            raise UserError(
                f"{self.name}'s solve must return a Solution with C of {size} × {size}."
            )
        if not np.isfinite(solution.C.sum()):  # a search must go on, so this is only a warning
            warn(
                f"The solver of {self.name} gave NaN or infinity. Try other parameters.",
                EmptyGraphWarning,
            )
