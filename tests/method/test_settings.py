"""The estimator, the options and the docs follow the one table of settings."""

import inspect

import numpy as np
import pytest

from dalrssc_cli import LRSSC, Exponential, Lp
from dalrssc_cli.commands import main
from dalrssc_cli.datasets.feature_cache import extractor_for
from dalrssc_cli.errors import UserError
from dalrssc_cli.method.estimator import KEYS
from dalrssc_cli.method.penalties import make_penalty
from dalrssc_cli.method.settings import ALGORITHM, DEFAULTS, SPLIT, TABLE, Settings, keys_of
from tests.helpers import ROOT, subspaces


def test_the_estimators_parameters_are_the_tables():
    given = {name: p.default for name, p in inspect.signature(LRSSC).parameters.items()}
    assert set(given) - set(KEYS) == {"n_clusters", "penalty", "max_fit_samples", "random_state"}
    assert {key: given[key] or 0 for key in KEYS} == DEFAULTS.pick(KEYS)
    assert all(f"{key}: {TABLE[key].help}" in LRSSC.__doc__ for key in KEYS)
    for key, value in (Exponential().get_params() | Lp().get_params()).items():
        assert value == getattr(DEFAULTS, key)


def test_every_setting_is_documented_and_is_an_option_of_cluster():
    docs = (ROOT / "docs/protocols.md").read_text("utf-8")
    assert [key for key in TABLE if f"`{key}`" not in docs] == []
    options = {option.name for option in main.commands["cluster"].params}
    assert set(TABLE) - options == set(keys_of(SPLIT, ALGORITHM))


def test_every_name_has_its_piece():
    names = TABLE["features"].choices[1:]
    assert len({repr(extractor_for(Settings(features=name))) for name in names}) == len(names)
    kinds = {type(make_penalty(Settings(penalty=name))) for name in TABLE["penalty"].choices}
    assert len(kinds) == len(TABLE["penalty"].choices)


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "what", [1]])
def test_the_estimator_and_a_file_refuse_the_same_values(key, bad):
    with pytest.raises(ValueError, match=f"^{key} must be"):
        LRSSC(**{key: bad}).fit(np.eye(9))
    with pytest.raises(UserError, match=f"^{key} = .* is not valid"):
        Settings.checked({key: bad})


def test_numpys_numbers_are_numbers():
    X, _ = subspaces(noise=0.1)
    model = LRSSC(np.int64(3), mu0=np.float32(3), subspace_dim=np.int8(6), normalize_j=np.True_)
    np.testing.assert_array_equal(model.fit_predict(X), LRSSC(3).fit_predict(X))
