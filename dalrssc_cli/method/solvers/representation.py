"""From samples to C, by the solver that the settings name."""

import time
from dataclasses import replace

from dalrssc_cli.method.numerics.parallel import progress
from dalrssc_cli.method.penalties import Penalty, make_penalty
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings
from dalrssc_cli.method.solvers.admm import Solution, solve
from dalrssc_cli.method.solvers.local import solve_locally


def represent(samples: Samples, settings: Settings) -> Solution:
    """C of problem (4). Settings that differ only after the solver share the last solve."""
    if settings.solve_key not in samples.solved:
        samples.solved.clear()
        start = time.perf_counter()
        solution = _SOLVERS[settings.solver](samples, make_penalty(settings), settings)
        C, seconds = samples.with_alone(solution.C), time.perf_counter() - start
        samples.solved[settings.solve_key] = replace(solution, C=C, seconds=seconds)
    return samples.solved[settings.solve_key]


def _full(samples: Samples, penalty: Penalty, settings: Settings) -> Solution:
    with progress("Solving, iteration", None) as advance:
        return solve(samples.gram, penalty, settings, advance=advance)


def _local(samples: Samples, penalty: Penalty, settings: Settings) -> Solution:
    others = samples.neighbors(settings.n_candidates - 1)[0]
    unit = samples.solvable.astype(samples.dtype, copy=False)
    return solve_locally(unit, others, penalty, settings)


_SOLVERS = {"full": _full, "local": _local}
