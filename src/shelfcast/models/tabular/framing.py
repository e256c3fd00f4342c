"""Forecasting as regression: the tables that each multi-step strategy learns from."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shelfcast.models.features import Design, Features, History, Rows
from shelfcast.models.features.columns import design_of
from shelfcast.models.features.design import MAX_AMOUNT
from shelfcast.models.features.examples import draw_examples
from shelfcast.models.features.running import at
from shelfcast.panel import Panel

MIN_ROWS = 10


@dataclass(frozen=True, eq=False)
class TrainingTable:
    """Training rows. Each has the demand of one step, or of several in a row."""

    rows: Rows
    design: Design
    demand: np.ndarray
    lift: np.ndarray
    """What known covariates do to each of those steps, relative to the first."""
    weight: np.ndarray

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, mask: np.ndarray) -> "TrainingTable":
        arrays = (self.demand[mask], self.lift[mask], self.weight[mask])
        return TrainingTable(self.rows.take(mask), self.design.take(mask), *arrays)


@dataclass(frozen=True)
class Framing:
    """How steps ahead are laid out: as `depth` rows an origin, or as `width` targets a row."""

    depth: int = 1
    width: int = 1
    rolls: bool = True
    """Later steps come from taking the forecasts as sales and forecasting again."""

    @classmethod
    def of(cls, strategy: str, horizon: int, panel: Panel) -> "Framing":
        if strategy == "direct":
            return cls(depth=horizon, rolls=False)
        if strategy == "recursive":
            return cls()
        # A row needs all of its targets, so go no wider than the unbroken runs of sales allow.
        seen = ~np.isnan(panel.values[:: max(panel.n_items // 1000, 1)])
        width, runs = 1, seen[:, 1:] & seen[:, :-1]
        enough = max(runs.sum() // 4, MIN_ROWS)
        while width < horizon and (runs := runs[:, 1:] & runs[:, :-1]).sum() >= enough:
            width += 1
        return cls(width=width)

    def table(self, features: Features, panel: Panel, budget: int, seed: int) -> TrainingTable:
        budget = max(budget // self.width, min(budget, 500))
        describe = partial(_design, width=self.width)
        examples = draw_examples(features, panel, self.depth, budget, seed, describe)
        rows, design = examples.rows, examples.design
        periods = rows.target[:, None] + np.arange(self.width)
        demand = panel.values[rows.item[:, None], np.minimum(periods, panel.n_periods - 1)]
        lift = np.ones(demand.shape)
        if self.width > 1 and len(examples):
            items, position = np.unique(rows.item, return_inverse=True)
            lift = _lift(features.lift(panel.take(items), panel.n_periods)[1], position, periods)
        table = TrainingTable(rows, design, demand, lift, examples.weight)
        complete = (periods[:, -1] < panel.n_periods) & ~np.isnan(demand).any(axis=1)
        return table if complete.all() else table.take(complete)

    def inputs(self, history: History, steps: int) -> tuple[Design, np.ndarray]:
        """The design and the lifts for the steps after a history's end, item by item."""
        panel = history.panel
        rows = Rows.ahead(panel.n_items, panel.n_periods, 1 if self.rolls else steps)
        periods = rows.target[:, None] + np.arange(self.width)
        return _design(history, rows, self.width), _lift(history.log_lift, rows.item, periods)


def extended(panel: Panel, forecast: np.ndarray) -> Panel:
    """A panel in which a forecast has come true."""
    unknown = np.full(forecast.shape, np.nan)
    past = {name: np.hstack([values, unknown]) for name, values in panel.past.items()}
    return replace(panel, values=np.hstack([panel.values, forecast]), past=past)


def _lift(log_lift: np.ndarray, item: np.ndarray, periods: np.ndarray) -> np.ndarray:
    logs = at(log_lift, item[:, None], periods)
    return np.exp(logs - logs[:, :1])


def _design(history: History, rows: Rows, width: int) -> Design:
    """The design of the first step, with the season of each further one."""
    design = design_of(history, rows)
    if width == 1 or not history.features.seasonal:
        return design
    later = [history.own.seasons(rows._replace(step=rows.step + k)) for k in range(1, width)]
    seasons = np.minimum(
        np.array([found["exact"] for found in later], dtype=np.float32).T, MAX_AMOUNT
    )
    names = (*(f"season_step{k}" for k in range(1, width)), *design.names)
    return replace(design, names=names, amounts=np.hstack([seasons, design.amounts]))
