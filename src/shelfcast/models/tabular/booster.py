"""XGBoost as a regressor, on whichever device the settings ask for."""

import json
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from shelfcast.errors import ShelfcastError
from shelfcast.models.features.loglinear import LogLinear
from shelfcast.util import devices, machine
from shelfcast.util.arrays import seeded_subset

_FIXED: dict[str, Any] = {
    "tree_method": "hist",
    "max_bin": 64,
    "subsample": 0.5,
    "colsample_bytree": 0.6,
    "nthread": 1,
    "verbosity": 0,
}
_ROWS_FOR_EDGES = 8000


@dataclass
class Booster:
    """Boosted trees. With a log link they start from a log-linear fit, and learn what it misses.

    Trees need many splits to follow a product of effects, and cannot reach past those they have
    seen. The line gives them both.
    """

    params: dict[str, Any]
    trees: int
    accelerator: str = field(default="cpu", kw_only=True)
    _starts: list[LogLinear] = field(default_factory=list)
    _shape: tuple[int, ...] = ()
    _booster: Any = None

    def fit(self, x: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> Self:
        import xgboost

        weight = np.ones(len(y)) if sample_weight is None else sample_weight
        self._shape, y = y.shape[1:], y.reshape(len(y), -1)
        params = _FIXED | self.params
        if params["objective"] == "reg:tweedie":
            self._starts = [LogLinear.fit(x, column, weight) for column in y.T]
            params["max_delta_step"] = 1.0
        # A small table must still be allowed a few leaves.
        params["min_child_weight"] = min(params["min_child_weight"], weight.sum() / 8)
        params["lambda"] = min(params["lambda"], weight.sum() / 25)
        # Finding the bins' edges on all rows would take half as long as growing the trees.
        binned = partial(xgboost.QuantileDMatrix, max_bin=params["max_bin"], nthread=1)
        edges = binned(x[seeded_subset(len(x), _ROWS_FOR_EDGES)])
        data = binned(x, y, weight=weight, base_margin=self._margin(x), ref=edges)

        def train(gpus: list[str]) -> Any:
            booster = xgboost.train(params | {"device": next(iter(gpus), "cpu")}, data, self.trees)
            booster.set_param("device", "cpu")
            return booster

        self._booster = devices.on_gpus_or_cpu(train, _gpus(self.accelerator), _probe)
        return self

    def predict(self, x: np.ndarray) -> np.ndarray:
        predicted = self._booster.inplace_predict(x, base_margin=self._margin(x))
        return np.asarray(predicted, dtype=float).reshape(len(x), *self._shape)

    def save(self, path: Path) -> None:
        state = {"shape": self._shape, "starts": [start.to_json() for start in self._starts]}
        self._booster.set_attr(shelfcast=json.dumps(state))
        path.write_bytes(self._booster.save_raw("ubj"))

    @classmethod
    def load(cls, path: Path) -> Self:
        import xgboost

        booster = xgboost.Booster({"nthread": 1}, model_file=bytearray(path.read_bytes()))
        state = json.loads(booster.attributes()["shelfcast"] or "")
        starts = [LogLinear.from_json(start) for start in state["starts"]]
        return cls({}, booster.num_boosted_rounds(), starts, tuple(state["shape"]), booster)

    def _margin(self, x: np.ndarray) -> np.ndarray | None:
        return np.column_stack([start(x) for start in self._starts]) if self._starts else None


def _gpus(accelerator: str) -> list[str]:
    found = machine.gpus() if accelerator in ("auto", "gpu") else []
    if accelerator in ("gpu", "mps") and not found:
        devices.notice("XGBoost found no CUDA device, and trained on the CPU.")
    return [f"cuda:{ordinal}" for ordinal in range(len(found))]


def _probe(gpu: str) -> None:
    """Given a card that it cannot open, XGBoost changes to the CPU without an error."""
    import xgboost

    data = xgboost.DMatrix(np.eye(2), np.arange(2), nthread=1)
    booster = xgboost.train(_FIXED | {"device": gpu}, data, 1)
    if json.loads(booster.save_config())["learner"]["generic_param"]["device"] != gpu:
        raise ShelfcastError("XGBoost does not find it")
