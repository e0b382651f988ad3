"""The report: one HTML page that needs no other file, and each figure as PDF and PNG."""

import base64
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from dalrssc_cli import __version__
from dalrssc_cli.experiment.examples import Example
from dalrssc_cli.experiment.record import Record
from dalrssc_cli.experiment.run_file import Run
from dalrssc_cli.files import write_atomically
from dalrssc_cli.report.figures import graphs, plotting, scores
from dalrssc_cli.report.tables.comparison import compare, comparison_table
from dalrssc_cli.report.tables.effects import audit_table
from dalrssc_cli.report.tables.layout import dataset_title
from dalrssc_cli.report.tables.summary import in_order, results_table, summarise

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)


def write_report(
    folder: Path,
    runs: list[Run],
    audits: list[list[Run]],
    examples: list[Example],
    test: str,
    reference: str | None,
) -> Path:
    def publish(name: str, figure: Figure) -> str:
        png = plotting.encode(figure, "png")
        write_atomically(folder / f"{name}.png", png)
        plotting.save(figure, folder / f"{name}.pdf")
        return f"data:image/png;base64,{base64.b64encode(png).decode()}"

    records = [run.record for run in in_order(runs)]
    shown = {example.dataset for example in examples}
    page = _TEMPLATES.get_template("page.html").render(
        version=__version__,
        protocol=records[0].protocol,
        results=results_table(runs, test, reference),
        comparison=None if compare(summarise(runs)).empty else comparison_table(runs),
        audits=[audit_table(audit) for audit in audits],
        penalties=publish("penalties", scores.penalties_figure()),
        scores=publish("scores", scores.scores_figure(runs)),
        convergence=examples and publish("convergence", graphs.convergence_figure(examples)),
        affinities={
            dataset_title(e.dataset): publish(f"affinity-{e.dataset}", graphs.affinity_figure(e))
            for e in examples
            if any(fit.affinity is not None for fit in e.fits.values())
        },
        not_at_hand=[record.dataset for record in records if record.dataset not in shown],
        provenance=[_provenance(record) for record in records],
    )
    write_atomically(folder / "index.html", page)
    return folder / "index.html"


def _provenance(record: Record) -> dict[str, Any]:
    used = {
        method: {key: value for key, value in settings.values().items() if settings.uses(key)}
        for method, settings in record.methods.items()
    }
    code = {
        name: {fact: getattr(row.method, fact) for fact in row.method.stored_facts}
        for name, row in record.methods.items()
    }
    first = next(iter(used.values()))
    shared = {k: v for k, v in first.items() if all(own.get(k, v) == v for own in used.values())}
    facts = {"Seed": record.seed, "Precision": record.precision}
    return {
        "title": dataset_title(record.dataset),
        "facts": [
            *facts.items(),
            ("SHA-256 of the values", record.data_sha256),
            *((f"SHA-256 of {Path(path).name}", sha) for path, sha in record.files_sha256.items()),
            *((f"Revision of {model}", commit) for model, commit in record.revisions.items()),
            *((f"Code of {m}", _pairs(own)) for m, own in code.items() if any(own.values())),
            *(("Computed with", _pairs(environment)) for environment in record.environments),
            ("Settings", _pairs(shared)),
            *((m, _pairs({k: own[k] for k in own if k not in shared})) for m, own in used.items()),
        ],
    }


def _pairs(values: dict[str, Any]) -> str:
    return "; ".join(f"{key}: {value}" for key, value in values.items()) or "as above"
