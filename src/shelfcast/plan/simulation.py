"""What a replay found: service, stock and cost for each policy, across targets."""

import json
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, BeforeValidator

from shelfcast.util.files import read_versioned, write_json

FORMAT = 2

Policy = Literal["shelfcast", "incumbent", "fill_rate", "textbook", "cover"]
Measure = Literal["stock", "stock_value"]
Figure = Annotated[float, BeforeValidator(lambda given: np.nan if given is None else given)]

NAMES: dict[Policy, str] = {
    "shelfcast": "Shelfcast",
    "fill_rate": "Shelfcast with a fill-rate target",
    "textbook": "Textbook formula",
    "cover": "Weeks of cover",
    "incumbent": "Incumbent",
}
# field: (title, width, format)
COLUMNS = {
    "cycle_service": ("service", 10, ".1%"),
    "fill_rate": ("fill rate", 11, ".1%"),
    "stock": ("stock", 12, ",.0f"),
    "stock_value": ("value", 14, ",.0f"),
}
COST_COLUMNS = {
    "holding_cost": ("holding", 12, ",.0f"),
    "shortage_cost": ("shortage", 12, ",.0f"),
    "total_cost": ("total cost", 12, ",.0f"),
}


class Point(BaseModel):
    """One policy at one target. A figure is NaN where it is undefined, as value without prices."""

    policy: Policy
    target: float
    planned: bool
    """Whether this is the plan's own levels, of which `target` is then the average."""
    cycle_service: Figure
    fill_rate: Figure
    stock: Figure
    stock_value: Figure
    holding_cost: Figure = np.nan
    shortage_cost: Figure = np.nan

    @property
    def total_cost(self) -> float:
        return self.holding_cost + self.shortage_cost


class Curves(BaseModel):
    points: list[Point]

    def table(self) -> pd.DataFrame:
        return pd.DataFrame([p.model_dump() | {"total_cost": p.total_cost} for p in self.points])

    def rivalry(self) -> list[Point]:
        """The plan, and then each policy that it is compared with."""
        return [p for name in NAMES for p in self.points if p.policy == name and p.planned]

    def planned(self, policy: Policy) -> Point:
        return next(point for point in self.points if point.policy == policy and point.planned)

    def curve(self, policy: Policy) -> list[Point]:
        return [point for point in self.points if point.policy == policy and not point.planned]

    def needed(self, fill_rate: float, measure: Measure, policy: Policy = "fill_rate") -> float:
        """A policy's stock at a fill rate, interpolated along its curve; NaN beyond its ends."""
        if not (curve := self.curve(policy)):  # the first release had no fill-rate target
            return np.nan
        rates = np.maximum.accumulate([point.fill_rate for point in curve])
        # Of the targets that reach the same rate, the lowest holds the least.
        rates, lowest = np.unique(rates, return_index=True)
        stock = np.array([getattr(point, measure) for point in curve])[lowest]
        return float(np.interp(fill_rate, rates, stock, left=np.nan, right=np.nan))

    def finding(self) -> str:
        """The stock that Shelfcast needs for the incumbent's fill rate, as a sentence."""
        theirs = self.planned("incumbent")
        if np.isnan(theirs.fill_rate):
            return "There was no demand in the scored periods, so there is no fill rate."
        rate = f"the incumbent's fill rate of {theirs.fill_rate:.1%}"
        aims: dict[Policy, str] = {"fill_rate": " with a fill-rate target", "shelfcast": ""}
        for policy, aim in aims.items():
            if not np.isnan(units := self.needed(theirs.fill_rate, "stock", policy)):
                parts = [_compared(units, theirs.stock, "in units")]
                if not np.isnan(theirs.stock_value):
                    value = self.needed(theirs.fill_rate, "stock_value", policy)
                    parts.append(_compared(value, theirs.stock_value, "by value"))
                return f"For {rate}, Shelfcast{aim} holds {' and '.join(parts)}."
        above = self.curve("shelfcast")[0].fill_rate > theirs.fill_rate
        return f"Shelfcast {'exceeds' if above else 'misses'} {rate} at every target tried."

    def cost_finding(self) -> str:
        ours, *others = self.rivalry()
        if np.isnan(ours.total_cost):
            return "To compare costs, set plan.shortage_cost and plan.holding_cost."
        rival = min(others, key=lambda point: point.total_cost)
        name = f"the cheapest rival ({NAMES[rival.policy].lower()})"
        if rival.total_cost == 0:
            return f"The plan costs {ours.total_cost:,.0f}, and {name} nothing."
        change = ours.total_cost / rival.total_cost - 1
        return f"The plan costs {abs(change):.1%} {'more' if change > 0 else 'less'} than {name}."

    def lines(self) -> list[str]:
        """For a terminal: the curves, and then the plan beside its rivals."""
        titles = _titles(COLUMNS)
        ours, theirs = ([*self.curve(p), self.planned(p)] for p in ("shelfcast", "incumbent"))
        columns = COLUMNS | ({} if np.isnan(ours[-1].total_cost) else COST_COLUMNS)
        return [
            f"{'':14}{'Shelfcast':47}Incumbent",
            f"{'target':>11}{titles}{titles}",
            *(
                _target(one) + _cells(one, COLUMNS) + _cells(two, COLUMNS)
                for one, two in zip(ours, theirs, strict=True)
            ),
            "",
            f"{'':14}{NAMES['fill_rate']}",
            f"{'target':>11}{titles}",
            *(_target(point) + _cells(point, COLUMNS) for point in self.curve("fill_rate")),
            "",
            f"{'':16}{_titles(columns)}",
            *(f"{NAMES[point.policy]:16}{_cells(point, columns)}" for point in self.rivalry()),
        ]


class Simulation(BaseModel):
    first: date
    last: date
    """The first and last period replayed."""
    curves: Curves
    by_lead_time: list[str]
    """The finding within each band of lead times."""
    basis: list[str]
    """How the replay was run, in words."""
    notices: list[str]

    def lines(self) -> list[str]:
        return [
            *self.curves.lines(),
            "",
            self.curves.cost_finding(),
            self.curves.finding(),
            *(f"  {finding}" for finding in self.by_lead_time),
            "",
            *self.basis,
            *(f"Note: {notice}" for notice in self.notices),
        ]

    def write(self, path: Path) -> None:
        # Through pydantic's JSON, which writes NaN as null.
        write_json(path, {"format": FORMAT, **json.loads(self.model_dump_json())})

    @classmethod
    def read(cls, path: Path) -> "Simulation":
        return cls.model_validate(read_versioned(path, FORMAT))


def _target(point: Point) -> str:
    return f"{'plan ' if point.planned else ''}{point.target:.1%}".rjust(11)


def _titles(columns: dict[str, tuple[str, int, str]]) -> str:
    return "".join(title.rjust(width) for title, width, _ in columns.values())


def _cells(point: Point, columns: dict[str, tuple[str, int, str]]) -> str:
    return "".join(
        ("-" if np.isnan(figure := getattr(point, name)) else format(figure, form)).rjust(width)
        for name, (_, width, form) in columns.items()
    )


def _compared(ours: float, theirs: float, measure: str) -> str:
    if theirs == 0:
        return f"{ours:,.0f} {measure} against none"
    change = ours / theirs - 1
    return f"{abs(change):.0%} {'more' if change > 0 else 'less'} stock {measure}"
