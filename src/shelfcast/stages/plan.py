"""The stage that turns the forecast into stock levels and orders."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from shelfcast.errors import InputError
from shelfcast.ingest import names
from shelfcast.ingest.aggregation.lines import Ledger
from shelfcast.ingest.formats.sources import Source
from shelfcast.ingest.report import Tally
from shelfcast.ingest.side_tables.attributes import item_table
from shelfcast.ingest.side_tables.matching import read_sides
from shelfcast.panel import Panel, read_panel
from shelfcast.plan.orders import plan_notices, stock_plan
from shelfcast.plan.outlook import Outlook, short_covariates, steps_needed, with_usual_covariates
from shelfcast.plan.terms import ITEM_COLUMNS, Terms, item_facts, terms_for
from shelfcast.prediction import Prediction
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.results import read_report
from shelfcast.serving.forecaster import Forecaster
from shelfcast.settings import Settings
from shelfcast.util.files import write_json
from shelfcast.util.tables import write_table, write_workbook


@dataclass(frozen=True, eq=False)
class Plan:
    table: pd.DataFrame
    basis: list[str]
    notices: list[str]

    def lines(self) -> list[str]:
        table = self.table
        orders, start = table[table["order_quantity"] > 0], table["date"].min()
        said = f"Stock levels for {len(table):,} items from {start:%Y-%m-%d}."
        if table["order_quantity"].notna().any():
            priced = orders["order_value"].notna().any()
            worth = f", worth {orders['order_value'].sum():,.2f}" if priced else ""
            said += f" Items to order: {len(orders):,}{worth}."
        return [said, " ".join(self.basis), *(f"Note: {notice}" for notice in self.notices)]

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
    found = make_plan(run, settings)
    found.write(run.plan)
    write_json(run.plan_notes, {"basis": found.basis, "notices": found.notices})


def make_plan(run: RunFolder, settings: Settings, *, fresh_stock: bool = False) -> Plan:
    """The plan for a run's forecast. With `fresh_stock`, the item master is read again."""
    prediction, panel = Prediction.read(run.prediction), read_panel(run.panel)
    facts, in_periods = item_facts(panel), read_report(run).lead_times_in_periods
    read: list[str] = []
    if fresh_stock:
        fresh, tally = _read_stock(panel, settings)
        read = tally.notices
        if (
            "on_hand" in fresh
            and "on_order" not in fresh
            and (facts.filter(["on_order"]) > 0).any(axis=None)
        ):
            read.append(
                "on_order is still the run's, so goods delivered since count twice. Add it."
            )
        # Whole columns, so that an item which the file lacks is not ordered on stale stock.
        facts = facts.assign(**fresh.to_dict("series"))
        in_periods = tally.lead_times_in_periods if "lead_time" in fresh else in_periods
    calendar, classes = prediction.calendar, prediction.items["abc_class"]
    terms = terms_for(facts, classes, calendar, settings.plan, in_periods=in_periods)
    outlook, notices = _outlook(run, prediction, terms)
    notices = [*read, *plan_notices(outlook, terms, calendar.period), *notices]
    return Plan(stock_plan(prediction, outlook, terms), terms.basis, notices)


def forecast_far(forecaster: Forecaster, history: Panel, steps: int) -> Prediction:
    return forecaster.predict(with_usual_covariates(history, steps), steps)


def _read_stock(panel: Panel, settings: Settings) -> tuple[pd.DataFrame, Tally]:
    """The plan's columns in the item master, for the items of a panel."""
    data, tally = settings.data, Tally()
    source = Source(str(data.items), Path(str(data.items)))
    single = pd.DataFrame({(*data.item_column, "item")[0]: panel.codes}, index=panel.codes)
    keys = panel.items[list(panel.keys)] if panel.keys else single
    # The sales may have held some of the named columns, and this file need not.
    there = [c for side in read_sides(source, keys, None, settings) for c in side.table.columns]
    roles = {role: name for role, name in data.roles.items() if names.find(name, there)}
    data = data.model_copy(update={"static": (), "roles": roles})
    settings = settings.model_copy(update={"data": data})
    items, _ = item_table(Ledger([], keys), [source], panel.calendar, settings, tally)
    if (items := items.filter(ITEM_COLUMNS)).columns.empty:
        raise InputError(
            f"{data.items} has none of the columns {', '.join(ITEM_COLUMNS)}. Rename one, or name "
            "it with --set data.roles.on_hand=COLUMN."
        )
    taken = f"{data.items} gives {', '.join(items.columns)}. The rest is as it was in the run."
    tally.notices.insert(0, taken)
    return items, tally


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
