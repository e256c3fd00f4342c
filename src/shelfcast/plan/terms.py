"""Each item's lead time, service level and order rules, with the defaults that filled gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shelfcast.calendar import Calendar
from shelfcast.panel import LATEST, Panel
from shelfcast.settings.plan import HIGHEST_LEVEL, PlanSettings
from shelfcast.util.arrays import carried_forward

ITEM_COLUMNS = [
    *("on_hand", "on_order", "lead_time", "min_order", "pack_size"),
    *("price", "shortage_cost", "holding_cost"),
]
# Anything longer is a placeholder, such as the 9999 that ERP systems use for "unknown".
_LONGEST_LEAD_YEARS = 5


@dataclass(frozen=True, eq=False)
class Terms:
    """`items` has a row an item. Lead times are in periods, and what is unknown is NaN.

    `assumed` marks, for each column that has a default, the items that got it.
    """

    items: pd.DataFrame
    assumed: pd.DataFrame
    review: int
    basis: list[str]
    """The policy, in words."""
    notices: list[str]

    def __getitem__(self, column: str) -> np.ndarray:
        return np.asarray(self.items[column].to_numpy(float))

    @property
    def cover(self) -> np.ndarray:
        """The periods that an order has to last: until the one after it arrives."""
        return self["lead_time"] + self.review


def item_facts(panel: Panel) -> pd.DataFrame:
    """The item columns. Where price or lead time has changed, it is the latest."""
    items = panel.items
    items = items.assign(**{name: items[now] for name, now in LATEST.items() if now in items})
    if "price" not in panel.known:
        return items
    prices = panel.known["price"][:, : panel.n_periods]
    return items.assign(price=carried_forward(np.where(prices > 0, prices, np.nan))[:, -1])


def terms_for(
    facts: pd.DataFrame,
    classes: pd.Series,
    calendar: Calendar,
    settings: PlanSettings,
    *,
    in_periods: bool = False,
) -> Terms:
    """The terms of the items in `classes`. With `in_periods`, their lead times are converted."""
    facts = facts.reindex(classes.index)
    unit = calendar.period if settings.lead_time_unit == "period" else settings.lead_time_unit
    per_unit = Calendar(unit, calendar.start).days / calendar.days
    given = _numbers(facts, "lead_time") * (1.0 if in_periods else per_unit)
    absurd = given * calendar.days > _LONGEST_LEAD_YEARS * 365.25
    level, costed = _service_levels(facts, classes, settings)
    stock = {name: _numbers(facts, name) for name in ("on_hand", "on_order")}
    items = pd.DataFrame(
        {
            # Rounded, so that 21 days are three weeks and not a hair more.
            "lead_time": given.mask(absurd).fillna(settings.lead_time * per_unit).round(6),
            "service_level": level,
            "on_hand": stock["on_hand"],
            "on_order": stock["on_order"].fillna(0.0).where(stock["on_hand"].notna()),
            **{name: _positive(facts, name) for name in ("min_order", "pack_size", "price")},
        }
    )
    assumed = pd.DataFrame(
        {
            "lead_time": given.isna() | absurd,
            "on_order": stock["on_order"].isna() & stock["on_hand"].notna(),
        }
    )
    default = f"the default of {periods_in_words(settings.lead_time, unit)}"
    counts = {
        f"have no lead time and got {default}": given.isna(),
        f"have a lead time of over {_LONGEST_LEAD_YEARS} years and got {default}": absurd,
        "lack a shortage or holding cost and got the set service level": ~costed & costed.any(),
        "have no price, so values leave them out": items["price"].isna() & items["price"].any(),
    }
    read_as = "in the unit that their column names" if in_periods else f"as {unit}s"
    basis = [
        _service_in_words(settings, costed),
        f"Orders are placed every {every(settings.review, calendar.period)}.",
        *([f"Lead times were read {read_as}."] if given.notna().any() else []),
    ]
    return Terms(items, assumed, settings.review, basis, counted_notices(counts))


def counted_notices(marks: dict[str, pd.Series] | dict[str, np.ndarray]) -> list[str]:
    """A sentence for each mark that some items have."""
    return [
        f"{marked.sum():,} of {len(marked):,} items {what}."
        for what, marked in marks.items()
        if marked.any()
    ]


def periods_in_words(count: float, period: str) -> str:
    return f"{count:g} {period}{'' if count == 1 else 's'}"


def every(count: int, period: str) -> str:
    return period if count == 1 else f"{count} {period}s"


def _service_levels(
    facts: pd.DataFrame, classes: pd.Series, settings: PlanSettings
) -> tuple[pd.Series, pd.Series]:
    """Each item's level, and whether costs set it: the newsvendor's ratio over one cycle."""
    shortage = _positive(facts, "shortage_cost").fillna(settings.shortage_cost or np.nan)
    holding = _positive(facts, "holding_cost").fillna(settings.holding_cost or np.nan)
    from_costs = (shortage / (shortage + holding * settings.review)).clip(upper=HIGHEST_LEVEL)
    by_class = classes.astype(object).map(settings.service_by_class).astype(float)
    return from_costs.fillna(by_class).fillna(settings.service_level), from_costs.notna()


def _service_in_words(settings: PlanSettings, costed: pd.Series) -> str:
    if costed.all():
        return "Service levels follow from the shortage and holding costs."
    classes = [f"{100 * level:g}% in class {c}" for c, level in settings.service_by_class.items()]
    exceptions = [*classes, *(["set by costs where an item has them"] if costed.any() else [])]
    but = f" ({', '.join(exceptions)})" if exceptions else ""
    return f"The service level is {100 * settings.service_level:g}%{but}."


def _numbers(facts: pd.DataFrame, name: str) -> pd.Series:
    column = pd.to_numeric(facts.reindex(columns=[name])[name], errors="coerce").astype(float)
    return column.where(np.isfinite(column))


def _positive(facts: pd.DataFrame, name: str) -> pd.Series:
    column = _numbers(facts, name)
    return column.where(column > 0)
