"""What a table says of the named data sets with several views."""

from dataclasses import replace

import numpy as np

from dalrssc_cli.experiment.partitions import Partition, Stream
from dalrssc_cli.experiment.store.record import Record
from dalrssc_cli.experiment.store.run_file import Run
from dalrssc_cli.experiment.store.score import Score
from dalrssc_cli.methods.settings import Split
from dalrssc_cli.report.tables.choices import Choices
from dalrssc_cli.report.tables.comparison import comparison_tables
from dalrssc_cli.report.tables.formats import as_text
from dalrssc_cli.report.tables.results import results_tables
from tests.helpers import settings


def run_on(dataset, chosen_on):
    record = Record(
        protocol="field",
        dataset=dataset,
        design="whole",
        seed=0,
        precision="double",
        data_sha256="",
        files_sha256={f"views/{dataset}.mat": ""},
        methods={"mv-gmc": settings(algorithm="mv-gmc")},
        chosen_on={"mv-gmc": chosen_on},
    )
    facts = {"iterations": 1, "converged": True, "seconds": 1, "collapsed": False}
    metrics = {"acc": 0.7, "nmi": 0.5, "f1": 0.5}
    return Run(record, [Score(method="mv-gmc", partition=0, split="in", metrics=metrics, **facts)])


def text_of(tables):
    return " ".join(" ".join(map(as_text, tables)).split())


def test_compare_has_the_published_acc_of_multi_view_gmc():
    runs = [run_on(name, "defaults") for name in ("bbcsport", "msrc", "prokaryotic")]
    [table] = comparison_tables(runs, Choices())
    assert table.tidy[["dataset", "printed_mean"]].values.tolist() == [
        ["bbcsport", 80.7],
        ["msrc", 74.8],
    ]
    assert "70.0 74.8 −4.8" in text_of([table])
    assert "later paper's comparison" in text_of([table])
    assert "shuffled" in text_of([table])


def test_a_table_says_which_rows_were_tuned_on_what_it_reports():
    chosen_on = "3 tuning partitions of bbc, with a budget of 60 solves"
    text = text_of(results_tables([run_on("bbc", chosen_on), run_on("bbcsport", chosen_on)]))
    assert "On bbc, the settings of mv-gmc were tuned on the very samples that are scored" in text
    assert "The samples are shuffled" in text


def test_whole_data_sets_are_shuffled():
    classes, partition = np.repeat(np.arange(7), 30), Partition(0, Stream.REPORTED, 0)
    rows = replace(partition, holds_out=False).rows(classes, Split())[0]
    assert sorted(rows) == [*range(210)]
    assert (np.diff(classes[rows]) == 0).mean() < 0.25


def test_field_clusters_a_named_set_whole_and_a_users_file_of_its_name_as_before(real_data, cli):
    common = "reproduce", "--protocol=field", "--method=lsr", "--partitions=1", "--jobs=1"
    assert "every sample" in cli(*common, "--dataset=msrc").stdout
    np.savez("msrc.npz", X=np.random.default_rng(0).random((40, 5)), y=np.arange(40) % 2)
    assert "every sample" not in cli(*common, "--dataset=msrc.npz").stdout
