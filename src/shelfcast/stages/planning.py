"""The stage that turns the forecast into stock levels and orders."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from shelfcast.files import read_json, write_json
from shelfcast.panel import Panel
from shelfcast.plan.orders import plan_notices, stock_plan
from shelfcast.plan.outlook import Outlook, short_covariates, steps_needed, with_usual_covariates
from shelfcast.plan.terms import Terms, item_facts, terms_for
from shelfcast.prediction import Prediction
from shelfcast.select.forecaster import Forecaster
from shelfcast.settings import Settings
from shelfcast.stages.folder import RunFolder
from shelfcast.storage import read_panel
from shelfcast.tables import write_table, write_workbook


@dataclass(frozen=True, eq=False)
class Plan:
    table: pd.DataFrame
    basis: list[str]
    notices: list[str]

    def write(self, path: Path) -> None:
        """A workbook also gets a sheet of only the items to order, and one of the assumptions."""
        table = self.table.round(dict.fromkeys(self.table.select_dtypes(float), 6))
        if path.suffix.lower() != ".xlsx":
            write_table(table, path)
            return
        orders = table[table["order_quantity"] > 0].sort_values(
            ["stockout_risk", "order_value"], ascending=False
        )
        notes = pd.DataFrame({"note": [*self.basis, *self.notices]})
        write_workbook({"Plan": table, "To order": orders, "Notes": notes}, path)


def plan(run: RunFolder, settings: Settings) -> None:
    """Set each item's safety stock, order-up-to level and order."""
    facts = item_facts(read_panel(run.panel))
    found = make_plan(run, settings, facts, in_periods=converted(read_json(run.ingest_report)))
    found.write(run.plan)
    write_json(run.plan_notes, {"basis": found.basis, "notices": found.notices})


def make_plan(run: RunFolder, settings: Settings, facts: pd.DataFrame, *, in_periods: bool) -> Plan:
    """The plan for a run's forecast, given the items' lead times, stock and order rules."""
    prediction = Prediction.read(run.prediction)
    calendar, classes = prediction.calendar, prediction.items["abc_class"]
    terms = terms_for(facts, classes, calendar, settings.plan, in_periods=in_periods)
    outlook, notices = _outlook(run, prediction, terms)
    notices = [*plan_notices(outlook, terms, calendar.period), *notices]
    return Plan(stock_plan(prediction, outlook, terms), terms.basis, notices)


def converted(ingest_report: dict[str, list[str]]) -> bool:
    """Whether the lead times' column named its unit, so that ingest has made periods of them."""
    return any(notice.startswith("The lead times in") for notice in ingest_report["notices"])


def forecast_far(forecaster: Forecaster, history: Panel, steps: int) -> Prediction:
    return forecaster.predict(with_usual_covariates(history, steps), steps)


def _outlook(run: RunFolder, issued: Prediction, terms: Terms) -> tuple[Outlook, list[str]]:
    if not (terms.cover > issued.horizon).any():
        return Outlook.of(issued.distribution), []
    forecaster = Forecaster.load(run.forecaster, run.cache)
    history = forecaster.history
    steps = steps_needed(terms.cover, history, issued.horizon)
    if steps == issued.horizon:
        return Outlook.of(issued.distribution), []
    longer = forecast_far(forecaster, history, steps)
    ahead = f"{steps} {history.calendar.period}s ahead"
    notices = [f"Forecasting {ahead}: {n}" for n in longer.notices if n not in issued.notices]
    if names := short_covariates(history, steps):
        notices.append(
            f"The plan looks {ahead}, further than {', '.join(names)} is known. "
            "From there on each item's recent median stands in."
        )
    return Outlook.of(issued.distribution, longer.distribution), notices
