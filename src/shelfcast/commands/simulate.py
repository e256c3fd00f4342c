"""The stock policy replayed over past periods, with only what was known at each of them."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from shelfcast.errors import InputError, ShelfcastError
from shelfcast.panel import Panel, read_panel, write_panel
from shelfcast.plan.outlook import Outlook, short_covariates, steps_needed, with_usual_covariates
from shelfcast.plan.replay import Supply, fully_observed, replay, score, warmed_up
from shelfcast.plan.simulation import Curves, Point, Policy, Simulation
from shelfcast.plan.terms import (
    Terms,
    counted_notices,
    every,
    item_facts,
    periods_in_words,
    terms_for,
)
from shelfcast.plan.textbook import textbook_levels
from shelfcast.prepare.tags import tag
from shelfcast.recipe import Recipe
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.preflight import check_choices
from shelfcast.runs.results import read_report
from shelfcast.runs.workspace import Workspace
from shelfcast.serving.forecaster import Forecaster, fit_and_predict
from shelfcast.settings import Settings
from shelfcast.settings.load import load_settings
from shelfcast.stages.ingest import read_sales
from shelfcast.stages.plan import forecast_far
from shelfcast.stages.report import report
from shelfcast.stages.table import leading_to
from shelfcast.util import progress
from shelfcast.util.arrays import seeded_subset
from shelfcast.util.files import read_json, replacing

TARGETS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.999)
_USUAL_PERIODS = {"day": 91, "week": 52, "month": 24}
_FEWEST_TO_LEARN_FROM = 6
_FEWEST_IN_A_BAND = 30

Levels = dict[Policy, np.ndarray]
"""Order-up-to levels as targets x items x periods. The plan's own target comes last."""


def sales_of(run: RunFolder | None, settings: Settings) -> tuple[Panel, bool]:
    """A run's panel, or else the one that the settings name, and if its lead times are periods."""
    if run:
        return read_panel(run.panel), read_report(run).lead_times_in_periods
    read = read_sales(settings, settings.workspace / "rejects.csv", require_future=False)
    return read.panel, read.report.lead_times_in_periods


def simulate(panel: Panel, settings: Settings, scratch: Path, *, in_periods: bool) -> Simulation:
    """Train on the history before the replay, then order period by period under both policies."""
    options, n_items = settings.plan.replay, panel.n_items
    panel = panel.take(seeded_subset(n_items, options.max_items, settings.seed))
    start = _start(panel, options.periods)
    before = with_usual_covariates(panel.until(start, settings.horizon), settings.horizon)
    classes = tag(before, settings.tags)["abc_class"]
    terms = terms_for(
        item_facts(panel), classes, panel.calendar, settings.plan, in_periods=in_periods
    )
    demand = panel.values[:, start:]
    supply = Supply(
        lead_time=np.ceil(np.minimum(terms["lead_time"], demand.shape[1])).astype(int),
        min_order=terms["min_order"],
        pack_size=terms["pack_size"],
        whole=(np.nan_to_num(panel.values) % 1 == 0).all(axis=1),
        review=terms.review,
        backorders=options.unmet == "backorder",
    )
    if (supply.lead_time >= demand.shape[1]).all():
        raise InputError(
            f"No order could arrive within the {demand.shape[1]} periods of the replay. Raise "
            "plan.replay.periods, or check plan.lead_time and plan.lead_time_unit."
        )

    run = RunFolder(scratch, scratch)
    _train(run, before.take(before.age > 0), settings)
    levels, notices = _past_levels(run, panel, start, terms, supply, settings)
    warm = warmed_up(levels["shelfcast"][0], supply)
    scored = warm & fully_observed(demand, supply)
    if not scored.any():
        raise InputError("The replay has no observed period to score. Raise plan.replay.periods.")

    bands = _bands(supply.lead_time, scored, panel.calendar.period)
    overall, *by_band = _curves(demand, levels, supply, terms, [scored, *bands.values()])
    if panel.n_items < n_items:
        notices.append(f"A seeded sample of {panel.n_items:,} of the {n_items:,} items was used.")
    return Simulation(
        first=panel.dates[start].date(),
        last=panel.dates[-1].date(),
        curves=overall,
        by_lead_time=[
            f"{name}: cycle service of {curves.planned('shelfcast').cycle_service:.1%}. "
            f"{curves.finding()}"
            for name, curves in zip(bands, by_band, strict=True)
        ],
        basis=[*_basis(run, panel, scored, settings), *terms.basis],
        notices=[*terms.notices, *_left_out(terms, warm, scored), *notices],
    )


