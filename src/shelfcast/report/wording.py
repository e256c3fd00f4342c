"""Numbers, dates and names as the report spells them."""

from datetime import date

import pandas as pd

from shelfcast.backtest import INCUMBENT, SELECTED

MISSING = "\N{EN DASH}"
_NAMES = {SELECTED: "Shelfcast", INCUMBENT: "Incumbent"}


def figure(value: float, form: str) -> str:
    return MISSING if pd.isna(value) else format(value, form).replace("-", "\N{MINUS SIGN}")


def compact(value: float) -> str:
    """4.56M rather than digits that would only be noise."""
    for size, suffix in ((1e12, "T"), (1e9, "bn"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:,.2f}{suffix}"
    return figure(value, ",.0f" if abs(value) >= 100 else ".3g")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"


def model_name(name: str) -> str:
    return _NAMES.get(name, name)
