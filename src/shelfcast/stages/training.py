"""The stages that lead from a panel to a challenger recipe."""

from dataclasses import replace

import numpy as np

from shelfcast import schemas
from shelfcast.backtest import INCUMBENT, SELECTED, Backtest
from shelfcast.errors import InputError, ShelfcastError
from shelfcast.evaluate.backtesting import cut, incumbent_for, run_backtest
from shelfcast.evaluate.contest import Contest
from shelfcast.evaluate.metrics import selection_metric
from shelfcast.evaluate.routing import wanted
from shelfcast.evaluate.windows import shortfalls
from shelfcast.files import read_json, write_json
from shelfcast.models import roster
from shelfcast.prepare.snapshot import snapshot, with_repair
from shelfcast.search.carryover import Agenda, Carryover, hand_over, set_agenda
from shelfcast.search.repair_choice import segments_to_repair
from shelfcast.search.space import space_of
from shelfcast.search.tuning import Tuning, tune
from shelfcast.select import decision, review
from shelfcast.settings import Settings
from shelfcast.stages.folder import RunFolder
from shelfcast.storage import read_panel, write_frame
from shelfcast.tables import write_table


def read_agenda(run: RunFolder) -> Agenda:
    return Agenda.model_validate(read_json(run.agenda))


def check_choices(run: RunFolder, settings: Settings) -> None:
    """Refuse a wrong model name, hyperparameter or metric before any slow work."""
    contest = _contest(run, settings)
    selection_metric(settings.select)
    named = (*(settings.models or ()), *settings.hyperparameters, *settings.search.spaces)
    roster.expand(settings.search.models or (), settings)
    for name in roster.expand(named, settings):
        space_of(name, contest)


def repair(run: RunFolder, settings: Settings) -> None:
    """Lay the backtest windows, decide which segments to repair, and list the moves."""
    panel = read_panel(run.panel)
    last = Carryover.read(run.last_carryover) if run.last_carryover.exists() else None
    agenda = set_agenda(panel, settings, last)
    if agenda.full:
        repaired = segments_to_repair(panel, agenda.windows, _contest(run, settings))
        agenda = agenda.model_copy(update={"repaired": repaired})
    concerned = panel if agenda.repaired else panel.take(np.arange(0))  # tagging takes time
    now = snapshot(concerned, panel.n_periods, settings.horizon, settings)
    _, moves = with_repair(now, agenda.repaired, settings, run.cache)
    write_table(schemas.REPAIRS.validate(moves), run.repairs)
    write_json(run.agenda, agenda.model_dump(mode="json"))


def search(run: RunFolder, settings: Settings) -> None:
    """Tune hyperparameters, or keep the last run's."""
    agenda = read_agenda(run)
    found = Tuning.without_search(agenda.last_best)
    if agenda.full:
        panel, contest = read_panel(run.panel), _contest(run, settings)
        found = tune(panel, agenda.windows, agenda.repaired, contest, run.studies, agenda.last_best)
    write_frame(schemas.TRIALS.validate(found.trials), run.trials)
    write_frame(found.winners, run.trial_winners)
    write_json(run.tuned, found.tuned)


def backtest(run: RunFolder, settings: Settings) -> None:
    """Forecast every window with every model."""
    panel, agenda, contest = read_panel(run.panel), read_agenda(run), _contest(run, settings)
    windows, names = agenda.windows, roster.expand(settings.models or (), settings)
    features = settings.select.strategy in ("fforma", "auto")
    raw = [cut(panel, windows, origin, contest, features=features) for origin in windows.origins]
    cuts = [window.repaired(agenda.repaired, contest) for window in raw]
    latest = cuts[-1].known.tags
    if len(latest) and not wanted(latest, settings.policy).any():
        raise InputError("Every item is in class C, and policy.class_c is skip. Set it to cheap.")
    # Between full contests, class B is only refitted with the models that it already uses.
    class_a_only = {} if agenda.full else {n: "A" for n in names if n not in agenda.members}
    found, logs = run_backtest(cuts, names, read_json(run.tuned), contest, "backtest", class_a_only)
    if not found.models:
        reasons = "".join(f"\n  {name}: {log.skipped}" for name, log in logs.items())
        raise ShelfcastError(f"No model could run. Add a simple one, such as tsb:{reasons}")

    incumbent = incumbent_for(panel, windows)
    yardstick, _ = run_backtest(raw, [incumbent], {}, contest)
    found = replace(found, models={**found.models, INCUMBENT: yardstick.models[incumbent]})
    schemas.CASES.validate(found.cases)
    found.take(wanted(found.cases, settings.policy)).write(run.backtest)
    write_json(run.model_logs, {name: log.model_dump() for name, log in logs.items()})


def select(run: RunFolder, settings: Settings) -> None:
    """Choose weights and calibration, and score that choice on the audit window."""
    panel, agenda, tested = read_panel(run.panel), read_agenda(run), Backtest.read(run.backtest)
    end = panel.future_dates(1)[0].date()
    audit_origin = panel.calendar.date(agenda.windows.audit).date()
    tuned = read_json(run.tuned)
    recipe, losses = decision.decide(tested, agenda.repaired, tuned, audit_origin, end, settings)

    audit = tested.audit
    issued, _ = decision.apply_recipe(recipe.audited or recipe, audit.cases, audit.models)
    models = {SELECTED: decision.as_forecasts(issued), INCUMBENT: audit.models[INCUMBENT]}
    replace(audit, models=models).write(run.audit)
    errors = review.item_errors(tested, recipe, panel.codes, settings.policy.error_limit)
    write_frame(errors, run.item_errors)

    notices = shortfalls(agenda.windows, settings.horizon, settings.backtest.windows or 1)
    if recipe.selection.strategy == "fixed":
        notices.append(
            f"The backtest gives no {settings.select.metric}, so the weights are fixed ones."
        )
    if warning := decision.metric_warning(tested, settings):
        notices.append(warning)
    if untrusted := int(errors["untrusted"].sum()):
        notices.append(
            f"{untrusted:,} items are untrusted: over the error limit, or too new to test."
        )
    report = {
        "strategy": recipe.selection.strategy,
        "incumbent": incumbent_for(panel, agenda.windows),
        "audit_origin": audit_origin,
        "validation_losses": {name: loss for name, loss in losses.items() if loss < float("inf")},
        "notices": notices,
    }
    write_json(run.selection_report, report)
    hand_over(panel, settings, agenda, recipe).write(run.carryover)
    recipe.write(run.challenger)


def _contest(run: RunFolder, settings: Settings) -> Contest:
    return Contest(settings, run.cache, settings.horizon)
