"""Linear learners: least squares, the elastic net, and its Poisson form."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, ClassVar

from pydantic import Field, PositiveFloat

from shelfcast.model import Choice, Range, Traits
from shelfcast.models.tabular.base import Tabular
from shelfcast.models.tabular.regressors import Standardised

_PENALTIES = {"alpha": Range(1e-4, 0.1, log=True), "l1_ratio": Range(0.1, 1.0)}


@dataclass(frozen=True, kw_only=True)
class Linear(Tabular):
    traits: ClassVar[Traits] = Traits(
        "tabular",
        "steady demand with trend and season",
        space={"ridge": Range(10, 5000, log=True), "transform": Choice(("level", "log1p"))},
    )
    learner_params: ClassVar[tuple[str, ...]] = ("ridge",)

    ridge: PositiveFloat = 200.0
    """In rows' worth of evidence. Needed, since several inputs are nearly sums of others."""

    def regressor(self) -> Standardised:
        from sklearn.linear_model import Ridge

        return Standardised(partial(Ridge, alpha=self.ridge), multi_output=True)


@dataclass(frozen=True, kw_only=True)
class ElasticNet(Tabular):
    traits: ClassVar[Traits] = Traits(
        "tabular", "steady demand, when few inputs matter", space=_PENALTIES
    )
    learner_params: ClassVar[tuple[str, ...]] = tuple(_PENALTIES)

    alpha: PositiveFloat = 0.01
    l1_ratio: Annotated[float, Field(gt=0, le=1)] = 0.5

    def regressor(self) -> Standardised:
        from sklearn import linear_model

        make = partial(
            linear_model.ElasticNet, self.alpha, l1_ratio=self.l1_ratio, precompute=True, tol=1e-3
        )
        return Standardised(make, multi_output=True)


@dataclass(frozen=True, kw_only=True)
class PoissonNet(Tabular):
    traits: ClassVar[Traits] = Traits(
        "tabular", "counts, with effects that multiply", space=_PENALTIES
    )
    signed_targets: ClassVar[bool] = False
    learner_params: ClassVar[tuple[str, ...]] = tuple(_PENALTIES)

    alpha: PositiveFloat = 0.005
    l1_ratio: Annotated[float, Field(ge=0, le=1)] = 0.5

    def regressor(self) -> Standardised:
        from glum import GeneralizedLinearRegressor

        make = partial(
            GeneralizedLinearRegressor,
            family="poisson",
            alpha=self.alpha,
            l1_ratio=self.l1_ratio,
            gradient_tol=1e-3,
        )
        return Standardised(make, signed=False)
