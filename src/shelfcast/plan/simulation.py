"""What a replay found: service and stock for both policies, across service levels."""

import json
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import BaseModel, BeforeValidator

from shelfcast.util.files import read_versioned, write_json

FORMAT = 1

Policy = Literal["shelfcast", "incumbent"]
Measure = Literal["stock", "stock_value"]
Figure = Annotated[float, BeforeValidator(lambda given: np.nan if given is None else given)]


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


class Curves(BaseModel):
    points: list[Point]

    def table(self) -> pd.DataFrame:
        return pd.DataFrame([point.model_dump() for point in self.points])

    def planned(self, policy: Policy) -> Point:
        return next(point for point in self.points if point.policy == policy and point.planned)

    def curve(self, policy: Policy) -> list[Point]:
        return [point for point in self.points if point.policy == policy and not point.planned]

    def needed(self, fill_rate: float, measure: Measure) -> float:
        """Shelfcast's stock at a fill rate, interpolated along its curve; NaN beyond its ends."""
        curve = self.curve("shelfcast")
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
        if np.isnan(units := self.needed(theirs.fill_rate, "stock")):
            above = self.curve("shelfcast")[0].fill_rate > theirs.fill_rate
            return f"Shelfcast {'exceeds' if above else 'misses'} {rate} at every target tried."
        parts = [_compared(units, theirs.stock, "in units")]
        if not np.isnan(theirs.stock_value):
            value = self.needed(theirs.fill_rate, "stock_value")
            parts.append(_compared(value, theirs.stock_value, "by value"))
        return f"For {rate}, Shelfcast holds {' and '.join(parts)}."

    def lines(self) -> list[str]:
        """Both curves side by side, for a terminal."""
        titles = f"{'service':>10}{'fill rate':>11}{'stock':>12}{'value':>14}"
        ours, theirs = ([*self.curve(p), self.planned(p)] for p in get_args(Policy))
        rows = [
            f"{'plan ' if one.planned else ''}{one.target:.1%}".rjust(11)
            + _cells(one)
            + _cells(two)
            for one, two in zip(ours, theirs, strict=True)
        ]
        return [
            f"{'':14}{'Shelfcast':47}Incumbent",
            f"{'target':>11}{titles}{titles}",
            *rows,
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


def _cells(point: Point) -> str:
    figures = (point.cycle_service, point.fill_rate, point.stock, point.stock_value)
    forms = ((10, ".1%"), (11, ".1%"), (12, ",.0f"), (14, ",.0f"))
    return "".join(
        ("-" if np.isnan(figure) else format(figure, form)).rjust(width)
        for figure, (width, form) in zip(figures, forms, strict=True)
    )


def _compared(ours: float, theirs: float, measure: str) -> str:
    if theirs == 0:
        return f"{ours:,.0f} {measure} against none"
    change = ours / theirs - 1
    return f"{abs(change):.0%} {'more' if change > 0 else 'less'} stock {measure}"
