"""What every method declares. Options, protocol keys, checks, grids and tables follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.methods.parameter import ParameterSet, Stage, parameter

if TYPE_CHECKING:
    from dalrssc_cli.core.assignment import Assigner
    from dalrssc_cli.core.clustering import Clustering
    from dalrssc_cli.core.graphs.counting import Estimate
    from dalrssc_cli.core.numerics.arrays import Array, Matrix
    from dalrssc_cli.core.numerics.search import Search
    from dalrssc_cli.core.samples import Samples

Label = tuple[tuple[str, str], ...]  # pieces of text, each with its subscript


@dataclass(frozen=True, kw_only=True)
class Method(ParameterSet):
    """A clustering method with the values of its parameters, which are its fields."""

    name: ClassVar[str]  # for --method, and `algorithm` in a protocol
    title: ClassVar[str] = ""  # in tables, if not the name
    source: ClassVar[str] = ""  # its paper

    is_tunable: ClassVar[bool] = True  # a table says so when such a row was not tuned
    shares_solve: ClassVar[bool] = False  # between fits that differ only in the seed or the cut
    whitens_itself: ClassVar[bool] = False  # so it takes no centring or whitening from other rows
    takes_any_data: ClassVar[bool] = True  # if not, `--method all` leaves it out
    uses_all_cores: ClassVar[bool] = False  # even on few samples
    is_foreign_code: ClassVar[bool] = False  # which may crash, and so runs in a worker process
    inherited: ClassVar[tuple[str, ...]] = ()  # from the first row of a protocol that lacks it
    stored_facts: ClassVar[tuple[str, ...]] = ("revision",)  # fields that a run also stores

    revision: str = ""  # changes when equal parameters give other labels; a row never mixes two

    def fit(self, samples: "Samples", k: int, seed: int) -> "Clustering":
        raise NotImplementedError

    def estimate_k(self, samples: "Samples", bounds: ClusterRange, seed: int) -> "Estimate":
        """A method with no graph to offer takes LSR's, which is the cheapest."""
        from dalrssc_cli.core.graphs.counting import estimate_from_solution
        from dalrssc_cli.core.numerics.ridge import ridge_coefficients

        C = samples.with_isolated(ridge_coefficients(samples.solvable, 1))
        return estimate_from_solution(samples, C, bounds, seed)

    @classmethod
    def untuned(cls) -> Self:
        """With the values for data that no protocol knows."""
        return cls()

    @property
    def fits_every_sample(self) -> bool:
        """If not, it holds N × N matrices, and a large data set is fitted on a sample."""
        return False

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        """An upper estimate of a fit's memory, divided by N, beside the samples themselves."""
        return 10 * n_samples * itemsize

    @property
    def memory_advice(self) -> str:
        return "or fewer samples" if self.fits_every_sample else "or lower max_fit_samples"

    @property
    def why_not_runnable(self) -> str:
        """What keeps a stored row from being computed again, if anything does."""
        is_current = self.revision == type(self)().revision
        return "" if is_current else f"it comes from another revision of {self.name}"

    @property
    def solve_key(self) -> tuple[Any, ...]:
        """Equal for two methods that differ only in what follows the solver."""
        later = {key for key, each in self.declared().items() if each.stage >= Stage.CUT}
        return self.name, *(value for key, value in self.values().items() if key not in later)

    def grid(self) -> dict[str, tuple[Any, ...]]:
        """The values that `tune` tries."""
        return {key: each.grid for key, each in self.declared().items() if each.grid}

    def key_of(self, typed: str) -> str:
        """The key that ROW.TYPED stands for in --param and --vary."""
        return typed

    def label(self, row: str) -> Label:
        """How tables show a row of this method. A name that the user chose stays as it is."""
        return ((self.title if self.title and row == self.name else row, ""),)

    def remarks(self, row: str, holds_out: bool) -> Iterator[str]:
        """What the reader of a table should know about a row of this method."""
        return iter(())

    def tuning_advice(self, grid: dict[str, tuple[Any, ...]], collapsed: bool) -> str:
        """Where to search next, now that these values have won on `grid`."""
        return "it collapsed with every setting tried. Try a wider range." if collapsed else ""


@dataclass(frozen=True, kw_only=True)
class AssigningMethod(Method):
    """A method with no rule of its own for new samples, which therefore takes ours."""

    subspace_dim: int = parameter(10, "d, a cluster's dimension.", Stage.CUT, minimum=1)
    assignment: Literal["subspace", "regression", "neighbors"] = parameter(
        "subspace", "How samples outside the fit get a cluster.", Stage.ASSIGN
    )

    def fit_assigner(self, unit: "Matrix", labels: "Array", search: "Search") -> "Assigner":
        from dalrssc_cli.core.assignment import fit_assigner

        return fit_assigner(unit, labels, self.assignment, self.subspace_dim, search)
