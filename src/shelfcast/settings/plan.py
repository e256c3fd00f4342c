"""The stock policy, and its replay over past periods."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shelfcast.settings.section import Section

# Totals are read from about a thousand simulated paths, which cannot tell higher levels apart.
HIGHEST_LEVEL = 0.999
Level = Annotated[float, Field(gt=0, le=HIGHEST_LEVEL)]


class ReplaySettings(Section):
    """`shelfcast simulate`."""

    periods: int | None = Field(None, ge=1)
    """Null means 91 days, 52 weeks or 24 months, and at most a third of the history."""
    refit_every: int = Field(13, ge=1)
    """Periods between refits of the models. They see each new period's sales in between."""
    unmet: Literal["backorder", "lost"] = "backorder"
    """What becomes of demand that finds no stock."""
    max_items: int = Field(10_000, ge=1)
    """Beyond this many items, a seeded sample is replayed."""


class PlanSettings(Section):
    """The stock policy: at each review, order up to a quantile of demand until the next arrival."""

    service_level: Level = 0.95
    """The chance of getting through a review cycle without running out."""
    service_by_class: dict[Literal["A", "B", "C"], Level] = Field(default_factory=dict)
    """Levels that replace it for some ABC classes, such as {A: 0.98, C: 0.9}."""
    shortage_cost: float | None = Field(None, gt=0)
    """Of one unit short. With holding_cost it sets the level. An item column of this name wins."""
    holding_cost: float | None = Field(None, gt=0)
    """Of keeping one unit for one period. An item column of this name wins."""
    lead_time: float = Field(2, ge=0)
    """For items that have none of their own, in lead_time_unit."""
    lead_time_unit: Literal["period", "day", "week", "month"] = "period"
    """Of lead_time, and of the item column unless its name gives one. period is the forecast's."""
    review: int = Field(1, ge=1, le=366)
    """Periods from one order to the next."""
    replay: ReplaySettings = ReplaySettings()

    @model_validator(mode="after")
    def _both_costs_or_neither(self) -> Self:
        if (self.shortage_cost is None) != (self.holding_cost is None):
            raise ValueError("give both shortage_cost and holding_cost, or neither.")
        return self
