"""A recipe fitted on a panel: what MLflow registers."""

import logging
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from shelfcast.cache import Cache
from shelfcast.calendar import Calendar
from shelfcast.errors import InputError
from shelfcast.evaluate.contest import Contest, Entry, Part, Result, folder_name, gather
from shelfcast.evaluate.jobs import OneAtATime, Outcome, guarded
from shelfcast.evaluate.routing import wanted
from shelfcast.files import replacing
from shelfcast.model import Fitted
from shelfcast.panel import Panel
from shelfcast.prediction import Prediction
from shelfcast.prepare.snapshot import Snapshot, snapshot, with_features, with_repair
from shelfcast.recipe import Recipe
from shelfcast.select.decision import apply_recipe
from shelfcast.storage import read_panel, write_panel

log = logging.getLogger(__name__)

FALLBACK = "fallback"
_SMALLEST_NAMED_WEIGHT = 0.005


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
        return _assemble(recipe, panel, known, entries, contest.run(entries, "fitting"), contest)
    with replacing(save) as scratch:
        recipe.write(scratch / "recipe.json")
        write_panel(panel, scratch / "history")
        results = contest.run(entries, "fitting", into=scratch.resolve() / "members")
    return _assemble(recipe, panel, known, entries, results, contest)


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
        entries = _entries(self.recipe, known)
        results = [
            gather(
                entry,
                horizon,
                [self._answer(entry, part, horizon) for part in self._contest.parts(entry)],
            )
            for entry in entries
        ]
        return _assemble(
            self.recipe, panel, known, entries, results, replace(self._contest, horizon=horizon)
        )

    @cached_property
    def _contest(self) -> Contest:
        settings = self.recipe.as_settings()
        # The device that it was trained on may not be here.
        anywhere = settings.compute.model_copy(update={"accelerator": "auto", "devices": 1})
        return Contest(
            settings.model_copy(update={"compute": anywhere}), self.cache, settings.horizon
        )

    @cached_property
    def _training_panels(self) -> dict[str, tuple[Panel, np.ndarray]]:
        known = _known(self.recipe, self.history, self._contest, features=False)
        return {
            folder_name(entry.name, part.params): (known.panel, part.learns)
            for entry in _entries(self.recipe, known)
            for part in self._contest.parts(entry)
        }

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
        if name not in self._training_panels:  # no stored item needed this model
            return part.model.fit(panel)
        if name not in self._restored:
            trained_on, rows = self._training_panels[name]
            self._restored[name] = part.model.load(
                self.folder / "members" / name, trained_on.take(rows)
            )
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
        remembered = stored.attributes.reindex(panel.codes)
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


def _assemble(
    recipe: Recipe,
    panel: Panel,
    known: Snapshot,
    entries: list[Entry],
    results: list[Result],
    contest: Contest,
) -> Prediction:
    """Combine the members. An item that was never observed is forecast as zero, and counted."""
    named = {entry.name: result for entry, result in zip(entries, results, strict=True)}
    models = {
        name: result.forecasts.spread(known.rows, panel.n_items) for name, result in named.items()
    }
    tags = known.tags.reindex(panel.codes)
    tags = tags.assign(
        demand_type=tags["demand_type"].fillna("new"),
        abc_class=tags["abc_class"].fillna("C"),
        whole=tags["whole"].eq(True),
    )
    distribution, weights = apply_recipe(recipe, tags.reset_index(names="item"), models)

    failed = pd.DataFrame({name: forecasts.fell_back for name, forecasts in models.items()})
    orphans = ~weights.any(axis=1)
    shown = weights.mask(failed, 0.0).assign(
        **{FALLBACK: weights.where(failed, 0.0).sum(axis=1) + orphans}
    )
    items = tags[["demand_type", "abc_class"]].assign(
        model=_in_words(shown), fell_back=(shown[FALLBACK] > 0).to_numpy()
    )
    kept = wanted(tags, contest.settings.policy)
    notices = [
        f"{name} was skipped in the forecast: {r.error}" for name, r in named.items() if r.error
    ]
    counts = {
        f"{name} fell back to a recent mean": int(f.fell_back.sum()) for name, f in models.items()
    }
    counts["No model applied, so the recent level is the forecast"] = int((orphans & kept).sum())
    counts["Class C is skipped, so there is no forecast"] = int((~kept).sum())
    notices += [
        f"{what} for {count:,} of {len(tags):,} items." for what, count in counts.items() if count
    ]
    return Prediction(
        Calendar(panel.calendar.period, panel.future_dates(1)[0].date()),
        items[kept],
        panel.items.loc[kept, list(panel.keys)],
        distribution.take(kept),
        tuple(notices),
    )


def _in_words(weights: pd.DataFrame) -> np.ndarray:
    """`ets`, or `xgboost_tweedie 0.60, ets 0.40`, for each row."""
    distinct, positions = np.unique(weights.to_numpy().round(2), axis=0, return_inverse=True)
    labels = []
    for row in distinct:
        order = [at for at in np.argsort(-row, kind="stable") if row[at] >= _SMALLEST_NAMED_WEIGHT]
        parts = [f"{weights.columns[at]} {row[at]:.2f}" for at in order]
        labels.append(weights.columns[order[0]] if len(order) == 1 else ", ".join(parts))
    return np.asarray(np.array(labels, dtype=object)[positions.ravel()])
