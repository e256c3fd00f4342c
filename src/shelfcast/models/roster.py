"""Every model by name. Adding one takes a class and a line here."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

from shelfcast.errors import InputError, did_you_mean
from shelfcast.model import Context, Model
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
    "xgboost_tweedie": "tabular.boosting:XgboostTweedie",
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
    return kind(context=context, **{**settings.hyperparameters.get(name, {}), **params})
