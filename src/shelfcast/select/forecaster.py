"""A recipe fitted on a panel: what MLflow registers."""

import logging
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from shelfcast.cache import Cache
from shelfcast.errors import InputError
from shelfcast.evaluate.contest import Contest, Entry, Part, folder_name, gather
from shelfcast.evaluate.jobs import OneAtATime, Outcome, guarded
from shelfcast.evaluate.routing import route
from shelfcast.files import replacing
from shelfcast.model import Fitted
from shelfcast.panel import Panel
from shelfcast.prediction import Prediction
from shelfcast.prepare.snapshot import Snapshot, snapshot, with_features, with_repair
from shelfcast.recipe import Recipe
from shelfcast.select.assembly import assemble
from shelfcast.storage import read_panel, write_panel

log = logging.getLogger(__name__)


def fit_and_predict(
    recipe: Recipe,
    panel: Panel,
    cache: Cache,
    *,
    horizon: int | None = None,
    save: Path | None = None,
) -> Prediction:
    """Fit a recipe's models on a panel and forecast from its end.

    With `save`, that folder can be opened by `Forecaster.load`.
    """
    settings = recipe.as_settings()
    contest = Contest(settings, cache, horizon or settings.horizon)
    known = _known(recipe, panel, contest)
    entries = _entries(recipe, known)
    if save is None:
        results = contest.run(entries, "fitting")
    else:
        with replacing(save) as scratch:
            recipe.write(scratch / "recipe.json")
            write_panel(panel, scratch / "history")
            results = contest.run(entries, "fitting", into=scratch.resolve() / "members")
    named = {entry.name: result for entry, result in zip(entries, results, strict=True)}
    return assemble(recipe, panel, known, named)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A saved fit: `recipe.json`, the `history` that it learned from, and its `members`."""

    folder: Path
    recipe: Recipe
    history: Panel
    cache: Cache = field(default_factory=Cache)
    _restored: dict[str, Fitted] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path, cache: Cache | None = None) -> "Forecaster":
        recipe = Recipe.read(folder / "recipe.json")
        return cls(folder, recipe, read_panel(folder / "history"), cache or Cache())

    def predict(self, panel: Panel | None = None, horizon: int | None = None) -> Prediction:
        """Forecast from the stored history, or from another that may hold new items."""
        panel = self.history if panel is None else self._aligned(panel)
        horizon = horizon or self._contest.horizon
        _require_covariates(panel, horizon)
        known = _known(self.recipe, panel, replace(self._contest, horizon=horizon))
        results = {}
        for entry in _entries(self.recipe, known):
            parts = self._contest.parts(replace(entry, barred=self._passed_over(entry.name)))
            answers = [self._answer(entry, part, horizon) for part in parts]
            results[entry.name] = gather(entry, horizon, answers)
        return assemble(self.recipe, panel, known, results)

    @cached_property
    def _contest(self) -> Contest:
        settings = self.recipe.as_settings()
        # The device that it was trained on may not be here.
        anywhere = settings.compute.model_copy(update={"accelerator": "auto", "devices": 1})
        return Contest(
            settings.model_copy(update={"compute": anywhere}), self.cache, settings.horizon
        )

    @cached_property
    def _trained_on(self) -> Snapshot:
        return _known(self.recipe, self.history, self._contest, features=False)

    @cached_property
    def _training_rows(self) -> dict[str, np.ndarray]:
        return {
            folder_name(entry.name, part.params): part.learns
            for entry in _entries(self.recipe, self._trained_on)
            for part in self._contest.parts(entry)
        }

    def _passed_over(self, name: str) -> pd.Index:
        """Stored items that a costly model was not spent on, however few items are asked for."""
        model, stored = self._contest.build(name), self._trained_on
        routed = route(model, stored, self._contest.settings.policy)
        return stored.panel.codes[~routed & model.eligible(stored.panel) & model.traits.costly]

    def _answer(self, entry: Entry, part: Part, horizon: int) -> tuple[Part, np.ndarray, Outcome]:
        panel = entry.known.panel.take(part.learns)
        name = folder_name(entry.name, part.params)
        try:
            return part, part.learns, guarded(self._fitted(name, part, panel), panel, horizon)
        except (OSError, MemoryError):
            raise
        except Exception as error:
            log.exception("%s could not forecast", entry.name)
            if part.model.traits.per_item:
                return part, part.learns, guarded(OneAtATime(part.model), panel, horizon)
            return part, part.learns, Outcome(error=f"{type(error).__name__}: {error}")

    def _fitted(self, name: str, part: Part, panel: Panel) -> Fitted:
        if name not in self._training_rows:  # no stored item needed this model
            return part.model.fit(panel)
        if name not in self._restored:
            trained_on = self._trained_on.panel.take(self._training_rows[name])
            self._restored[name] = part.model.load(self.folder / "members" / name, trained_on)
        return self._restored[name]

    def _aligned(self, panel: Panel) -> Panel:
        """Give a new panel the attributes and covariates that the models learned from."""
        stored = self.history
        if panel.calendar.period != stored.calendar.period:
            raise InputError(
                f"This model forecasts by {stored.calendar.period}, not by {panel.calendar.period}."
            )
        for flag, learned, given in (
            ("known", stored.known, panel.known),
            ("past", stored.past, panel.past),
        ):
            if missing := [name for name in learned if name not in given]:
                raise InputError(
                    f"This model needs the {flag} covariates {', '.join(missing)}, and the sales "
                    "given have none of that name. Add the columns, or retrain without them."
                )
        # The class too, or it would depend on which other items are asked for.
        classes = self._trained_on.tags["abc_class"]
        remembered = stored.attributes.assign(abc_class=classes).reindex(panel.codes)
        items = panel.items.assign(
            **{
                str(name): panel.items[name].where(panel.items[name].notna(), column)
                if name in panel.items
                else column
                for name, column in remembered.items()
            }
        )
        known = {name: panel.known[name] for name in stored.known}
        return replace(
            panel, items=items, known=known, past={n: panel.past[n] for n in stored.past}
        )


def _require_covariates(panel: Panel, horizon: int) -> None:
    for name, values in panel.known.items():
        if (ahead := values.shape[1] - panel.n_periods) < horizon:
            raise InputError(
                f"The covariate '{name}' is known {ahead} periods ahead, and the horizon is "
                f"{horizon}. Give its future values with --future, or shorten --horizon."
            )


def _known(recipe: Recipe, panel: Panel, contest: Contest, *, features: bool = True) -> Snapshot:
    known = snapshot(panel, panel.n_periods, contest.horizon, contest.settings)
    if features and recipe.selection.learner:
        known = with_features(known)
    return with_repair(known, recipe.repaired, contest.settings, contest.cache)[0]


def _entries(recipe: Recipe, known: Snapshot) -> list[Entry]:
    return [
        Entry(name, known, recipe.tuned.get(name, {}), segments)
        for name, segments in recipe.segments_by_model().items()
    ]
