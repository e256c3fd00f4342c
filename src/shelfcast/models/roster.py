"""Every model by name. Adding one takes a class and a line here."""

import re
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
    "empirical": "empirical:Empirical",
    "ses": "statistical.smoothing:Ses",
    "holt": "statistical.smoothing:Holt",
    "damped": "statistical.smoothing:Damped",
    "holt_winters": "statistical.smoothing:HoltWinters",
    "ets": "statistical.smoothing:Ets",
    "theta": "statistical.smoothing:Theta",
    "arima": "statistical.arima:Arima",
    "sarima": "statistical.arima:Sarima",
    "stl_ar": "statistical.stl:StlAr",
    "tbats": "statistical.tbats:Tbats",
    "prophet": "statistical.prophet:Prophet",
    "gp": "gp.model:GaussianProcess",
    "pattern": "pattern.model:Pattern",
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
# A hybrid's learner predicts residuals, so it must allow negative targets.
_SIGNED_LEARNERS = ("linear", "elastic_net", "svr", "forest", "xgboost", "mars", "cubist")
_HYBRIDS = tuple(f"{base}+{learner}" for base in ("arima", "ets") for learner in _SIGNED_LEARNERS)
# A stored custom model may have one of these names, and then keeps it.
_ADDED_LATER = ("gp", "pattern", "empirical")
# A name becomes part of paths and of MLflow's run and metric names.
_CUSTOM_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")


def names(settings: Settings) -> list[str]:
    """Every model that these settings can name."""
    for name in settings.custom_models:
        if (name in _ROSTER and name not in _ADDED_LATER) or name == "all":
            raise InputError(f"custom_models.{name}: that name is taken. Choose another.")
        if not _CUSTOM_NAME.fullmatch(name):
            raise InputError(
                f"custom_models: '{name}' cannot be a model's name. "
                "Start with a letter, and use letters, digits, _ and -."
            )
    return list(dict.fromkeys([*_ROSTER, *_HYBRIDS, *settings.custom_models]))


def expand(requested: Iterable[str], settings: Settings) -> list[str]:
    """The requested names, checked and without repeats; `all` stands for the whole roster."""
    known = names(settings)
    wanted = [name for word in requested for name in (known if word == "all" else [word])]
    for name in wanted:
        _check_known(name, known)
    return list(dict.fromkeys(wanted))


def build(
    name: str,
    params: Mapping[str, Any],
    context: Context,
    settings: Settings,
    *,
    format_one: bool = False,
) -> Model:
    """The named model. `params` go on top of the settings' own `hyperparameters` for it.

    With `format_one`, it is the model that a recipe of that format meant by the name.
    """
    known = names(settings)
    _check_known(name, known)
    for named in settings.hyperparameters:
        _check_known(named, known, "hyperparameters: ")
    given = {**settings.hyperparameters.get(name, {}), **params}
    if name in settings.custom_models:
        from shelfcast.models.custom import build_custom

        return build_custom(name, settings.custom_models[name], given, context)
    if name in _HYBRIDS:
        return _hybrid(name, given, context, format_one)
    kind = _class_of(name)
    model: Model = kind(context=context, **checked(name, given, annotations_of(kind)))
    return model


def _hybrid(name: str, given: Mapping[str, Any], context: Context, format_one: bool) -> Model:
    from shelfcast.models.hybrid.filters import BANKS
    from shelfcast.models.hybrid.model import LEARNER_DEFAULTS, Hybrid

    base, learner = name.split("+")
    kind = _class_of(learner)
    annotations = annotations_of(kind)
    keys = (*kind.learner_params, "max_rows")
    params = checked(name, given, {key: annotations[key] for key in keys})
    if format_one:
        from shelfcast.models.hybrid.released.model import BASES, ReleasedHybrid

        return ReleasedHybrid(
            context=context,
            bank=(),
            base=BASES[base](context=context),
            learner=kind(context=context, **params),
        )
    params = LEARNER_DEFAULTS.get(learner, {}) | params
    return Hybrid(context=context, bank=BANKS[base], learner=kind(context=context, **params))


def _class_of(name: str) -> Any:
    module, _, attribute = _ROSTER[name].partition(":")
    return getattr(import_module(f"shelfcast.models.{module}"), attribute)


def _check_known(name: str, known: list[str], place: str = "") -> None:
    if name in known:
        return
    hint = did_you_mean(name, known)
    if "+" in name:
        hint += f" A hybrid is arima or ets, +, and one of: {', '.join(_SIGNED_LEARNERS)}."
    raise InputError(f"{place}There is no model '{name}'.{hint} `shelfcast models` lists them.")
