"""Every model by name. Adding one takes a class and a line here."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

from shelfcast.errors import InputError, did_you_mean
from shelfcast.model import Context, Model
from shelfcast.models.hyperparameters import annotations_of, checked
from shelfcast.settings import Settings

_ROSTER = {
    "naive": "baselines:Naive",
    "seasonal_naive": "baselines:SeasonalNaive",
    "last_year": "baselines:LastYear",
    "mean": "baselines:Mean",
    "drift": "baselines:Drift",
    "moving_average": "baselines:MovingAverage",
    "croston": "intermittent:Croston",
    "sba": "intermittent:Sba",
    "tsb": "intermittent:Tsb",
    "imapa": "intermittent:Imapa",
    "linear": "tabular.linear:Linear",
    "elastic_net": "tabular.linear:ElasticNet",
    "poisson_net": "tabular.linear:PoissonNet",
    "svr": "tabular.nonlinear:Svr",
    "forest": "tabular.nonlinear:Forest",
    "xgboost": "tabular.boosting:Xgboost",
    "xgboost_tweedie": "tabular.boosting:XgboostTweedie",
    "mars": "tabular.nonlinear:Mars",
    "cubist": "tabular.nonlinear:Cubist",
    "mlp": "neural.mlp:Mlp",
    "cnn": "neural.cnn:Cnn",
    "lstm": "neural.lstm:Lstm",
    "nnar": "neural.nnar:Nnar",
    "deepar": "neural.deepar:DeepAr",
}


def names(settings: Settings) -> list[str]:
    """Every model that these settings can name."""
    return [*_ROSTER, *settings.custom_models]


def expand(requested: Iterable[str], settings: Settings) -> list[str]:
    """The requested names, checked and without repeats; `all` stands for the whole roster."""
    known = names(settings)
    wanted = [name for word in requested for name in (known if word == "all" else [word])]
    for name in wanted:
        if name not in known:
            hint = did_you_mean(name, known)
            raise InputError(f"There is no model '{name}'.{hint} `shelfcast models` lists them.")
    return list(dict.fromkeys(wanted))


def build(name: str, params: Mapping[str, Any], context: Context, settings: Settings) -> Model:
    """The named model. `params` go on top of the settings' own `hyperparameters` for it."""
    module, _, attribute = _ROSTER[name].partition(":")
    kind: type[Model] = getattr(import_module(f"shelfcast.models.{module}"), attribute)
    given = {**settings.hyperparameters.get(name, {}), **params}
    return kind(context=context, **checked(name, given, annotations_of(kind)))
