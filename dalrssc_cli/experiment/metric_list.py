"""Every metric, by the name that --metric takes. A new one is a function and one line here.

Nothing here imports numerics, so that `--help` answers at once.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    heading: str  # with "[%]", tables show a hundred times its value
    function: str = ""  # its name in `metrics.py`, and its column in scores.csv
    is_lower_better: bool = False
    is_of_fit: bool = False  # it has no out-of-sample value
    digits: int = 1  # decimals, in a table


METRICS = {
    "acc": Metric("ACC [%]", "acc"),
    "error": Metric("Error [%]", is_lower_better=True),  # 1 − ACC
    "nmi": Metric("NMI [%]", "nmi"),
    "ari": Metric("ARI [%]", "ari"),
    "f1": Metric("F1 [%]", "f1"),
    "purity": Metric("Purity [%]", "purity"),
    "kappa": Metric("Kappa [%]", "kappa"),
    "subspace-error": Metric(
        "Subspace error [%]", "subspace_error", is_lower_better=True, is_of_fit=True
    ),
    "connectivity": Metric("Connectivity", "connectivity", is_of_fit=True, digits=3),
    "auc": Metric("AUC [%]", "auc", is_of_fit=True),
    "k-error": Metric("Error of k", "k_error", is_lower_better=True, is_of_fit=True),
    "seconds": Metric("Seconds", is_lower_better=True, is_of_fit=True, digits=2),
}
PAPER_METRICS = ("acc", "nmi", "f1")
