import subprocess
import sys
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest

from shelfcast.errors import InputError
from shelfcast.model import Context
from shelfcast.models import roster
from shelfcast.settings import Settings
from support import make_panel, mixed_panel


def build(name, params=None, **settings):
    return roster.build(name, params or {}, Context(4), Settings(**settings))


def custom(**entry):
    return build("mine", custom_models={"mine": entry})


def test_when_every_model_is_built_then_no_heavy_library_is_imported():
    script = """
        import sys
        from shelfcast.model import Context
        from shelfcast.models import roster
        from shelfcast.settings import Settings
        for name in roster.names(Settings()):
            roster.build(name, {}, Context(3), Settings()).traits
        print(*sys.modules)
    """
    loaded = subprocess.check_output([sys.executable, "-c", dedent(script)], text=True).split()
    heavy = {"statsforecast", "statsmodels", "sktime", "prophet", "sklearn", "xgboost", "torch"}
    assert not heavy & set(loaded)


def test_when_a_learner_allows_negative_targets_then_it_has_both_hybrids():
    names = roster.names(Settings())
    signed = [name for name in names if getattr(build(name), "signed_targets", False)]
    expected = {f"{base}+{name}" for base in ("arima", "ets") for name in signed}
    assert {name for name in names if "+" in name} == expected


def test_when_all_is_among_the_names_then_each_model_comes_once():
    expanded = roster.expand(["tsb", "all"], Settings())
    assert expanded[0] == "tsb"
    assert sorted(expanded) == sorted(roster.names(Settings()))


def test_when_settings_and_a_trial_give_hyperparameters_then_the_trial_wins():
    model = build("tsb", {"beta": 0.3}, hyperparameters={"tsb": {"alpha": "0.2", "beta": 0.05}})
    assert (model.alpha, model.beta) == (0.2, 0.3)


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("crostn", {}, "Did you mean 'croston'"),
        ("arima+poisson_net", {}, "A hybrid is arima or ets"),
        ("tsb", {"alpah": 0.2}, "Did you mean 'alpha'"),
        ("naive", {"window": 3}, "It has none"),
        ("tsb", {"context": 3}, "It has: alpha, beta"),
        ("tsb", {"alpha": 2}, "hyperparameters.tsb.alpha cannot be 2.*less than or equal to 1"),
        ("tsb", {"alpha": True}, "cannot be True"),
        ("ets", {"shrinkage": float("nan")}, "finite"),
        ("moving_average", {"window": 2.5}, "integer"),
        ("xgboost", {"strategy": "recursiv"}, "Did you mean 'recursive'"),
        ("ets+xgboost", {"strategy": "direct"}, "no hyperparameter 'strategy'"),
    ],
)
def test_when_a_name_or_value_is_wrong_then_the_error_says_how(name, params, message):
    with pytest.raises(InputError, match=message):
        build(name, params)


def test_when_hyperparameters_name_an_unknown_model_then_they_are_not_ignored():
    with pytest.raises(InputError, match=r"hyperparameters: .*Did you mean 'tsb'"):
        build("naive", hyperparameters={"tsbb": {"alpha": 0.2}})


@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_when_an_sktime_forecaster_is_named_then_it_agrees_with_sktime(period):
    from sktime.forecasting.trend import PolynomialTrendForecaster

    panel = mixed_panel(2, 40, period)
    model = custom(sktime="PolynomialTrendForecaster", args={"degree": 2})
    direct = PolynomialTrendForecaster(degree=2)
    expected = [direct.fit(pd.Series(y)).predict([1, 2, 3, 4]) for y in panel.values]
    np.testing.assert_allclose(model.fit(panel).predict(panel, 4).mean, expected, rtol=1e-4)


def test_when_an_sktime_forecaster_takes_covariates_then_it_gets_the_known_ones():
    rng = np.random.default_rng(0)
    promotion = np.r_[rng.random(60) < 0.2, 0, 1][None]
    panel = make_panel(20 + 30 * promotion[:, :60] + rng.normal(size=60), known={"deal": promotion})
    model = custom(sktime="AutoREG", args={"lags": 1})
    np.testing.assert_allclose(model.fit(panel).predict(panel, 2).mean, [[20, 50]], atol=1.5)


def test_when_a_users_model_is_named_by_path_then_it_is_built_with_its_args(tmp_path, monkeypatch):
    source = """
        from dataclasses import dataclass
        from shelfcast.models.baselines import Naive

        @dataclass(frozen=True, kw_only=True)
        class Hopeful(Naive):
            growth: float

            def apply(self, panel, horizon):
                return self.growth * super().apply(panel, horizon)
    """
    (tmp_path / "house_models.py").write_text(dedent(source))
    monkeypatch.syspath_prepend(tmp_path)
    panel = make_panel([1, 4])
    model = custom(path="house_models:Hopeful", args={"growth": 1.5})
    assert model.fit(panel).predict(panel, 2).mean.tolist() == [[6, 6]]
    with pytest.raises(InputError, match=r"custom_models\.mine\.args.*growth"):
        custom(path="house_models:Hopeful")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({}, "either `sktime` or `path`"),
        ({"sktime": "Croston", "path": "a:B"}, "not both"),
        ({"sktime": "NaiveForcaster"}, "Did you mean 'NaiveForecaster'"),
        ({"sktime": "NaiveForecaster", "args": {"stratgy": "mean"}}, "Did you mean 'strategy'"),
        ({"path": "shelfcast.models.baselines.Naive"}, "package.module:Class"),
        ({"path": "no_such_module:Thing"}, "PYTHONPATH"),
        ({"path": "shelfcast.models.baselines:Naiv"}, "Did you mean 'Naive'"),
        ({"path": "pathlib:Path"}, "not a subclass"),
        ({"path": "shelfcast.model:Model"}, "must define `fit` and `traits`"),
    ],
)
def test_when_a_custom_model_is_wrong_then_the_error_says_how(entry, message):
    with pytest.raises(InputError, match=message):
        custom(**entry)


@pytest.mark.parametrize("name", ["ets", "all", "../mine", "a+b"])
def test_when_a_custom_name_is_taken_or_unsafe_then_it_is_refused(name):
    with pytest.raises(InputError, match="custom_models"):
        roster.names(Settings(custom_models={name: {"sktime": "Croston"}}))


def test_when_a_custom_model_had_its_name_before_the_roster_did_then_it_keeps_it():
    own = {"gp": {"sktime": "Croston"}}
    assert roster.names(Settings(custom_models=own)).count("gp") == 1
    assert build("gp", custom_models=own).traits.family != build("gp").traits.family