def _start(panel: Panel, periods: int | None) -> int:
    usual = min(_USUAL_PERIODS[panel.calendar.period], panel.n_periods // 3)
    start = panel.n_periods - (periods or max(usual, 1))
    if start < _FEWEST_TO_LEARN_FROM or not panel.until(start).age.any():
        raise InputError(
            f"The history has {panel.n_periods} periods, and a replay of {panel.n_periods - start} "
            f"must leave {_FEWEST_TO_LEARN_FROM} to learn from. Give a longer history, or lower "
            "plan.replay.periods."
        )
    return start


def _train(run: RunFolder, history: Panel, settings: Settings) -> None:
    """Choose repair, hyperparameters, weights and calibration as a first run would have."""
    write_panel(history, run.panel)
    check_choices(settings)
    for stage in leading_to(RunFolder.recipe, given=[RunFolder.panel]):
        progress.announce(f"{stage.name}, on the history before the replay")
        stage(run, settings)


def _past_levels(
    run: RunFolder, panel: Panel, start: int, terms: Terms, supply: Supply, settings: Settings
) -> tuple[Levels, list[str]]:
    """Both policies' levels at each review, and what the forecasts had to assume."""
    incumbent = read_json(run.selection_report)["incumbent"]
    targets = np.column_stack([np.tile(TARGETS, (panel.n_items, 1)), terms["service_level"]])
    shape = (targets.shape[1], panel.n_items, panel.n_periods - start)
    levels: Levels = {"shelfcast": np.full(shape, np.nan), "incumbent": np.full(shape, np.nan)}
    cover, fallbacks, continued = supply.lead_time + supply.review, 0, set[str]()
    stretched = np.zeros(panel.n_items, dtype=bool)
    # An order that cannot arrive before the end changes nothing, so it needs no forecast.
    reviews = range(start, panel.n_periods - int(supply.lead_time.min()), supply.review)
    for history, forecaster in _forecasters(run, panel, reviews, settings):
        origin = history.n_periods
        matters = (origin + supply.lead_time < panel.n_periods) & (history.age > 0)
        steps = steps_needed(cover[matters], history, 1)
        prediction = forecast_far(forecaster, history, steps)
        positions = prediction.items.index.get_indexer(panel.codes)
        rows = np.flatnonzero(matters & (positions >= 0))
        if not len(rows):
            continue
        outlook = Outlook.of(prediction.distribution.take(positions[rows]))
        ours = outlook.quantiles(cover[rows], targets[rows])
        theirs = textbook_levels(history.take(rows), incumbent, cover[rows], targets[rows])
        levels["shelfcast"][:, rows, origin - start] = ours.T
        levels["incumbent"][:, rows, origin - start] = theirs.T
        fallbacks += int(prediction.items["fell_back"].to_numpy()[positions[rows]].sum())
        continued.update(short_covariates(history, steps))
        stretched[rows] |= cover[rows] > steps
    notices = counted_notices(
        {"need more than was forecast, so their demand is continued at its average rate": stretched}
    )
    if fallbacks:
        notices.append(f"{fallbacks:,} forecasts fell back to a recent mean, in whole or part.")
    if continued:
        notices.append(f"Past the horizon, {', '.join(sorted(continued))} took its recent median.")
    return levels, notices


def _forecasters(
    run: RunFolder, panel: Panel, origins: range, settings: Settings
) -> Iterator[tuple[Panel, Forecaster]]:
    """What was known at each origin, with the models as they were last fitted by then."""
    recipe, next_fit = Recipe.read(run.recipe), origins.start
    with progress.counting("replaying", len(origins)) as tick:
        for origin in origins:
            history = panel.until(origin, settings.horizon)
            if origin >= next_fit:
                known = with_usual_covariates(history, settings.horizon)
                fit_and_predict(recipe, known, run.cache, save=run.forecaster)
                forecaster = Forecaster.load(run.forecaster, run.cache)
                next_fit = origin + settings.plan.replay.refit_every
            yield history, forecaster
            tick()


def _curves(
    demand: np.ndarray, levels: Levels, supply: Supply, terms: Terms, scorings: list[np.ndarray]
) -> list[Curves]:
    """Play every policy and target once, and score it under each mask of item-periods."""
    points: list[list[Point]] = [[] for _ in scorings]
    for policy, own in levels.items():
        for target, level in zip((*TARGETS, None), own, strict=True):
            trace = replay(demand, level, supply)
            for found, scored in zip(points, scorings, strict=True):
                average = round(np.average(terms["service_level"], weights=scored.sum(axis=1)), 6)
                figures = score(trace, demand, scored, supply, terms["price"])
                found.append(
                    Point(policy=policy, target=target or average, planned=not target, **figures)
                )
    return [Curves(points=found) for found in points]


def _bands(lead_time: np.ndarray, scored: np.ndarray, period: str) -> dict[str, np.ndarray]:
    """The scored periods by lead time, in bands that double.

    The two policies share stock differently between short and long lead times, so the overall
    comparison can disagree with that of every band.
    """
    band, bands = np.log2(lead_time + 1).astype(int), {}
    for each in np.unique(band):
        if (rows := (band == each) & scored.any(axis=1)).sum() >= _FEWEST_IN_A_BAND:
            low, high = lead_time[rows].min(), lead_time[rows].max()
            span = (f"{low} to " if low < high else "") + periods_in_words(high, period)
            bands[f"Lead time {span}, {rows.sum():,} items"] = scored & rows[:, None]
    return bands if len(bands) > 1 else {}


def _basis(run: RunFolder, panel: Panel, scored: np.ndarray, settings: Settings) -> list[str]:
    options, period = settings.plan.replay, panel.calendar.period
    unmet = "waits for the next delivery" if options.unmet == "backorder" else "is lost"
    return [
        f"Replayed {periods_in_words(scored.shape[1], period)} and scored {scored.sum():,} "
        f"item-{period}s of {scored.any(axis=1).sum():,} items, each after a warm-up of its lead "
        "time.",
        "Weights and calibration were chosen before the replay began, and the models were "
        f"refitted every {every(options.refit_every, period)}.",
        f"The incumbent is {read_json(run.selection_report)['incumbent']} plus a normal safety "
        f"stock. Unmet demand {unmet}.",
    ]


def _left_out(terms: Terms, warm: np.ndarray, scored: np.ndarray) -> list[str]:
    marks = {
        "have a lead time that was rounded up to whole periods": terms["lead_time"] % 1 > 0,
        "are left out, since no order of theirs could arrive within the replay": ~warm.any(axis=1),
    }
    notices = counted_notices(marks)
    if unobserved := int((warm & ~scored).sum()):
        notices.append(
            f"{unobserved:,} item-periods are not scored, since demand was unobserved in them or "
            "within a lead time before."
        )
    return notices


def add_simulation(run: RunFolder, simulation: Simulation, replayed: Panel) -> Path | None:
    """Put a replay of the latest run's sales into its report, and return where that is.

    A replay of other sales has no place there. Nor has any while a retrain is about to replace it.
    """
    if replayed.fingerprint != read_panel(run.panel).fingerprint:
        return None
    workspace, published = Workspace(run.workspace), run.workspace / run.report.name
    with suppress(ShelfcastError), workspace.locked():
        if workspace.finished()[-1][0] == run:
            simulation.write(run.simulation)
            report(run, load_settings(overrides=read_json(run.settings)))
            with replacing(published) as scratch:
                shutil.copyfile(run.report, scratch)
            return published
    return None
