"""Models from outside the roster: an sktime forecaster by name, or a user's class by path."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from shelfcast.calendar import Calendar
from shelfcast.errors import InputError, did_you_mean
from shelfcast.model import Context, Model, Traits
from shelfcast.models.hyperparameters import annotations_of, checked
from shelfcast.models.statistical.covariates import regressors, usable_covariates
from shelfcast.models.statistical.per_item import PerItem, State
from shelfcast.models.statistical.series import Series
from shelfcast.settings.training import CustomModel

_FREQUENCIES = {"day": "D", "week": "W", "month": "M"}


def build_custom(
    name: str, custom: CustomModel, params: Mapping[str, Any], context: Context
) -> Model:
    """The model of an entry in `custom_models`, with `params` on top of its `args`."""
    args = {**custom.args, **params}
    if custom.sktime and not custom.path:
        return _sktime_model(name, custom.sktime, args, context)
    if custom.path and not custom.sktime:
        return _own_model(name, custom.path, args, context)
    raise InputError(f"custom_models.{name} needs either `sktime` or `path`, and not both.")


@dataclass(frozen=True, kw_only=True)
class Sktime(PerItem):
    """Any sktime forecaster. Only a pickle could hold one, so it is fitted when it forecasts."""

    traits = Traits("custom", "an sktime forecaster", per_item=True, costly=True)
    uses_covariates = True
    kind: type
    args: Mapping[str, Any]

    def min_periods(self, calendar: Calendar) -> int:
        return 8

    def estimate(self, series: Series) -> State:
        return {}

    def forecast(self, series: Series, state: State, horizon: int) -> np.ndarray:
        forecaster = self.kind(**self.args)
        if forecaster.get_params().get("random_state", 0) is None:
            forecaster.set_params(random_state=self.context.seed)
        n, calendar = len(series), series.calendar
        index = calendar.dates(0, n + horizon).to_period(_FREQUENCIES[calendar.period])
        past = future = None
        if forecaster.get_tag("capability:exogenous") and (scaling := usable_covariates(series)):
            x = pd.DataFrame(regressors(series, scaling, horizon), index, list(scaling))
            past, future = x[:n], x[n:]
        forecaster.fit(pd.Series(series.values, index[:n]), past, fh=np.arange(1, horizon + 1))
        return np.asarray(forecaster.predict(X=future), dtype=float).reshape(horizon)


def _sktime_model(name: str, class_name: str, args: dict[str, Any], context: Context) -> Model:
    forecasters = _sktime_forecasters()
    if class_name not in forecasters:
        hint = did_you_mean(class_name, forecasters)
        raise InputError(f"custom_models.{name}: sktime has no forecaster '{class_name}'.{hint}")
    kind = forecasters[class_name]
    checked(name, args, dict.fromkeys(kind.get_param_names(), Any))
    try:
        kind(**args)
    except Exception as error:
        raise InputError(
            f"custom_models.{name}: sktime cannot make {class_name}: {error}"
        ) from error
    return Sktime(context=context, kind=kind, args=args)


@cache
def _sktime_forecasters() -> dict[str, Any]:
    from sktime.registry import all_estimators

    return dict(all_estimators("forecaster"))


def _own_model(name: str, path: str, args: dict[str, Any], context: Context) -> Model:
    place = f"custom_models.{name}.path"
    module_name, _, class_name = path.partition(":")
    if not module_name or not class_name:
        raise InputError(f"{place} is '{path}', and should look like package.module:Class.")
    try:
        module = import_module(module_name)
    except Exception as error:
        raise InputError(
            f"{place}: cannot import '{module_name}' ({type(error).__name__}: {error}). "
            "It must be installed, or its folder must be on PYTHONPATH."
        ) from error
    kind = getattr(module, class_name, None)
    if kind is None:
        hint = did_you_mean(class_name, dir(module))
        raise InputError(f"{place}: '{module_name}' has no '{class_name}'.{hint}")
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise InputError(f"{place}: '{class_name}' is not a subclass of shelfcast.model.Model.")
    if inspect.isabstract(kind) or not isinstance(getattr(kind, "traits", None), Traits):
        raise InputError(f"{place}: '{class_name}' must define `fit` and `traits`.")
    args = checked(name, args, annotations_of(kind))
    try:
        return kind(context=context, **args)
    except (TypeError, ValueError) as error:
        raise InputError(f"custom_models.{name}.args: {error}") from error
